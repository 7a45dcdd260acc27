// Records as a table with a column for each field, or as a grid of thumbnails.

import { isBytes } from '../../base/bytes.js';
import { isUtf8Text, mediaOf } from '../../base/sniff.js';
import { formatBytes } from '../../base/text.js';
import type { FieldsReport } from '../../inspect/field-summary.js';
import { withSlashes } from '../../rows/fields.js';
import { toText } from '../../rows/json-writer.js';
import type { ClassNames } from '../../rows/schema.js';
import { isList, type Value } from '../../rows/values.js';
import type { Item } from './corpus.js';
import { type Content, grouped, make, shorten } from './dom.js';
import type { UrlMaker } from './record.js';
import { columnHeader } from './statistics.js';
import { chatTurns, classOf, flatFields, imageIn, imageType, listItems } from './values.js';

const MAX_COLUMNS = 100;
const CELL_CHARACTERS = 200;
const CELL_ITEMS = 24;
/** A text column is as wide as its longest value, within these numbers of characters. */
const WIDTH = { min: 16, max: 70 };

export interface Display {
  classNamesAt(position: number): ClassNames;
  urlOf: UrlMaker;
  /** Shows the whole record. */
  open(item: Item): void;
}

function thumbnail(bytes: Uint8Array, urlOf: UrlMaker): HTMLElement {
  const image = Object.assign(make('img'), {
    alt: '',
    decoding: 'async',
    src: urlOf(bytes, imageType(bytes) as string),
  });
  image.onerror = () => image.replaceWith(make('span', 'quiet', 'does not decode'));
  return image;
}

function oneLine(text: string): string {
  return shorten(text, CELL_CHARACTERS).replace(/\r?\n/g, ' ↵ ');
}

function brief(field: string, value: Value, classNames: ClassNames): string {
  if (isBytes(value)) return `${mediaOf(value)?.extension.toUpperCase() ?? 'bytes'}, ${formatBytes(value.length)}`;
  const text = toText(value);
  return classOf(classNames, field, text) ?? oneLine(text);
}

function cellContent(field: string, value: Value, classNames: ClassNames, urlOf: UrlMaker): Content[] {
  if (value === null) return [make('span', 'quiet', 'null')];
  if (imageType(value))
    return [thumbnail(value as Uint8Array, urlOf), make('span', 'quiet', brief(field, value, classNames))];
  if (!isList(value)) return [brief(field, value, classNames)];
  const count = make('span', 'count', grouped(value.length));
  const turns = chatTurns(value.slice(0, 4));
  if (turns)
    return [
      count,
      ...turns.flatMap(({ role, text }) => [make('b', 'role', shorten(role, 20)), `${shorten(oneLine(text), 60)} `]),
    ];
  const items = listItems(value, CELL_ITEMS).map((item) => brief(field, item, classNames));
  return [count, shorten(items.join(', '), CELL_CHARACTERS) + (value.length > CELL_ITEMS ? ', …' : '')];
}

/** A click or Enter opens the record. */
function openable<E extends HTMLElement>(element: E, item: Item, { open }: Display): E {
  element.tabIndex = 0;
  element.dataset.position = `${item.position}`;
  element.onclick = () => getSelection()?.isCollapsed !== false && open(item);
  element.onkeydown = (event) => {
    if (event.key !== 'Enter' && event.key !== ' ') return;
    event.preventDefault();
    open(item);
  };
  return element;
}

/** What to show for a record that has no fields. */
function withoutFields({ bytes, error }: Item): HTMLElement {
  if (!bytes) return make('span', 'problem', error ?? '');
  const text = isUtf8Text(bytes) ? oneLine(new TextDecoder().decode(bytes.subarray(0, 4 * CELL_CHARACTERS))) : '';
  return text ? make('span', '', text) : make('span', 'quiet', brief('', bytes, {}));
}

