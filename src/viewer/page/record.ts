// Shows one record as what it is. Nothing from it becomes markup, and no SVG is taken for an image.

import { isBytes } from '../../base/bytes.js';
import type { Bytes } from '../../base/host.js';
import { isUtf8Text, mediaOf } from '../../base/sniff.js';
import { formatBytes, formatCount, printable } from '../../base/text.js';
import { tryDecodeExample, tryDecodeSequenceExample } from '../../rows/decode-example.js';
import { featureAsValue } from '../../rows/example-json.js';
import type { Feature } from '../../rows/features.js';
import { parseJson } from '../../rows/json-parser.js';
import { toJson, toText } from '../../rows/json-writer.js';
import type { ClassNames } from '../../rows/schema.js';
import { isList, type Row, type Value } from '../../rows/values.js';
import { type Corpus, type Item, shortName } from './corpus.js';
import { foldedHex, foldedText, grouped, link, MAX_CHARACTERS, make, terms } from './dom.js';
import { addConditions, hashOf } from './route.js';
import { chatTurns, classOf, conditionOn, equalTo, flatFields, listItems } from './values.js';

const MAX_FIELDS = 200;
const MAX_ITEMS = 16;
const MAX_NUMBERS = 20_000;
/** A value up to this long gets a button that filters by it. */
const MAX_FILTERED = 100;
const utf8 = new TextDecoder();

interface Shown {
  kind: string;
  body: HTMLElement;
}

/** Makes a URL for bytes, which lasts as long as the page of records does. */
export type UrlMaker = (bytes: Uint8Array, type: string) => string;

function rest(count: number): HTMLElement[] {
  return count > 0 ? [make('div', 'quiet', `and ${grouped(count)} more`)] : [];
}

function fieldList<T>(fields: [string, T][], show: (value: T) => HTMLElement, max = MAX_FIELDS): HTMLElement {
  const rows = terms(fields.slice(0, max).map(([name, value]) => [name, show(value)]));
  return make('div', '', make('dl', '', ...rows), ...rest(fields.length - max));
}

function list<T>(items: readonly T[], show: (item: T) => HTMLElement): HTMLElement {
  return make('div', '', ...items.slice(0, MAX_ITEMS).map(show), ...rest(items.length - MAX_ITEMS));
}

function asMedia(bytes: Uint8Array, urlOf: UrlMaker): Shown | undefined {
  const media = mediaOf(bytes);
  if (!media || isUtf8Text(bytes)) return undefined;
  const isImage = media.type.startsWith('image/');
  const kind = `${media.extension.toUpperCase()} ${isImage ? 'image' : 'audio'}`;
  const element = isImage
    ? Object.assign(make('img'), { alt: kind })
    : Object.assign(make('audio'), { controls: true });
  element.onerror = () => element.replaceWith(make('div', 'quiet', `This ${kind} does not decode.`), foldedHex(bytes));
  element.src = urlOf(bytes, media.type);
  return { kind, body: make('div', '', element) };
}

