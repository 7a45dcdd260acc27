import { flatten } from '../base/async.js';
import type { Bytes } from '../base/host.js';
import { warn } from '../base/text.js';
import type { PackedRecords } from '../container/records.js';
import type { Location } from '../location/open.js';
import { openSingleFile } from '../location/single-file.js';
import type { FeatureDescription } from '../rows/features.js';
import { type ClassNames, classNamesOf, featuresOf, type Schema } from '../rows/schema.js';
import { getMany, getPacked } from './batch-reads.js';
import { type BatchOptions, checkBatchOptions, readBatches, readPackedBatches } from './batches.js';
import { Container } from './container.js';
import { type ReaderOptions, type ReaderSettings, readerSettings } from './options.js';
import { checkPosition, checkPositions, RecordArray } from './record-array.js';
import { getInto, getSync, SingleReads } from './single-reads.js';

/**
 * An open ArrayRecord file. Any number of reads may overlap, and every read checks its hashes. Iterating over a reader
 * yields its records in order.
 *
 * A record is yours to keep and to change. It is a `Buffer` in Node. The records of one `getMany`, one batch or one
 * iteration may share an `ArrayBuffer`, and no others do.
 *
 * @example
 * ```js
 * for await (const record of reader) console.log(JSON.parse(record).id);
 * ```
 */
export interface Reader extends AsyncIterable<Bytes>, AsyncDisposable {
  /** The number of records. */
  readonly length: number;
  /** The `metadata` that was given to the writer. */
  readonly metadata: Readonly<Record<string, string>>;

  /**
   * The name and type of each feature, if the file stores a description of its Examples, as `convert` does.
   *
   * @example
   * ```js
   * await convert('corpus.jsonl.gz', 'rows.array_record', { encode: 'example' });
   * const reader = await openReader('rows.array_record');
   * const { label, text } = decodeExamples(await reader.getPacked([9, 2]), reader.features);
   * await reader.close();
   * ```
   */
  readonly features?: FeatureDescription;
  /** For each feature that is a label, the name of the class that each of its values stands for. */
  readonly classNames?: ClassNames;
  /** The option string that the file was written with, or `''` if it stores none. */
  readonly writerOptions: string;

  /**
   * Reads the record at a position, which counts from 0. Concurrent calls are read as one batch.
   *
   * @example
   * ```js
   * const { text } = JSON.parse(await reader.get(7));
   * ```
   */
  get(position: number): Promise<Bytes>;

  /**
   * Reads one record synchronously, from a local file or from memory. It works on the calling thread and never reads
   * ahead.
   *
   * @example
   * ```js
   * const record = reader.getSync(7);
   * ```
   */
  getSync(position: number): Bytes;

  /**
   * Reads one record synchronously into `target`, and returns the record's size. The rest of `target` is left as it
   * was. If `target` is too short, it throws a `RangeError` whose `size` is that of the record. Like `getSync`, it
   * needs a local file or memory.
   *
   * @example
   * ```js
   * const target = new Uint8Array(4096);
   * const record = target.subarray(0, reader.getInto(7, target));
   * ```
   */
  getInto(position: number, target: Uint8Array): number;

  /**
   * Reads the records at `positions`, and returns them in that order. Each group is decoded once.
   *
   * @example
   * ```js
   * const [ninth, second] = await reader.getMany([8, 1]);
   * ```
   */
  getMany(positions: ArrayLike<number> | ArrayLike<bigint>): Promise<Bytes[]>;

  /**
   * Reads the records at `positions` into one buffer, in that order. Unlike `getMany`, it creates no object for each
   * record.
   *
   * @example
   * ```js
   * const { bytes, offsets } = await reader.getPacked([9, 2, 9]);
   * const first = bytes.subarray(offsets[0], offsets[1]);
   * ```
   */
  getPacked(positions: ArrayLike<number> | ArrayLike<bigint>): Promise<PackedRecords>;

  /**
   * Iterates over the records in order, and yields an array of them at a time. `start` and `end` limit it to a range.
   *
   * @example
   * ```js
   * for await (const records of reader.batches({ size: 256 })) train(records);
   * ```
   */
  batches(options?: BatchOptions): AsyncIterableIterator<Bytes[]>;

