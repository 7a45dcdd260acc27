import { flatten } from '../base/async.js';
import { ArrayRecordError, withPlace } from '../base/errors.js';
import type { Bytes } from '../base/host.js';
import { checkInteger, checkKeys, checkType, describe } from '../base/options.js';
import type { PackedRecords } from '../container/records.js';
import type { DatasetPart } from '../location/patterns.js';
import { getMany, getPacked } from '../reader/batch-reads.js';
import { type BatchOptions, type BatchRange, checkBatchOptions, readPackedBatches } from '../reader/batches.js';
import { READER_KEYS, readerSettings } from '../reader/options.js';
import { checkPosition, checkPositions } from '../reader/record-array.js';
import { getInto, getSync } from '../reader/single-reads.js';
import type { FeatureDescription } from '../rows/features.js';
import { type ClassNames, classNamesOf, featuresOf } from '../rows/schema.js';
import type {
  Dataset,
  DatasetOptions,
  ExcludeOptions,
  LabelOptions,
  PassOptions,
  SampleOptions,
  StratifiedOptions,
} from './dataset.js';
import type { StoredRecords } from './filter.js';
import { PASS_KEYS, positionsWith, type RecordOrigins } from './pass.js';
import { checkShare, draw, endsOfParts, Purpose, permutation, type SeedOptions, seedOf } from './permutation.js';
import { INDEXED_FILES, ShardSet } from './shards.js';
import type { Splitter } from './strata.js';
import { ascendingBatches, consecutiveBatches, scatteredBatches } from './view-batches.js';

const DATASET_KEYS = READER_KEYS.filter((key) => key !== 'onDamage');

/** Maps a position in a view to one in its shard set. A number means consecutive positions that start there. */
type Order = number | ((position: number) => number);

/** A dataset is a view of all of its shard set. @internal */
export class DatasetView<T> implements Dataset<T> {
  readonly length: number;
  readonly #set: ShardSet;
  readonly #order: Order;
  readonly #transform: ((record: Bytes) => T) | undefined;
  /** Set if the view leaves records out, and keeps the order of the set. */
  readonly #isAscending: boolean;

  constructor(set: ShardSet, length: number, order: Order, transform?: (record: Bytes) => T, isAscending = false) {
    this.#isAscending = isAscending;
    this.#set = set;
    this.length = length;
    this.#order = order;
    this.#transform = transform;
  }

  /** The shard set of a dataset as `openDataset` returned it, or `undefined` for a view or anything else. */
  static filesOf(dataset: unknown): ShardSet | undefined {
    const isWhole = dataset instanceof DatasetView && dataset.#order === 0 && !dataset.#transform;
    return isWhole && dataset.length === dataset.#set.length ? dataset.#set : undefined;
  }

