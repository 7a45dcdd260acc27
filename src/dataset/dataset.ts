import type { Bytes } from '../base/host.js';
import type { PackedRecords } from '../container/records.js';
import type { BatchOptions } from '../reader/batches.js';
import type { ReaderOptions } from '../reader/options.js';
import type { FeatureDescription } from '../rows/features.js';
import type { Key } from '../rows/keys.js';
import type { ClassNames } from '../rows/schema.js';
import type { SeedOptions } from './permutation.js';

export type DatasetOptions = Omit<ReaderOptions, 'onDamage'>;

export interface SampleOptions extends SeedOptions {
  /** Let a record be drawn more than once. Default false. */
  withReplacement?: boolean;
}

/** For a call that reads every record once. */
export interface PassOptions {
  signal?: AbortSignal;
  onProgress?: (progress: { records: number; totalRecords: number }) => void;
}

export interface ExcludeOptions extends PassOptions {
  /** The field to compare. By default it is the records' bytes. */
  by?: string;
}

export interface LabelOptions<T> extends SeedOptions, PassOptions {
  /** A field of an Example or a JSON object (`'a.b'` or `'a/b'` for a nested one), several fields, or a function. */
  by: string | readonly string[] | ((record: T) => Key);
}

export interface Stratum {
  /** Its value of each field, as text. */
  label: string[];
  /** Its records in the dataset, and in the sample. */
  size: number;
  count: number;
}

export interface StratifiedOptions<T> extends LabelOptions<T> {
  /** Draw equally many of each stratum. Where the count does not divide evenly, some get one more. Default false. */
  balanced?: boolean;
  /** Called once, with all strata. */
  onStrata?: (strata: Stratum[]) => void;
}

/**
 * Records by position, from one file or many. Its views are lazy, take almost no memory, and share its files: closing
 * any of them closes all.
 */
export interface Dataset<T = Bytes> extends AsyncIterable<T>, AsyncDisposable {
  readonly length: number;
  /** As on a `Reader`, for all files together. Getting it throws `BAD_INPUT` if two files give a field different types. */
  readonly features?: FeatureDescription;
  readonly classNames?: ClassNames;
  /** Concurrent calls are read as one batch, and calls for consecutive positions trigger readahead. */
  get(position: number): Promise<T>;
  /** For local files and memory. */
  getSync(position: number): T;
  /** The records at `positions`, in that order, read as one batch. */
  getMany(positions: ArrayLike<number> | ArrayLike<bigint>): Promise<T[]>;
  batches(options?: Omit<BatchOptions, 'onDamage'>): AsyncIterableIterator<T[]>;

  /**
   * This, `getPacked` and `packedBatches` work as on a `Reader`. They return the stored bytes, so after `map` they
   * throw a `TypeError`.
   */
  getInto(position: number, target: Uint8Array): number;
  getPacked(positions: ArrayLike<number> | ArrayLike<bigint>): Promise<PackedRecords>;
  packedBatches(options?: Omit<BatchOptions, 'onDamage'>): AsyncIterableIterator<PackedRecords>;

  /** Where a record of this view lies in the dataset that `openDataset` gave. */
  sourceIndex(position: number): number;

  /** As for an array: the bounds are clamped, and a negative one counts from the end. */
  slice(start?: number, end?: number): Dataset<T>;
  /** The records at `positions`, in that order. */
  select(positions: ArrayLike<number> | ArrayLike<bigint>): Dataset<T>;

  /**
   * The records that pass a function, or that meet all conditions. It reads every record once. Conditions test the stored
   * record, also after `map`.
   *
   * @example
   * const german = await data.filter(['lang = de', 'score >= 0.5']);
   */
  filter(test: ((record: T) => unknown) | string | readonly string[], options?: PassOptions): Promise<Dataset<T>>;

  /** The records that `other` lacks. It reads both datasets once, and compares stored records, also after `map`. */
  exclude(other: Dataset<unknown>, options?: ExcludeOptions): Promise<Dataset<T>>;

  shuffle(options?: SeedOptions): Dataset<T>;

  /**
   * A uniform sample. With the same seed, a larger one begins with a smaller one.
   *
   * @example
   * const evalSet = data.sample(1000, { seed: 42 }).map(decodeExample);
   */
  sample(count: number, options?: SampleOptions): Dataset<T>;

  /** Like `sample`, with each label in proportion to its share of the dataset. It reads every record once. */
  stratifiedSample(count: number, options: StratifiedOptions<T>): Promise<Dataset<T>>;

  /** Random parts that share no record and leave none out. The fractions must add up to 1. */
  split(fractions: readonly number[], options?: SeedOptions): Dataset<T>[];

  /** Like `split`, with each label divided by the fractions. The parts keep the dataset's order. */
  stratifiedSplit(fractions: readonly number[], options: LabelOptions<T>): Promise<Dataset<T>[]>;

  /** Like `split`, with all records of one label in the same part. The parts keep the dataset's order. */
  groupedSplit(fractions: readonly number[], options: LabelOptions<T>): Promise<Dataset<T>[]>;

  /** Every `count`th record, from `index` on. */
  shard(options: { index: number; count: number }): Dataset<T>;

  /**
   * `transform` is called with the record as its only argument, each time that it is read. A promise that it returns is
   * not awaited.
   */
  map<U>(transform: (record: T) => U): Dataset<U>;

  close(): Promise<void>;
}
