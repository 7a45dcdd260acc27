import { ignore } from '../base/async.js';
import { allocate } from '../base/bytes.js';
import { Pool } from '../base/collections.js';
import type { Chunks, Framed } from '../container/encode.js';
import { countOf, type Records } from '../container/records.js';
import { encode } from '../engine/encode.js';
import { JobGroup, JobQueue } from '../engine/scheduler.js';
import type { Sink } from '../storage/sink.js';
import { Assembler } from './assembler.js';
import type { WriterSettings } from './options.js';

/** Backpressure limits: queued batches for each thread, their total bytes, and the bytes waiting for the disk. */
const BATCHES_PER_THREAD = 4;
const MAX_ENCODING_BYTES = 48 << 20;
const MAX_UNWRITTEN_BYTES = 12 << 20;

/** Large enough for a full batch plus the record that fills it, and for that batch's largest encoded size. */
const SLAB_BYTES = 800 * 1024;

/**
 * Compresses batches in parallel, and writes them in the order in which they came.
 * After a failure it writes nothing more, and each of its promises rejects.
 */
export class Pipeline {
  failure: { error: unknown } | undefined;
  /** Reusing buffers spares the garbage collector, which would run a full collection every few dozen new ones. */
  readonly slabs = new Pool<ArrayBufferLike>(() => allocate(SLAB_BYTES).buffer);
  readonly #sink: Sink;
  readonly #settings: WriterSettings;
  readonly #jobs: JobGroup;
  readonly #assembler: Assembler;

  /** These settle when every batch so far has its place in the file, and when every call to the sink is done. */
  #placed: Promise<void> = Promise.resolve();
  #stored: Promise<void> = Promise.resolve();
  #encodingBatches = 0;
  #encodingBytes = 0;
  #unwritten: Uint8Array[] = [];
  #unwrittenBytes = 0;
  #capacity: { promise: Promise<void>; open: () => void } | undefined;

  constructor(sink: Sink, settings: WriterSettings) {
    this.#sink = sink;
    this.#settings = settings;
    this.#jobs = new JobGroup(new JobQueue(settings.maxParallelism));
    this.#assembler = new Assembler(settings, (bytes) => this.#emit(bytes));
  }

  /** Takes over the memory of `records`. */
  submit(records: Records): void {
    const size = records.bytes.length;
    const encoded = this.#encode(records, this.#settings.groupSize);
    encoded.catch(ignore);
    this.#encodingBatches++;
    this.#encodingBytes += size;
    this.#placed = this.#after(this.#placed, async () => {
      this.#assembler.addEncoded(await encoded, records);
      this.#recycle(records.bytes);
      this.#encodingBatches--;
      this.#encodingBytes -= size;
    });
  }

  /** Nothing more may be submitted until it resolves. It never rejects. */
  submitChunks(chunks: Chunks): Promise<void> {
    this.#placed = this.#after(this.#placed, async () => this.#assembler.addChunks(chunks));
    return this.#placed;
  }

  /** A promise to wait for before adding more, if there is no room now. */
  waitForCapacity(): Promise<void> | undefined {
    if (!this.#isFull()) return undefined;
    if (!this.#capacity) {
      let open: () => void = ignore;
      const opened = new Promise<void>((resolve) => {
        open = resolve;
      });
      this.#capacity = { open, promise: opened.then(() => this.#check()) };
    }
    return this.#capacity.promise;
  }

  /** Resolves when all that was submitted is on disk. */
  async sync(): Promise<void> {
    await this.#placed;
    await this.#store(() => this.#sink.sync());
    this.#check();
  }

  /** Writes the indexes and publishes the file. */
  async finish(total: number): Promise<void> {
    this.#placed = this.#after(this.#placed, async () => {
      if (this.#settings.sharding) return;
      const records = this.#assembler.footerRecords();
      const footer = await this.#encode(records, countOf(records));
      await this.#assembler.finish(footer, this.#jobs);
    });
    await this.#placed;
    await this.#store(() => this.#sink.publish(total));
    this.slabs.clear();
    this.#check();
  }

  /** Stops the work, and resolves when none is in progress. The first failure is the one that counts. */
  async stop(error: unknown): Promise<void> {
    this.#fail(error);
    this.#jobs.cancel();
    await this.#stored;
  }

  #encode(records: Records, groupSize: number): Promise<Framed> {
    const { compression } = this.#settings;
    const allocateOutput = (size: number): Uint8Array =>
      size <= SLAB_BYTES ? new Uint8Array(this.slabs.take(), 0, size) : allocate(size);
    return encode(
      { records, groupSize, compression, position: this.#assembler.position, allocate: allocateOutput },
      this.#jobs,
    );
  }

  /** Buffers that arrive during a write are written together by the next one. */
  #emit(bytes: Uint8Array): void {
    this.#unwrittenBytes += bytes.buffer.byteLength;
    if (this.#unwritten.push(bytes) > 1) return;
    void this.#store(async () => {
      const buffers = this.#unwritten.splice(0);
      await this.#sink.write(buffers);
      for (const written of buffers) {
        this.#unwrittenBytes -= written.buffer.byteLength;
        this.#recycle(written);
      }
    });
  }

  #recycle({ buffer }: Uint8Array): void {
    if (buffer.byteLength === SLAB_BYTES) this.slabs.give(buffer);
  }

  #store(step: () => Promise<void>): Promise<void> {
    this.#stored = this.#after(this.#stored, step);
    return this.#stored;
  }

  /** Never rejects: a failure is kept in `failure`. */
  async #after(earlier: Promise<void>, step: () => Promise<void>): Promise<void> {
    await earlier;
    try {
      if (!this.failure) await step();
    } catch (error) {
      this.#fail(error);
    }
    this.#notifyIfCapacity();
  }

  #isFull(): boolean {
    if (this.failure) return false;
    const tooLarge = this.#encodingBatches > 1 && this.#encodingBytes > MAX_ENCODING_BYTES;
    const tooMany = this.#encodingBatches > BATCHES_PER_THREAD * this.#jobs.queue.threadCount;
    return tooLarge || tooMany || this.#unwrittenBytes > MAX_UNWRITTEN_BYTES;
  }

  #notifyIfCapacity(): void {
    if (!this.#capacity || this.#isFull()) return;
    this.#capacity.open();
    this.#capacity = undefined;
  }

  #fail(error: unknown): void {
    this.failure ??= { error };
    this.#notifyIfCapacity();
  }

  #check(): void {
    if (this.failure) throw this.failure.error;
  }
}
