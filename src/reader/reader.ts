import { flatten } from '../base/async.js';
import { warn } from '../base/text.js';
import type { Location } from '../storage/source.js';
import { type BatchOptions, checkBatchOptions, readBatches } from './batches.js';
import { Container, requireSync } from './container.js';
import { Lifetime } from './lifetime.js';
import { type ReaderOptions, type ReaderSettings, readerSettings } from './options.js';
import { Picker } from './picker.js';
import { checkPosition, checkPositions } from './positions.js';
import { SingleReads } from './single-reads.js';

/**
 * An open ArrayRecord file. Any number of reads may overlap, and every read checks its hashes.
 *
 * A record is a `Buffer` that is yours to keep and to change. The records of one `getMany`, one
 * batch or one iteration may share an `ArrayBuffer`; nothing else does.
 */
export interface Reader extends AsyncIterable<Uint8Array>, AsyncDisposable {
  /** The number of records. */
  readonly length: number;
  /** What the writer was given as `metadata`. */
  readonly metadata: Readonly<Record<string, string>>;
  /** The option string that the file was written with, or `''` if it stores none. */
  readonly writerOptions: string;

  /** The record at a position. Calls that are made together are read as one batch. */
  get(position: number): Promise<Uint8Array>;

  /** Like `get`, for local files and memory. It works on the calling thread and never reads ahead. */
  getSync(position: number): Uint8Array;

  /**
   * The records at `positions`, in that order. Each chunk is decoded once.
   *
   * @example
   * const [a, b] = await reader.getMany([9, 2]);
   */
  getMany(positions: ArrayLike<number> | ArrayLike<bigint>): Promise<Uint8Array[]>;

  /**
   * A range of records in order, an array at a time. This is the fastest way to scan.
   *
   * @example
   * for await (const records of reader.batches({ size: 256 })) train(records);
   */
  batches(options?: BatchOptions): AsyncIterableIterator<Uint8Array[]>;

  /** Waits for the reads that have begun, then lets go of the file. Later reads fail with `CLOSED`. */
  close(): Promise<void>;
}

class ContainerReader implements Reader {
  readonly length: number;
  readonly metadata: Readonly<Record<string, string>>;
  readonly writerOptions: string;
  readonly #container: Container;
  readonly #settings: ReaderSettings;
  readonly #lifetime: Lifetime;
  readonly #picker: Picker;
  readonly #singles: SingleReads;

  constructor(container: Container, settings: ReaderSettings) {
    const { layout, source } = container;
    if (!layout.metadata) warn(`${source.name}: both copies of the metadata are damaged. The records do not need it.`);
    this.length = layout.length;
    this.metadata = Object.freeze(layout.metadata ?? {});
    this.writerOptions = layout.writerOptions;
    this.#container = container;
    this.#settings = settings;
    this.#picker = new Picker(container);
    this.#lifetime = new Lifetime(source.name, settings.signal, async () => {
      this.#singles.stop();
      await container.close();
      this.#picker.clear();
    });
    this.#singles = new SingleReads(container, this.#picker, this.#lifetime, settings);
  }

  get(position: number): Promise<Uint8Array> {
    try {
      this.#lifetime.check();
      return this.#singles.get(this.#checkPosition(position));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  getSync(position: number): Uint8Array {
    this.#lifetime.check();
    requireSync(this.#container.source);
    return this.#picker.pickSync(this.#checkPosition(position));
  }

  getMany(positions: ArrayLike<number> | ArrayLike<bigint>): Promise<Uint8Array[]> {
    return this.#lifetime.track(() =>
      this.#picker.pickMany(checkPositions(positions, this.length, this.#container.source.name)),
    );
  }

  batches(options: BatchOptions = {}): AsyncGenerator<Uint8Array[]> {
    return readBatches(
      this.#container,
      this.#lifetime,
      checkBatchOptions(options, this.length, this.#settings.onDamage),
    );
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<Uint8Array> {
    return flatten(this.batches(), () => this.#lifetime.check());
  }

  close(): Promise<void> {
    return this.#lifetime.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #checkPosition(given: unknown): number {
    return checkPosition(given, this.length, this.#container.source.name);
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
  return new ContainerReader(await Container.open(location, settings), settings);
}
