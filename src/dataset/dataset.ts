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

/** The options of a call that reads every record once. */
export interface PassOptions {
  signal?: AbortSignal;
  onProgress?: (progress: { records: number; totalRecords: number }) => void;
}

export interface ExcludeOptions extends PassOptions {
  /** The field to compare. By default, the records' bytes are compared. */
  by?: string;
}

export interface LabelOptions<T> extends SeedOptions, PassOptions {
  /** A field of an Example or a JSON object (`'a.b'` or `'a/b'` for a nested one), several fields, or a function. */
  by: string | readonly string[] | ((record: T) => Key);
}

export interface Stratum {
  /** The stratum's value of each field, as text. */
  label: string[];
  /** The number of its records in the dataset. */
  size: number;
  /** The number of its records in the sample. */
  count: number;
}

export interface StratifiedOptions<T> extends LabelOptions<T> {
  /** Draw equally many of each stratum. Where the count does not divide evenly, some get one more. Default false. */
  balanced?: boolean;
  /** Called once, with all strata. */
  onStrata?: (strata: Stratum[]) => void;
}

/**
 * An array of records, from one file or many. Calls such as `slice`, `shuffle` and `map` return views. A view is lazy,
 * takes almost no memory, and shares the dataset's files, so closing any view closes all of them.
 *
 * @example
 * ```js
 * for await (const row of data.shuffle({ seed: 1 }).map(JSON.parse)) train(row);
 * ```
 */
export interface Dataset<T = Bytes> extends AsyncIterable<T>, AsyncDisposable {
  /** The number of records. */
  readonly length: number;
  /**
   * The name and type of each feature, for all files together, if they store a description of their Examples. Getting
   * it throws `BAD_INPUT` if two files give a field different types.
   */
  readonly features?: FeatureDescription;
  /** For each feature that is a label, the name of the class that each of its values stands for. */
  readonly classNames?: ClassNames;

  /**
   * Reads the record at a position, which counts from 0. Concurrent calls are read as one batch, and calls for
   * consecutive positions trigger readahead.
   *
   * @example
   * ```js
   * const last = await data.get(data.length - 1);
   * ```
   */
  get(position: number): Promise<T>;

  /**
   * Reads one record synchronously. The dataset must consist of local files or bytes in memory.
   *
   * @example
   * ```js
   * const record = data.getSync(7);
   * ```
   */
  getSync(position: number): T;

  /**
   * Reads the records at `positions` as one batch, and returns them in that order.
   *
   * @example
   * ```js
   * const records = await data.getMany([900, 2, 450]);
   * ```
   */
  getMany(positions: ArrayLike<number> | ArrayLike<bigint>): Promise<T[]>;

  /**
   * Iterates over the records in this view's order, and yields an array of them at a time. `start` and `end` limit it
   * to a range.
   *
   * @example
   * ```js
   * for await (const records of data.shuffle({ seed: 1 }).batches({ size: 256 })) train(records);
   * ```
   */
  batches(options?: Omit<BatchOptions, 'onDamage'>): AsyncIterableIterator<T[]>;

  /**
   * Reads one record synchronously into `target`, and returns the record's size, as `Reader.getInto` does. It gives the
   * stored bytes, so it throws a `TypeError` after `map`.
   *
   * @example
   * ```js
   * const target = new Uint8Array(4096);
   * const record = target.subarray(0, data.getInto(7, target));
   * ```
   */
  getInto(position: number, target: Uint8Array): number;

  /**
   * Reads the records at `positions` into one buffer, in that order. It gives the stored bytes, so it fails with a
   * `TypeError` after `map`.
   *
   * @example
   * ```js
   * const { bytes, offsets } = await data.getPacked([900, 2, 450]);
   * const first = bytes.subarray(offsets[0], offsets[1]);
   * ```
   */
  getPacked(positions: ArrayLike<number> | ArrayLike<bigint>): Promise<PackedRecords>;

  /**
   * Iterates like `batches`, but yields each batch in one buffer. It gives the stored bytes, so it throws a `TypeError`
   * after `map`.
   *
   * @example
   * ```js
   * const examples = await openDataset('examples.array_record@2');
   * for await (const batch of examples.packedBatches({ size: 256 })) train(decodeExamples(batch, { label: 'int32' }));
   * await examples.close();
   * ```
   */
  packedBatches(options?: Omit<BatchOptions, 'onDamage'>): AsyncIterableIterator<PackedRecords>;

  /**
   * Returns the position that a record of this view has in the dataset that `openDataset` returned.
   *
   * @example
   * ```js
   * data.slice(100).sourceIndex(5); // 105
   * ```
   */
  sourceIndex(position: number): number;

