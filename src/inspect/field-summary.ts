// What the values of each field are like, for `info --fields` and the viewer.

import { isBytes } from '../base/bytes.js';
import { sizeOf, toArray } from '../container/records.js';
import type { PassOptions } from '../dataset/dataset.js';
import { passReporter } from '../dataset/pass.js';
import type { Population } from '../dataset/population.js';
import { rowOf } from '../rows/fields.js';
import { toText } from '../rows/json-writer.js';
import { Decimal, FloatText, fromFloat32, isList, type Row, type Scalar, type Value } from '../rows/values.js';

/** An integer past 2^53 and a float that JSON lacks are given as text. */
type Figure = number | string;

export interface Distribution {
  min: Figure;
  median: Figure;
  max: Figure;
  /** Counts in bins of equal width, from `min` to `max`. */
  histogram: number[];
}

export interface FieldSummary {
  name: string;
  /** The types of its values, joined by `|`. A list has `[]`. */
  type: string;
  /** The share of the records in which it is missing or null. */
  missing: number;
  range?: Distribution;
  /** Only values that occur more than once. `share` is of all its values. */
  commonest?: { value: string; share: number }[];
  /** The items of a list, the characters of text, or the bytes. */
  lengths?: Distribution;
}

export interface FieldsReport {
  /** How many records were read, of how many. `seed` is set if they are a sample. */
  read: number;
  of: number;
  seed?: number;
  /** How many of those were neither Examples nor JSON objects. */
  unreadable: number;
  /** Set if there are more fields than are listed. */
  hasMoreFields: boolean;
  fields: FieldSummary[];
}

const SAMPLE = { seed: 0, records: 20_000, bytes: 32 << 20, probe: 50 };
const MAX_FIELDS = 1000;
const MAX_DISTINCT = 2000;
const MAX_VALUE_LENGTH = 100;
/** Of a long list, this many evenly spaced items are counted. All count for the least and the greatest. */
const ITEMS_COUNTED = 32;
const BINS = 10;

function figureOf(value: number | bigint): Figure {
  return (typeof value === 'bigint' ? Number.isSafeInteger(Number(value)) : Number.isFinite(value))
    ? Number(value)
    : `${value}`;
}

function distributionOf(values: number[], min?: number | bigint, max?: number | bigint): Distribution | undefined {
  if (values.length === 0) return undefined;
  const sorted = Float64Array.from(values).sort();
  const [low, high] = [min ?? sorted[0], max ?? sorted[sorted.length - 1]];
  const finite = sorted.filter(Number.isFinite);
  const [from, to] = [low, high].map((end, i) => (Number.isFinite(Number(end)) ? Number(end) : (finite.at(-i) ?? 0)));
  const histogram = new Array<number>(BINS).fill(0);
  for (const value of finite) histogram[Math.min(BINS - 1, Math.floor((BINS * (value - from)) / (to - from)) || 0)]++;
  return { min: figureOf(low), median: figureOf(sorted[sorted.length >> 1]), max: figureOf(high), histogram };
}

function typeOfValue(value: Scalar): string {
  if (typeof value === 'number' || value instanceof FloatText) return 'float';
  if (typeof value === 'object') return isBytes(value) ? 'bytes' : 'decimal';
  return typeof value === 'bigint' ? 'int64' : typeof value === 'boolean' ? 'bool' : 'string';
}

class FieldTally {
  /** The records that have it, and the number of the last. */
  present = 0;
  lastRecord = -1;
  readonly lengths: number[] = [];
  readonly #types = new Set<string>();
  readonly #numbers: number[] = [];
  readonly #counts = new Map<string, number>();
  #values = 0;
  #min: number | bigint | undefined;
  #max: number | bigint | undefined;

