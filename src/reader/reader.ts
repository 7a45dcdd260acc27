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
 * An open ArrayRecord file. Any number of reads may overlap, and every read checks its hashes.
 *
 * A record is yours to keep and to change. It is a `Buffer` in Node. The records of one `getMany`, one batch or one
 * iteration may share an `ArrayBuffer`; nothing else does.
 */
export interface Reader extends AsyncIterable<Bytes>, AsyncDisposable {
  /** The number of records. */
  readonly length: number;
  /** What the writer was given as `metadata`. */
  readonly metadata: Readonly<Record<string, string>>;
  /**
   * The name and type of each feature, if the file stores a description of its Examples, as `convert` does.
   *
   * @example
   * const columns = decodeExamples(await reader.getPacked([9, 2]), reader.features ?? { text: 'string' });
   */
  readonly features?: FeatureDescription;
  /** For each feature that is a label, the name of the class that each of its values stands for. */
  readonly classNames?: ClassNames;
  /** The option string that the file was written with, or `''` if it stores none. */
  readonly writerOptions: string;

  /** The record at a position. Calls that are made together are read as one batch. */
  get(position: number): Promise<Bytes>;

  /** Like `get`, for local files and memory. It works on the calling thread and never reads ahead. */
  getSync(position: number): Bytes;

  /**
   * Like `getSync`, into memory of your own. It returns the record's size, and leaves the rest of `target` as it was.
   * If `target` is too short, it throws a `RangeError` whose `size` is that of the record.
   *
   * @example
   * const length = reader.getInto(7, target);
   */
  getInto(position: number, target: Uint8Array): number;

  /**
   * The records at `positions`, in that order. Each group is decoded once.
   *
   * @example
   * const [a, b] = await reader.getMany([9, 2]);
   */
  getMany(positions: ArrayLike<number> | ArrayLike<bigint>): Promise<Bytes[]>;

  /**
   * Like `getMany`, in one buffer, with no object for each record.
   *
   * @example
   * const { bytes, offsets } = await reader.getPacked([9, 2, 9]);
   */
  getPacked(positions: ArrayLike<number> | ArrayLike<bigint>): Promise<PackedRecords>;

  /**
   * A range of records in order, an array at a time.
   *
   * @example
   * for await (const records of reader.batches({ size: 256 })) train(records);
   */
  batches(options?: BatchOptions): AsyncIterableIterator<Bytes[]>;

  /**
   * Like `batches`, each in one buffer. This is the fastest way to scan.
   *
   * @example
   * for await (const { bytes, offsets } of reader.packedBatches()) count += offsets.length - 1;
   */
  packedBatches(options?: BatchOptions): AsyncIterableIterator<PackedRecords>;

  /** Waits for the reads that have begun, then closes the file. Later reads fail with `CLOSED`. */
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
 * Opens an ArrayRecord file, written by this library or by Google's.
 *
 * @param options An object, or Google's option string, such as `'readahead_buffer_size:0,max_parallelism:0'`.
 * @example
 * const reader = await openReader('train.array_record', { access: 'random' });
 * const record = await reader.get(7);
 * await reader.close();
 */
export async function openReader(location: Location, options: ReaderOptions | string = {}): Promise<Reader> {
  const settings = readerSettings(options);
  const advise = (name: string): string => `openReader takes one whole file. Pass ${name} to openDataset.`;
  return (await openSingleFile(location, settings.remote, advise, () => openDescribed(location, settings))).reader;
}

/** Opens a reader, and gives the whole description that its `features` come from. @internal */
export async function openDescribed(
  location: Location,
  settings: ReaderSettings,
): Promise<{ reader: Reader; schema: Schema | undefined }> {
  const container = await Container.open(location, settings);
  return { reader: new ContainerReader(container, settings), schema: container.schema };
}
