import { ignore, yieldIfDue } from '../base/async.js';
import { copyOf, isBytes } from '../base/bytes.js';
import { ArrayRecordError, withPath } from '../base/errors.js';
import { describe } from '../base/options.js';
import { warn } from '../base/text.js';
import { type Chunks, DECODED_SIZE, FRAME_WIDTH, frame } from '../container/encode.js';
import { countOf, type Records } from '../container/records.js';
import type { ChunkRun } from '../container/run.js';
import type { Sink } from '../storage/sink.js';
import { Encoder } from './encoder.js';
import { FileOutput, type Linker } from './file-output.js';
import type { WriterSettings } from './options.js';
import type { Output } from './output.js';
import { Pipeline } from './pipeline.js';
import { Staging } from './staging.js';

/** Bytes, or text to store as UTF-8. */
export type RecordInput = Uint8Array | string;

/**
 * Writes one ArrayRecord file. Calls take effect in the order in which they are made, awaited or
 * not. Until `close`, the bytes are in `NAME.<random>.partial`, and any earlier file is untouched.
 */
export interface Writer extends AsyncDisposable {
  /**
   * Adds one record. The record is copied at once, so you may reuse its buffer. Await the promise to respect
   * backpressure.
   *
   * @example
   * ```js
   * await writer.write('text is stored as UTF-8');
   * await writer.write(Uint8Array.of(1, 2, 3));
   * ```
   */
  write(record: RecordInput): Promise<void>;

  /**
   * Adds every record of an iterable or an async iterable. Later calls wait for it, so `records` must not itself await
   * this writer.
   *
   * @example
   * ```js
   * await writer.writeAll(readRecords('corpus.jsonl.gz'));
   * ```
   */
  writeAll(records: Iterable<RecordInput> | AsyncIterable<RecordInput>): Promise<void>;

  /**
   * Syncs all full groups to the partial file, and returns the number of records in them. `recover` can save those
   * records after a crash. An unfinished upload keeps nothing, so for an upload it returns 0.
   *
   * @example
   * ```js
   * await writer.writeAll(['a', 'b', 'c']);
   * const durable = await writer.flush();
   * ```
   */
  flush(): Promise<number>;

  /**
   * Finishes the file, syncs it, and gives it its final name. Readers see the new file only from then on.
   *
   * @example
   * ```js
   * await writer.write('the last record');
   * await writer.close();
   * ```
   */
  close(): Promise<void>;

  /**
   * Stops writing and discards the partial file. Any earlier file of that name is left as it was. After `close`, it
   * does nothing.
   *
   * @example
   * ```js
   * const writer = await createWriter('copy.array_record');
   * try {
   *   await writer.writeAll(readRecords('corpus.jsonl.gz'));
   *   await writer.close();
   * } catch (error) {
   *   await writer.abort();
   *   throw error;
   * }
   * ```
   */
  abort(): Promise<void>;
}

const accepted = Promise.resolve();

export function checkRecord(record: unknown): RecordInput {
  if (typeof record === 'string' || isBytes(record)) return record;
  throw new TypeError(`A record must be a Uint8Array or a string; got ${describe(record)}.`);
}

export function checkRecords(call: string, records: unknown): void {
  const isObject = typeof records === 'object' && records !== null && !isBytes(records);
  if (isObject && (Symbol.iterator in records || Symbol.asyncIterator in records)) return;
  throw new TypeError(`${call} takes an iterable of records; got ${describe(records)}.`);
}

export class ContainerWriter implements Writer {
  readonly settings: WriterSettings;
  readonly #output: Output;
  readonly #pipeline: Pipeline;
  readonly #staging: Staging;
  /** The last queued call, while a `writeAll` or a call behind one is running. It never rejects. */
  #queue: Promise<void> | undefined;
  #closing: Promise<void> | undefined;
  #aborting: Promise<void> | undefined;
  #failing: Promise<never> | undefined;

  /** `written` counts the records that the output has already. */
  constructor(output: Output, encoder: Encoder, written = 0) {
    this.#output = output;
    this.settings = encoder.settings;
    this.#pipeline = new Pipeline(output, encoder);
    this.#staging = new Staging(output, encoder, written);
  }

  write(record: RecordInput): Promise<void> {
    try {
      this.#checkOpen();
      checkRecord(record);
      if (!this.#queue) return this.#add(record) ?? accepted;
      const copy = typeof record === 'string' ? record : copyOf(record);
      return this.#enqueue(async () => this.#add(copy));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  async writeAll(records: Iterable<RecordInput> | AsyncIterable<RecordInput>): Promise<void> {
    this.#checkOpen();
    checkRecords('writeAll', records);
    await this.#enqueue(async () => {
      if (Symbol.asyncIterator in records) {
        for await (const record of records) await this.#add(checkRecord(record));
        return;
      }
      for (const record of records) {
        const wait = this.#add(checkRecord(record));
        if (wait) await wait;
      }
    });
  }