  add(value: Scalar, suffix: string, isCounted: boolean): void {
    const number = value instanceof Decimal ? Number(value.digits) : value;
    if ((typeof number === 'number' && !Number.isNaN(number)) || typeof number === 'bigint') {
      if (this.#min === undefined || number < this.#min) this.#min = number;
      if (this.#max === undefined || number > this.#max) this.#max = number;
      if (isCounted) this.#numbers.push(Number(number));
    }
    if (!isCounted) return;
    this.#types.add(typeOfValue(value) + suffix);
    this.#values++;
    if (!suffix && (typeof value === 'string' || isBytes(value))) this.lengths.push(value.length);
    if (isBytes(value) || (typeof value === 'string' && value.length > MAX_VALUE_LENGTH)) return;
    const text = toText(number);
    if (this.#counts.has(text) || this.#counts.size < MAX_DISTINCT)
      this.#counts.set(text, (this.#counts.get(text) ?? 0) + 1);
  }

  summary(name: string, records: number, values: number): FieldSummary {
    const repeats = [...this.#counts].filter(([, count]) => count > 1).sort((a, b) => b[1] - a[1]);
    const commonest = repeats.slice(0, values).map(([value, count]) => ({ value, share: count / this.#values }));
    return {
      name,
      type: [...this.#types].sort().join('|') || (this.lengths.length > 0 ? 'list' : 'null'),
      missing: (records - this.present) / records,
      range: distributionOf(this.#numbers, this.#min, this.#max),
      commonest: commonest.length > 0 ? commonest : undefined,
      lengths: distributionOf(this.lengths),
    };
  }
}

/** Takes rows one by one, and summarises their fields. */
export class RowTally {
  records = 0;
  readonly #fields = new Map<string, FieldTally>();
  #unreadable = 0;
  #hasMoreFields = false;

  /** `row` is unset for a record that is neither an Example nor a JSON object. */
  add(row: Row | undefined): void {
    if (row) this.#addFields(row);
    else this.#unreadable++;
    this.records++;
  }

  /** `of` counts the corpus, and `seed` is that of the sample, if the rows were not all of it. */
  report(of: number, seed: number, commonest = 5): FieldsReport {
    const [all, read] = [[...this.#fields], this.records];
    // An object is shown by its fields, though it is null in some records.
    const shown = all.filter(
      ([name, { present }]) => present > 0 || !all.some(([other]) => other.startsWith(`${name}.`)),
    );
    return {
      read,
      of,
      seed: read < of ? seed : undefined,
      unreadable: this.#unreadable,
      hasMoreFields: this.#hasMoreFields,
      fields: shown.map(([name, field]) => field.summary(name, read, commonest)),
    };
  }

  #addFields(row: Row, prefix = '', suffix = '', isCounted = true): void {
    for (const [key, value] of row) this.#addValue(prefix + key, value, suffix, isCounted);
  }

  #addValue(name: string, value: Value, suffix: string, isCounted: boolean): void {
    if (value instanceof Map) {
      this.#addFields(value, `${name}.`, suffix, isCounted);
      return;
    }
    if (!this.#fields.has(name) && this.#fields.size < MAX_FIELDS) this.#fields.set(name, new FieldTally());
    const tally = this.#fields.get(name);
    this.#hasMoreFields ||= !tally;
    if (!tally || value === null) return;
    if (tally.lastRecord !== this.records) tally.present++;
    tally.lastRecord = this.records;
    if (!isList(value)) {
      tally.add(value, suffix, isCounted);
      return;
    }
    if (!suffix) tally.lengths.push(value.length);
    const [step, inner] = [Math.ceil(value.length / ITEMS_COUNTED), `${suffix}[]`];
    for (let i = 0; i < value.length; i++) {
      const counts = isCounted && i % step === 0;
      if (Array.isArray(value)) this.#addValue(name, value[i], inner, counts);
      else tally.add(value instanceof Float32Array ? fromFloat32(value[i]) : value[i], inner, counts);
    }
  }
}

/** Reads all records, or a seeded sample if they are many or large. */
export async function summarizeFields(
  { data, prepare, schema: schemaOf }: Population,
  options: PassOptions,
): Promise<FieldsReport> {
  const [schema, shuffled] = [schemaOf(), data.shuffle({ seed: SAMPLE.seed })];
  let bytes = 1;
  for await (const batch of (await prepare(shuffled.slice(0, SAMPLE.probe), options))()) bytes += sizeOf(batch);
  const affordable = Math.max(SAMPLE.probe, Math.floor((SAMPLE.probe * SAMPLE.bytes) / bytes));
  const read = Math.min(data.length, SAMPLE.records, affordable);
  const [tally, report] = [new RowTally(), passReporter(options, read)];
  for await (const batch of (await prepare(read < data.length ? shuffled.slice(0, read) : data, options))()) {
    for (const record of toArray(batch)) tally.add(rowOf(record, schema));
    report(tally.records);
  }
  return tally.report(data.length, SAMPLE.seed);
}