/** Numbers keep their digits. */
function asJson(text: string): Shown | undefined {
  if (!/^\s*[{[]/.test(text) || text.length > MAX_CHARACTERS) return undefined;
  try {
    const value = parseJson(text, { keepsDigits: true });
    const show = (field: Value): HTMLElement => {
      const line = toText(field) || '""';
      return foldedText(typeof field === 'string' || line.length < 100 ? line : toJson(field, ''));
    };
    const fields = value instanceof Map ? [...value] : [];
    return { kind: 'JSON', body: fields.length > 0 ? fieldList(fields, show) : show(value) };
  } catch {
    return undefined;
  }
}

function textOf(bytes: Uint8Array): string | undefined {
  return isUtf8Text(bytes) ? utf8.decode(bytes.subarray(0, 4 * MAX_CHARACTERS + 4)) : undefined;
}

function showFeature(feature: Feature, urlOf: UrlMaker): HTMLElement {
  if (!Array.isArray(feature)) {
    const numbers = toJson(featureAsValue(feature.subarray(0, MAX_NUMBERS)))
      .slice(1, -1)
      .replaceAll(',', ', ');
    return make('div', '', foldedText(numbers, 300), ...rest(feature.length - MAX_NUMBERS));
  }
  return list(feature, (bytes) => {
    const text = textOf(bytes);
    return text === undefined ? (asMedia(bytes, urlOf)?.body ?? foldedHex(bytes)) : foldedText(text);
  });
}

function asExample(record: Uint8Array, urlOf: UrlMaker): Shown | undefined {
  const show = (feature: Feature): HTMLElement => showFeature(feature, urlOf);
  const features = [...(tryDecodeExample(record) ?? [])];
  if (features.length > 0) return { kind: 'Example', body: fieldList(features, show) };
  const sequence = tryDecodeSequenceExample(record);
  if (!sequence) return undefined;
  const steps = fieldList(Object.entries(sequence.featureLists), (each) => list(each, show));
  return { kind: 'SequenceExample', body: make('div', '', fieldList(Object.entries(sequence.context), show), steps) };
}

function showRecord(record: Uint8Array, urlOf: UrlMaker): Shown {
  if (record.length === 0) return { kind: 'Empty', body: make('div') };
  const text = textOf(record);
  if (text !== undefined) return asJson(text) ?? { kind: 'Text', body: foldedText(text) };
  return asMedia(record, urlOf) ?? asExample(record, urlOf) ?? { kind: 'Bytes', body: foldedHex(record) };
}

function showValue(name: string, value: Value, classNames: ClassNames, urlOf: UrlMaker): HTMLElement {
  const turns = chatTurns(value);
  if (turns)
    return make(
      'div',
      '',
      ...turns.map(({ role, text }) => make('div', 'turn', make('b', 'role', role), foldedText(text, 4000))),
    );
  if (isBytes(value)) return showFeature([value as Bytes], urlOf);
  if (isList(value)) {
    const items = listItems(value, MAX_NUMBERS);
    if (items.some(isBytes)) return list(items, (item) => showValue(name, item, classNames, urlOf));
    const isNested = items.some((item) => item instanceof Map);
    const text = isNested
      ? toJson(items, '')
      : `[${items.map((item) => classOf(classNames, name, toJson(item)) ?? toJson(item)).join(', ')}]`;
    return make(
      'div',
      '',
      make('span', 'quiet', formatCount(value.length, 'item')),
      foldedText(text, 2000),
      ...rest(value.length - MAX_NUMBERS),
    );
  }
  const text = toText(value);
  const label = classOf(classNames, name, text);
  if (text.length > MAX_FILTERED || value instanceof Map) return foldedText(text, 4000);
  const condition = value === null ? `${conditionOn(name, '=')}null` : equalTo(name, text, typeof value === 'string');
  const button = Object.assign(make('button', 'action', 'Filter'), {
    type: 'button',
    title: printable(`Keep ${condition}`),
  });
  button.onclick = () => addConditions(condition);
  return make('div', 'group', make('pre', '', label ? `${label} (${text})` : text || '""'), button);
}

function showRow(row: Row, classNames: ClassNames, urlOf: UrlMaker): HTMLElement {
  const fields = flatFields(row).map(([name, value]): [string, () => HTMLElement] => [
    name,
    () => showValue(name, value, classNames, urlOf),
  ]);
  return fieldList(fields, (show) => show(), 50 * MAX_FIELDS);
}

/** A record with its position, its size and a link that saves it. `asRow` shows it by its described fields. */
export function recordCard(
  corpus: Corpus,
  { position, bytes, row, error }: Item,
  urlOf: UrlMaker,
  asRow = false,
): HTMLElement {
  const title = make('h3', '', link(hashOf({ start: position }), `#${position}`));
  if (!bytes)
    return make('article', '', make('div', 'heading', title, make('span')), make('p', 'problem', error ?? ''));
  const { kind, body } =
    asRow && row
      ? { kind: formatCount(row.size, 'field'), body: showRow(row, corpus.classNamesAt(position), urlOf) }
      : showRecord(bytes, urlOf);
  const { entries } = corpus;
  const file = entries.length > 1 ? [shortName(entries[corpus.placeOf(position).file])] : [];
  const facts = make('span', 'quiet', [kind, formatBytes(bytes.length), ...file].join(' · '));
  const save = link(urlOf(bytes, 'application/octet-stream'), 'Save');
  Object.assign(save, { download: `record-${position}`, ariaLabel: `Save record ${position}` });
  return make('article', '', make('div', 'heading', title, facts, save), body);
}