export function recordTable(
  items: readonly Item[],
  statistics: FieldsReport | undefined,
  display: Display,
): HTMLElement {
  const rows = items.map(({ row }) => row && new Map(flatFields(row)));
  const summaries = new Map(statistics?.fields.map((summary) => [summary.name, summary]));
  const present = new Set(rows.flatMap((row) => [...(row?.keys() ?? [])]));
  // The statistics also name the fields within lists, and a row may have null in place of an object.
  const isColumn = (name: string): boolean =>
    present.has(name)
      ? rows.some((row) => row?.get(name) != null) || ![...present].some((other) => other.startsWith(`${name}.`))
      : !summaries.get(name)?.type.includes('[]') && ![...present].some((other) => name.startsWith(`${other}.`));
  const all = [...new Set([...present, ...summaries.keys()])].slice(0, 2 * MAX_COLUMNS).filter(isColumn);
  const names = all.slice(0, MAX_COLUMNS);
  const body = items.map((item, i) => {
    const [row, classNames] = [rows[i], display.classNamesAt(item.position)];
    const cells = row
      ? names.map((name) =>
          make(
            'td',
            '',
            ...(row.has(name) ? cellContent(name, row.get(name) as Value, classNames, display.urlOf) : []),
          ),
        )
      : [Object.assign(make('td', '', withoutFields(item)), { colSpan: Math.max(1, names.length) })];
    return openable(
      make('tr', '', Object.assign(make('th', '', `${item.position}`), { scope: 'row' }), ...cells),
      item,
      display,
    );
  });
  const classNames = items.length > 0 ? display.classNamesAt(items[0].position) : {};
  const headers = names.map((name, column) => {
    const header = columnHeader(name, summaries.get(name), statistics?.read ?? 0, classNames);
    const longest = Math.max(
      name.length,
      ...body.map((row, i) => (rows[i] && row.cells[column + 1].textContent?.length) || 0),
    );
    return { header, width: Math.min(WIDTH.max, Math.max(WIDTH.min, longest)) };
  });
  const total = headers.reduce((sum, { width }) => sum + width, 0);
  for (const { header, width } of headers) header.style.width = `${(100 * width) / total}%`;
  const head = make(
    'tr',
    '',
    make('th', 'position', '#'),
    ...(names.length > 0 ? headers.map(({ header }) => header) : [make('th', '', 'Record')]),
  );
  const table = make('table', '', make('thead', '', head), make('tbody', '', ...body));
  // Wide columns give way first, and then the table scrolls.
  table.style.minWidth = `${10 + headers.reduce((sum, { width }) => sum + WIDTH.min + (width - WIDTH.min) / 2, 0)}ch`;
  const more =
    all.length > names.length ? [make('p', 'quiet', 'There are more fields. Open a record to see them.')] : [];
  return make('div', '', make('div', 'scroller', table), ...more);
}

/** The value that best names an image: a class, a field with a telling name, or else any short one. */
function captionOf({ row }: Item, classNames: ClassNames): string {
  const fields = (row ? flatFields(row) : []).filter(
    ([, value]) => value !== null && !isBytes(value) && !imageType((value as Value[])[0]),
  );
  const [name, value] = fields.find(([field]) => Object.hasOwn(classNames, withSlashes(field))) ??
    fields.find(([field]) => /label|class|^cls$|category|caption|te?xt/i.test(field)) ??
    fields[0] ?? ['', ''];
  return (isList(value) ? listItems(value, CELL_ITEMS) : [value])
    .map((item) => brief(name, item, classNames))
    .join(', ');
}

export function recordGrid(items: readonly Item[], display: Display): HTMLElement {
  const tiles = items.map((item) => {
    const image = imageIn(item);
    const picture = image
      ? thumbnail(image, display.urlOf)
      : item.row
        ? make('span', 'quiet', 'no image')
        : withoutFields(item);
    const caption = captionOf(item, display.classNamesAt(item.position));
    const label = make('figcaption', '', make('span', 'quiet', `#${item.position} `), caption);
    return openable(
      Object.assign(make('figure', '', make('div', '', picture), label), { role: 'button' }),
      item,
      display,
    );
  });
  return make('div', 'grid', ...tiles);
}