  /**
   * Returns a view of the records from `start` up to, but not including, `end`. As with an array, the bounds are
   * clamped, and a negative bound counts from the end.
   *
   * @example
   * ```js
   * const lastHundred = data.slice(-100);
   * ```
   */
  slice(start?: number, end?: number): Dataset<T>;

  /**
   * Returns a view of the records at `positions`, in that order. A position may occur more than once.
   *
   * @example
   * ```js
   * const chosen = data.select([900, 2, 450]);
   * ```
   */
  select(positions: ArrayLike<number> | ArrayLike<bigint>): Dataset<T>;

  /**
   * Reads every record once, and returns a view of those that pass a function or meet all of the conditions. Conditions
   * test the stored record, even after `map`.
   *
   * @example
   * ```js
   * const labelled = await data.filter('label >= 1');
   * const short = await data.filter((record) => record.length < 60);
   * ```
   */
  filter(test: ((record: T) => unknown) | string | readonly string[], options?: PassOptions): Promise<Dataset<T>>;

  /**
   * Reads both datasets once, and returns a view of the records that `other` lacks. It compares the stored records,
   * even after `map`.
   *
   * @example
   * ```js
   * const evalSet = data.sample(100, { seed: 42 });
   * const trainSet = await data.exclude(evalSet, { by: 'id' });
   * ```
   */
  exclude(other: Dataset<unknown>, options?: ExcludeOptions): Promise<Dataset<T>>;

  /**
   * Returns a view of all records in a random order. The same seed always gives the same order.
   *
   * @example
   * ```js
   * const firstBatch = await data.shuffle({ seed: 42 }).getMany([0, 1, 2, 3]);
   * ```
   */
  shuffle(options?: SeedOptions): Dataset<T>;

  /**
   * Returns a view of `count` records that are drawn uniformly at random. With the same seed, a larger sample begins
   * with the records of a smaller one.
   *
   * @example
   * ```js
   * const evalSet = data.sample(1000, { seed: 42 }).map(JSON.parse);
   * ```
   */
  sample(count: number, options?: SampleOptions): Dataset<T>;

  /**
   * Reads every record once, and returns a sample of `count` records in which each label has the same share as in the
   * dataset. With `balanced`, all labels get equal shares.
   *
   * @example
   * ```js
   * const evalSet = await data.stratifiedSample(300, { by: 'label', seed: 42 });
   * ```
   */
  stratifiedSample(count: number, options: StratifiedOptions<T>): Promise<Dataset<T>>;

  /**
   * Divides the records at random into one view for each fraction. Each record is in exactly one of them. The fractions
   * must add up to 1.
   *
   * @example
   * ```js
   * const [trainSet, testSet] = data.split([0.9, 0.1], { seed: 42 });
   * ```
   */
  split(fractions: readonly number[], options?: SeedOptions): Dataset<T>[];

  /**
   * Reads every record once, and splits the dataset so that the records of each label are divided by the fractions. The
   * parts keep the dataset's order.
   *
   * @example
   * ```js
   * const [trainSet, testSet] = await data.stratifiedSplit([0.9, 0.1], { by: 'label', seed: 42 });
   * ```
   */
  stratifiedSplit(fractions: readonly number[], options: LabelOptions<T>): Promise<Dataset<T>[]>;

  /**
   * Reads every record once, and splits the dataset so that all records with the same value of `by` are in the same
   * part. The parts keep the dataset's order.
   *
   * @example
   * ```js
   * const [trainSet, testSet] = await data.groupedSplit([0.9, 0.1], { by: 'text', seed: 42 });
   * ```
   */
  groupedSplit(fractions: readonly number[], options: LabelOptions<T>): Promise<Dataset<T>[]>;

  /**
   * Returns one worker's share of the records: a view of every `count`th record, starting at `index`.
   *
   * @example
   * ```js
   * const share = data.shuffle({ seed: 42 }).shard({ index: rank, count: worldSize });
   * ```
   */
  shard(options: { index: number; count: number }): Dataset<T>;

  /**
   * Returns a view that passes each record through `transform`. The function is called each time that a record is read,
   * with the record as its only argument. If it returns a promise, that is not awaited.
   *
   * @example
   * ```js
   * const rows = data.map(JSON.parse);
   * const { text } = await rows.get(7);
   * ```
   */
  map<U>(transform: (record: T) => U): Dataset<U>;

  /**
   * Waits for the reads that have begun, and then closes the files. That closes the dataset and all of its views, whose
   * later reads fail with `CLOSED`.
   *
   * @example
   * ```js
   * const data = await openDataset('train.array_record@8');
   * try {
   *   train(await data.getMany([900, 2]));
   * } finally {
   *   await data.close();
   * }
   * ```
   */
  close(): Promise<void>;
}
