// The statistics in the table's header, from a sample that fetches little of a file of any size.

import { yieldIfDue } from '../../base/async.js';
import { formatCount, formatShare, printable } from '../../base/text.js';
import { type Distribution, type FieldSummary, type FieldsReport, RowTally } from '../../inspect/field-summary.js';
import { withSlashes } from '../../rows/fields.js';
import type { ClassNames } from '../../rows/schema.js';
import type { Corpus } from './corpus.js';
import { make, openDialog, shorten } from './dom.js';
import { addConditions } from './route.js';
import { classOf, conditionOn, equalTo } from './values.js';

const SAMPLE = { seed: 0, storedBytes: 2 << 20, records: 5000, places: 300 };
/** More at once would let the reader merge requests, and fetch what lies between. */
const AT_ONCE = 10;
/** A header has room for this many lines, and the list that it opens for that many values. */
const HEADER_LINES = 3;
const LISTED_VALUES = 200;

/** All positions of a small corpus. Of a larger one, records at random, each with those that share its chunk. */
function sampledPositions({ data, bytesPerRecord, infos }: Corpus): number[][] {
  const affordable = Math.min(SAMPLE.records, Math.max(1, Math.floor(SAMPLE.storedBytes / bytesPerRecord)));
  if (data.length <= affordable) return [Array.from({ length: data.length }, (_, i) => i)];
  const group = Math.min(affordable, Math.max(1, infos[0].groupSize));
  const chunks = data.slice(0, Math.floor(data.length / group));
  const sample = chunks.sample(Math.min(SAMPLE.places, Math.floor(affordable / group)), { seed: SAMPLE.seed });
  return Array.from({ length: sample.length }, (_, i) =>
    Array.from({ length: group }, (_, k) => sample.sourceIndex(i) * group + k),
  );
}

export async function sampleStatistics(corpus: Corpus): Promise<FieldsReport> {
  const [runs, tally] = [sampledPositions(corpus), new RowTally()];
  for (let at = 0; at < runs.length; at += AT_ONCE) {
    for (const { bytes, row } of await corpus.items(runs.slice(at, at + AT_ONCE).flat())) {
      if (bytes) tally.add(row);
      await yieldIfDue();
    }
  }
  return tally.report(corpus.data.length, SAMPLE.seed, LISTED_VALUES);
}

export function basisOf({ read, of }: FieldsReport): string {
  return `Statistics of ${read < of ? 'a sample of' : 'all'} ${formatCount(read, 'record')}`;
}

function filterButton(conditions: string[], title: string, ...content: Node[]): HTMLElement {
  const button = Object.assign(make('button', '', ...content), { type: 'button', title: printable(title) });
  button.onclick = () => addConditions(...conditions);
  return button;
}

function valueButtons({ name, type, commonest = [] }: FieldSummary, classNames: ClassNames): HTMLElement[] {
  return commonest.map(({ value, share }) => {
    const condition = equalTo(name, value, /^string(\[])*$/.test(type));
    const label = shorten(classOf(classNames, name, value) ?? (value || '""'), 40);
    const button = filterButton(
      [condition],
      `Keep ${condition}`,
      make('span', '', label),
      make('span', 'quiet', formatShare(share)),
    );
    button.style.setProperty('--share', `${100 * share}%`);
    return button;
  });
}

function commonestValues(summary: FieldSummary, classNames: ClassNames): HTMLElement {
  const buttons = valueButtons(summary, classNames);
  if (buttons.length <= HEADER_LINES) return make('div', 'commonest', ...buttons);
  const more = Object.assign(make('button', 'action', `${buttons.length - HEADER_LINES + 1} more…`), {
    type: 'button',
  });
  more.onclick = () => {
    const list = make('div', 'commonest listed', ...valueButtons(summary, classNames));
    const note = make('p', 'quiet', `The commonest values that occur more than once, up to ${LISTED_VALUES}.`);
    openDialog(make('article', '', make('div', 'heading', make('h3', '', summary.name), make('span')), list, note));
  };
  return make('div', 'commonest', ...buttons.slice(0, HEADER_LINES - 1), more);
}

function short(figure: number | string): string {
  return typeof figure === 'number' && !Number.isInteger(figure) ? `${Number(figure.toPrecision(3))}` : `${figure}`;
}

/** With `field`, a click on a bar keeps its range. The outer bars have no outer bound, since the sample may miss the ends. */
function histogramOf({ min, max, histogram }: Distribution, unit: string, field?: FieldSummary): HTMLElement {
  const [low, step] = [Number(min), (Number(max) - Number(min)) / histogram.length];
  const edge = (bin: number): number =>
    field?.type === 'int64' ? Math.ceil(low + bin * step) : Number((low + bin * step).toPrecision(6));
  const bars = histogram.map((count, bin) => {
    const bar = make('div');
    bar.style.height = `${count && Math.max(6, (100 * count) / Math.max(...histogram))}%`;
    const title = `${short(edge(bin))} to ${short(edge(bin + 1))}${unit}: ${formatCount(count, 'record')}`;
    if (!field || count === 0 || !(step > 0 && Number.isFinite(step)))
      return Object.assign(make('span', '', bar), { title });
    const bounds = [
      ...(bin > 0 ? [conditionOn(field.name, '>=') + edge(bin)] : []),
      ...(bin < histogram.length - 1 ? [conditionOn(field.name, '<') + edge(bin + 1)] : []),
    ];
    return Object.assign(filterButton(bounds, title, bar), { ariaLabel: `Keep ${title}` });
  });
  const range = min === max ? short(min) : `${short(min)} – ${short(max)}`;
  return make('div', '', make('div', 'histogram', ...bars), make('div', 'quiet', range + unit));
}

function figureFor(summary: FieldSummary, classNames: ClassNames): HTMLElement[] {
  const { name, type, commonest = [], range, lengths } = summary;
  const isListed = type.includes('[]') || type === 'list';
  // Numbers are categories only if they are few.
  const isCategorical =
    commonest.slice(0, range ? 10 : undefined).reduce((sum, { share }) => sum + share, 0) >= (range ? 0.9 : 0.5) &&
    !(range && isListed);
  if (commonest.length > 0 && (isCategorical || Object.hasOwn(classNames, withSlashes(name))))
    return [commonestValues(summary, classNames)];
  if (range && !isListed) return [histogramOf(range, '', summary)];
  return lengths ? [histogramOf(lengths, isListed ? ' items' : type === 'bytes' ? ' bytes' : ' characters')] : [];
}

/** `summary` is unset until the statistics are known, and for a field that their `read` records lack. */
export function columnHeader(
  name: string,
  summary: FieldSummary | undefined,
  read: number,
  classNames: ClassNames,
): HTMLElement {
  const type = summary ? summary.type + (summary.missing > 0 ? `, ${formatShare(summary.missing)} missing` : '') : '';
  const title = printable(summary ? `${name}: ${type}, in ${formatCount(read, 'record')}` : name);
  const figure = summary ? figureFor(summary, classNames) : [];
  return Object.assign(make('th', '', make('div', 'name', name), make('div', 'quiet', type), ...figure), {
    scope: 'col',
    title,
  });
}