  /** Whether a view's records come in the order of its files. */
  static keepsOrder(view: unknown): boolean {
    return view instanceof DatasetView && (view.#isAscending || typeof view.#order === 'number');
  }

  get features(): FeatureDescription | undefined {
    return this.#set.schema && featuresOf(this.#set.schema);
  }

  get classNames(): ClassNames | undefined {
    return classNamesOf(this.#set.schema);
  }

  get(position: number): Promise<T> {
    try {
      const source = this.#sourceToRead(position);
      const record = this.#set.singles.get(source);
      return this.#transform ? record.then((bytes) => this.#apply([bytes], () => source)[0]) : (record as Promise<T>);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  getSync(position: number): T {
    const source = this.#sourceToRead(position);
    const record = getSync(this.#set, source);
    return this.#transform ? this.#apply([record], () => source)[0] : (record as T);
  }

  getInto(position: number, target: Uint8Array): number {
    this.#refuseMapped('getInto');
    return getInto(this.#set, this.#sourceToRead(position), target);
  }

  async getMany(positions: ArrayLike<number> | ArrayLike<bigint>): Promise<T[]> {
    const sources = this.#sourcesOf('getMany', positions);
    return this.#apply(await getMany(this.#set, sources), (i) => sources[i]);
  }

  async getPacked(positions: ArrayLike<number> | ArrayLike<bigint>): Promise<PackedRecords> {
    this.#refuseMapped('getPacked');
    return getPacked(this.#set, this.#sourcesOf('getPacked', positions));
  }

  batches(options = {}): AsyncGenerator<T[]> {
    const range = this.#checkRange(options);
    const set = this.#set;
    const apply = this.#apply.bind(this);
    if (typeof this.#order === 'number') return consecutiveBatches(set, range, apply);
    const sourceOf = this.#sourceOf.bind(this);
    // A file without an index would be read from its start for each batch.
    if (this.#isAscending && !range.size && !set.files.every(Boolean))
      return ascendingBatches(set, range, sourceOf, apply);
    return scatteredBatches(set, range, sourceOf, getMany, apply);
  }

  packedBatches(options = {}): AsyncGenerator<PackedRecords> {
    this.#refuseMapped('packedBatches');
    const range = this.#checkRange(options);
    if (typeof this.#order === 'number') return readPackedBatches(this.#set, range);
    return scatteredBatches(this.#set, range, this.#sourceOf.bind(this), getPacked, (packed) => packed);
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    return flatten(this.batches(), () => this.#set.lifetime.check());
  }

  sourceIndex(position: number): number {
    return this.#sourceOf(checkPosition(position, this.length, this.#name));
  }

  slice(start = 0, end = this.length): DatasetView<T> {
    const [from, to] = [start, end].map((bound, i) => {
      checkInteger(i ? 'end' : 'start', bound === Infinity ? 0 : bound, -Number.MAX_SAFE_INTEGER);
      return bound < 0 ? Math.max(0, this.length + bound) : Math.min(bound, this.length);
    });
    const length = Math.max(0, to - from);
    if (typeof this.#order !== 'number') return this.#reorder(length, (position) => from + position);
    return new DatasetView(this.#set, length, this.#order + from, this.#transform);
  }

  select(positions: ArrayLike<number> | ArrayLike<bigint>): DatasetView<T> {
    const sources = this.#sourcesOf('select', positions);
    return new DatasetView(this.#set, sources.length, (position) => sources[position], this.#transform);
  }

  async filter(
    test: ((record: T) => unknown) | string | readonly string[],
    options: PassOptions = {},
  ): Promise<DatasetView<T>> {
    const { findMatches } = await import('./filter.js');
    return this.#keep(await findMatches(this, this.#stored[0], test, options, this.#origins));
  }

  async exclude(other: Dataset<unknown>, options: ExcludeOptions = {}): Promise<DatasetView<T>> {
    if (!(other instanceof DatasetView))
      throw new TypeError(`exclude takes a dataset from openDataset; got ${describe(other)}.`);
    const { findUnshared } = await import('./filter.js');
    return this.#keep(await findUnshared(this.#stored, other.#stored, options));
  }

  shuffle(options: SeedOptions = {}): DatasetView<T> {
    return this.#reorder(this.length, permutation(this.length, [seedOf('shuffle', options), Purpose.shuffle]));
  }

  sample(count: number, options: SampleOptions = {}): DatasetView<T> {
    const seed = seedOf('sample', options, ['withReplacement']);
    checkType('withReplacement', options.withReplacement, 'boolean');
    if (!options.withReplacement || this.length === 0) return this.shuffle({ seed }).slice(0, this.#checkCount(count));
    return this.#reorder(checkInteger('count', count, 0), (position) =>
      draw(this.length, [seed, Purpose.replacement, position]),
    );
  }

  async stratifiedSample(count: number, options: StratifiedOptions<T>): Promise<DatasetView<T>> {
    const seed = seedOf('stratifiedSample', options, ['by', 'balanced', 'onStrata', ...PASS_KEYS]);
    const { stratify } = await import('./strata.js');
    // A balanced sample has a lower limit of its own, which its error names.
    const wanted = options.balanced && this.length > 0 ? checkInteger('count', count, 0) : this.#checkCount(count);
    const positions = await stratify(this, wanted, seed, options, this.#origins);
    return this.#reorder(count, (position) => positions[position]);
  }

  split(fractions: readonly number[], options: SeedOptions = {}): DatasetView<T>[] {
    const ends = endsOfParts('split', fractions).map((end) => Math.round(end * this.length));
    const shuffled = this.#reorder(this.length, permutation(this.length, [seedOf('split', options), Purpose.split]));
    return ends.map((end, i) => shuffled.slice(ends[i - 1] ?? 0, end));
  }

  async stratifiedSplit(fractions: readonly number[], options: LabelOptions<T>): Promise<DatasetView<T>[]> {
    return this.#splitBy('stratifiedSplit', (await import('./strata.js')).splitStrata, fractions, options);
  }

  async groupedSplit(fractions: readonly number[], options: LabelOptions<T>): Promise<DatasetView<T>[]> {
    return this.#splitBy('groupedSplit', (await import('./strata.js')).splitGroups, fractions, options);
  }

  shard(options: { index: number; count: number }): DatasetView<T> {
    const { index, count } = checkShare('shard', options);
    return count === 1
      ? this
      : this.#reorder(Math.max(0, Math.ceil((this.length - index) / count)), (position) => index + position * count);
  }

  map<U>(transform: (record: T) => U): DatasetView<U> {
    if (typeof transform !== 'function') throw new TypeError(`map takes a function; got ${describe(transform)}.`);
    const before = this.#transform ?? ((record: Bytes): T => record as T);
    return new DatasetView(this.#set, this.length, this.#order, (record) => transform(before(record)));
  }

  close(): Promise<void> {
    return this.#set.lifetime.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  get #name(): string {
    return this.length === this.#set.length ? this.#set.name : `This view of ${this.#set.name}`;
  }

  #sourceOf(position: number): number {
    return typeof this.#order === 'number' ? this.#order + position : this.#order(position);
  }

  get #origins(): RecordOrigins {
    const [{ schema }] = this.#set.shards;
    const isShared = this.#set.shards.every((shard) => shard.schema === schema);
    return {
      locate: (error, at) => this.#located(error, this.#sourceOf(at)),
      schemaAt: isShared ? () => schema : (at) => this.#set.schemaAt(this.#sourceOf(at)),
    };
  }

  get #stored(): StoredRecords {
    return [new DatasetView<Bytes>(this.#set, this.length, this.#order, undefined, this.#isAscending), this.#origins];
  }

  /** `positions` must ascend. */
  #keep(positions: Uint32Array): DatasetView<T> {
    return new DatasetView(
      this.#set,
      positions.length,
      (at) => this.#sourceOf(positions[at]),
      this.#transform,
      DatasetView.keepsOrder(this),
    );
  }

  async #splitBy(
    call: string,
    split: Splitter,
    fractions: readonly number[],
    options: LabelOptions<T>,
  ): Promise<DatasetView<T>[]> {
    const [ends, seed] = [endsOfParts(call, fractions), seedOf(call, options, ['by', ...PASS_KEYS])];
    const parts = await split(this, ends, seed, options, this.#origins);
    return ends.map((_, part) => this.#keep(positionsWith(parts, part)));
  }

  #sourceToRead(position: number): number {
    const source = this.sourceIndex(position);
    this.#set.lifetime.check();
    return source;
  }

  #sourcesOf(call: string, positions: ArrayLike<unknown>): Float64Array {
    const sources = checkPositions(call, positions, this.length, this.#name);
    if (this.#order !== 0) for (let i = 0; i < sources.length; i++) sources[i] = this.#sourceOf(sources[i]);
    return sources;
  }

  /** If the view is consecutive, the returned range is in positions of the shard set. */
  #checkRange(options: BatchOptions): BatchRange {
    checkKeys('batches', options, ['start', 'end', 'size']);
    const range = checkBatchOptions(options, this.length, 'throw');
    const shift = typeof this.#order === 'number' ? this.#order : 0;
    return { ...range, start: range.start + shift, end: range.end + shift };
  }

  #refuseMapped(call: string): void {
    if (this.#transform)
      throw new TypeError(`${call} gives bytes, so it cannot follow map. Call it on the view before map.`);
  }

  #reorder(length: number, order: (position: number) => number): DatasetView<T> {
    return new DatasetView(this.#set, length, (position) => this.#sourceOf(order(position)), this.#transform);
  }

  #checkCount(count: number): number {
    if (checkInteger('count', count, 0) <= this.length) return count;
    throw new RangeError(
      `${this.#name} holds ${this.length} records, too few for a sample of ${count} without replacement.`,
    );
  }

  #apply(records: Bytes[], sourceOf: (index: number) => number): T[] {
    const transform = this.#transform;
    if (!transform) return records as T[];
    return records.map((record, i) => {
      try {
        return transform(record);
      } catch (error) {
        throw this.#located(error, sourceOf(i));
      }
    });
  }

  /** Adds the file and the record number to an error from a `map` function, which sees only bytes. */
  #located(error: unknown, source: number): unknown {
    if (!(error instanceof ArrayRecordError) || error.path !== undefined) return error;
    const { file, record } = this.#set.placeOf(source);
    return withPlace(error, { path: file.name, record });
  }
}

/**
 * Opens one or more files as one array of records. They may be ArrayRecord files or uncompressed TFRecord files.
 *
 * @param parts A location, a glob, `name@8`, `name[10:20]`, `{ path, skip, take }`, or an array of these.
 * @param options An object, or Google's option string, as for `openReader`.
 * @example
 * ```js
 * const data = await openDataset('train.array_record@8');
 * const record = await data.get(1000);
 * await data.close();
 * ```
 */
export async function openDataset(
  parts: DatasetPart | readonly DatasetPart[],
  options: DatasetOptions | string = {},
): Promise<Dataset> {
  if (typeof options !== 'string') checkKeys('dataset', options, DATASET_KEYS);
  const set = await ShardSet.open(Array.isArray(parts) ? parts : [parts], readerSettings(options), INDEXED_FILES);
  return new DatasetView<Bytes>(set, set.length, 0);
}