  /** Like `writeAll`, but the records are copied in bulk. No other call may be running. */
  async writePacked(records: Records): Promise<void> {
    this.#checkOpen();
    for (let next = 0; next < countOf(records); await this.#submitIfReady()) {
      if (this.#pipeline.failure) return this.#failed();
      next = this.#staging.addPacked(records, next);
    }
  }

  /** Adds chunks that are already compressed. No other call may be running, and no group may be partly filled. */
  writeRun(run: ChunkRun): Promise<void> {
    return this.#copy(run.records, () => run);
  }

  /** Like `writeRun`, for full groups that have no file position yet. */
  writeChunks(chunks: Chunks): Promise<void> {
    const sizes = chunks.rows.filter((_, i) => i % FRAME_WIDTH === DECODED_SIZE);
    const records = sizes.length * this.settings.groupSize;
    return this.#copy(records, (position) => ({ ...frame(position, chunks), sizes, records }));
  }

  async flush(): Promise<number> {
    this.#checkOpen();
    const flush = async (): Promise<number> => {
      const saved = this.#staging.grouped;
      if (!this.#pipeline.failure) this.#submit(false);
      await this.#pipeline.sync().catch(() => this.#failed());
      return this.#output.isVolatile ? 0 : saved;
    };
    return this.#queue ? this.#enqueue(flush) : flush();
  }

  close(): Promise<void> {
    this.#closing ??= this.#aborting ? Promise.reject(this.#closedError()) : this.#finish();
    return this.#closing;
  }

  abort(): Promise<void> {
    this.#aborting ??= this.#discard();
    return this.#aborting;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (this.#closing || this.#aborting) return (this.#closing ?? this.#aborting)?.catch(ignore);
    if (this.#pipeline.failure) return this.#failed().catch(ignore);
    warn(`${this.#output.name} was disposed of without close(), so it was discarded.`);
    await this.abort();
  }

  #add(record: RecordInput): Promise<void> | undefined {
    if (this.#pipeline.failure) return this.#failed();
    this.#staging.add(record);
    return this.#submitIfReady();
  }

  async #copy(records: number, runAt: (position: number) => ChunkRun): Promise<void> {
    this.#checkOpen();
    if (this.#pipeline.failure) return this.#failed();
    this.#submit(false);
    this.#staging.skip(records);
    await this.#pipeline.submitRun(runAt).catch(() => this.#failed());
  }

  #submitIfReady(): Promise<void> | undefined {
    if (!this.#staging.isReady) return undefined;
    this.#submit(false);
    return this.#pipeline.waitForCapacity()?.catch(() => this.#failed()) ?? yieldIfDue();
  }

  #submit(all: boolean): void {
    const records = this.#staging.take(all);
    if (records) this.#pipeline.submit(records);
  }

  /** Runs `call` after those before it, and makes later ones wait. */
  #enqueue<T>(call: () => Promise<T>): Promise<T> {
    const result = this.#queue ? this.#queue.then(call) : call();
    const release = (): void => {
      if (this.#queue === turn) this.#queue = undefined;
    };
    const turn = result.then(release, (error: unknown) => {
      // The caller called `close` before seeing this error. Fail the writer, or it would publish a file with records
      // missing.
      if (this.#closing) void this.#pipeline.stop(error);
      release();
    });
    this.#queue = turn;
    // Return a separate promise without handlers, so that Node still reports a rejection which nobody awaits.
    return result.then((value) => value);
  }

  async #finish(): Promise<void> {
    await this.#queue;
    if (!this.#pipeline.failure) this.#submit(true);
    await this.#pipeline.publish().catch(() => this.#failed());
  }

  async #discard(): Promise<void> {
    if (this.#closing) return this.#closing.catch(ignore);
    const stopping = this.#pipeline.stop(this.#closedError());
    this.#output.interrupt?.();
    await stopping;
    await this.#output.discard();
  }

  /** Cleans up once, and gives every caller the same error. */
  #failed(): Promise<never> {
    const { error } = this.#pipeline.failure as { error: unknown };
    this.#failing ??= this.#pipeline.stop(error).then(async () => {
      const kept = this.#aborting && !this.#closing ? undefined : await this.#output.abandon();
      if (!(error instanceof ArrayRecordError) || !kept) throw withPath(error, this.#output.name);
      const { code, reason, offset, cause } = error;
      const context = { path: this.#output.name, offset, cause };
      throw new ArrayRecordError(code, `${reason} What was safely written is kept in ${kept}`, context);
    });
    return this.#failing;
  }

  #checkOpen(): void {
    if (this.#closing || this.#aborting) throw this.#closedError();
  }

  #closedError(): ArrayRecordError {
    const reason = this.#closing ? 'the writer is closed.' : 'the writer was aborted.';
    return new ArrayRecordError('CLOSED', reason, { path: this.#output.name });
  }
}

/** Creates a writer of one file on any sink. It fails before opening the sink if the codec does not load. */
export async function writerOn(
  openSink: () => Promise<Sink>,
  settings: WriterSettings,
  linker?: Linker,
): Promise<ContainerWriter> {
  const encoder = new Encoder(settings);
  return new ContainerWriter(new FileOutput(await openSink(), encoder, { linker }), encoder);
}