  /**
   * Iterates like `batches`, but yields each batch in one buffer. This is the fastest way to scan a file.
   *
   * @example
   * ```js
   * let count = 0;
   * for await (const { offsets } of reader.packedBatches()) count += offsets.length - 1;
   * ```
   */
  packedBatches(options?: BatchOptions): AsyncIterableIterator<PackedRecords>;

  /**
   * Waits for the reads that have begun, and then closes the file. Later reads fail with `CLOSED`.
   *
   * @example
   * ```js
   * const reader = await openReader('train.array_record');
   * try {
   *   train(await reader.getMany([9, 2]));
   * } finally {
   *   await reader.close();
   * }
   * ```
   */
  close(): Promise<void>;
}

class ContainerReader implements Reader {
  readonly length: number;
  readonly metadata: Readonly<Record<string, string>>;
  readonly writerOptions: string;
  readonly features: FeatureDescription | undefined;
  readonly classNames: ClassNames | undefined;
  readonly #array: RecordArray;
  readonly #singles: SingleReads;

  constructor(container: Container, settings: ReaderSettings) {
    const { layout, name } = container;
    if (!layout.metadata) warn(`${name}: both copies of the metadata are damaged. The records do not need it.`);
    this.length = layout.length;
    this.metadata = Object.freeze(layout.metadata ?? {});
    this.features = container.schema && featuresOf(container.schema);
    this.classNames = classNamesOf(container.schema);
    this.writerOptions = layout.writerOptions;
    this.#array = RecordArray.of(container, settings);
    this.#singles = new SingleReads(this.#array);
  }

  get(position: number): Promise<Bytes> {
    try {
      return this.#singles.get(this.#checkPosition(position));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  getSync(position: number): Bytes {
    return getSync(this.#array, this.#checkPosition(position));
  }

  getInto(position: number, target: Uint8Array): number {
    return getInto(this.#array, this.#checkPosition(position), target);
  }

  async getMany(positions: ArrayLike<number> | ArrayLike<bigint>): Promise<Bytes[]> {
    return getMany(this.#array, this.#checkPositions('getMany', positions));
  }

  async getPacked(positions: ArrayLike<number> | ArrayLike<bigint>): Promise<PackedRecords> {
    return getPacked(this.#array, this.#checkPositions('getPacked', positions));
  }

  batches(options: BatchOptions = {}): AsyncGenerator<Bytes[]> {
    return readBatches(this.#array, checkBatchOptions(options, this.length, this.#array.settings.onDamage));
  }

  packedBatches(options: BatchOptions = {}): AsyncGenerator<PackedRecords> {
    return readPackedBatches(this.#array, checkBatchOptions(options, this.length, this.#array.settings.onDamage));
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<Bytes> {
    return flatten(this.batches(), () => this.#array.lifetime.check());
  }

  close(): Promise<void> {
    return this.#array.lifetime.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #checkPosition(given: unknown): number {
    this.#array.lifetime.check();
    return checkPosition(given, this.length, this.#array.name);
  }

  #checkPositions(call: string, given: ArrayLike<unknown>): Float64Array {
    this.#array.lifetime.check();
    return checkPositions(call, given, this.length, this.#array.name);
  }
}

/**
 * Opens one ArrayRecord file, which this library or Google's has written. To read a set of shards, use `openDataset`.
 *
 * @param options An object, or Google's option string, such as `'readahead_buffer_size:0,max_parallelism:0'`.
 * @example
 * ```js
 * const reader = await openReader('train.array_record', { access: 'random' });
 * const record = await reader.get(7);
 * await reader.close();
 * ```
 */
export async function openReader(location: Location, options: ReaderOptions | string = {}): Promise<Reader> {
  const settings = readerSettings(options);
  return (await openSingleFile(location, settings.remote, () => openDescribed(location, settings))).reader;
}

/** Opens a reader, and gives the whole description that its `features` come from. @internal */
export async function openDescribed(
  location: Location,
  settings: ReaderSettings,
): Promise<{ reader: Reader; schema: Schema | undefined }> {
  const container = await Container.open(location, settings);
  return { reader: new ContainerReader(container, settings), schema: container.schema };
}
