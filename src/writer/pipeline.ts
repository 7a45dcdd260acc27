import { ignore } from '../base/async.js';
import type { Records } from '../container/records.js';
import type { ChunkRun } from '../container/run.js';
import type { Encoder } from './encoder.js';
import type { Output } from './output.js';

/** Backpressure limits: queued batches for each thread, and their total bytes. */
const BATCHES_PER_THREAD = 4;
const MAX_ENCODING_BYTES = 48 << 20;

/**
 * Compresses batches in parallel, and passes them to the output in the order in which they came.
 * After a failure it passes nothing more, and each of its promises rejects.
 */
export class Pipeline {
  failure: { error: unknown } | undefined;
  readonly #output: Output;
  readonly #encoder: Encoder;
  /** A single number: the file offset of the next chunk. Encoding jobs advance it; see `EncodeJob`. */
  readonly #position: Float64Array;
  /** It settles when every call to the output so far is done. */
  #done: Promise<void> = Promise.resolve();
  #encodingBatches = 0;
  #encodingBytes = 0;
  #capacity: { promise: Promise<void>; open: () => void } | undefined;

  constructor(output: Output, encoder: Encoder) {
    this.#output = output;
    this.#encoder = encoder;
    this.#position = Float64Array.of(output.position);
  }

  /** Takes over the memory of `records`. */
  submit(records: Records): void {
    const size = records.bytes.length;
    const encoded = this.#encoder.encode(records, this.#position);
    encoded.catch(ignore);
    this.#encodingBatches++;
    this.#encodingBytes += size;
    void this.#then(async () => {
      await this.#output.add(await encoded);
      this.#encodingBatches--;
      this.#encodingBytes -= size;
    });
  }

  /** Adds chunks that are already compressed. Nothing more may be submitted until it resolves. */
  async submitRun(runAt: (position: number) => ChunkRun): Promise<void> {
    await this.#then(async () => {
      await this.#output.add(runAt(this.#output.position));
      this.#position[0] = this.#output.position;
    });
    this.#check();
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
    await this.#then(() => this.#output.sync());
    this.#check();
  }

  async publish(): Promise<void> {
    await this.#then(() => this.#output.publish());
    this.#encoder.slabs.clear();
    this.#check();
  }

  /** Stops the work, and resolves when no call to the output is in progress. The first failure is the one that counts. */
  async stop(error: unknown): Promise<void> {
    this.#fail(error);
    this.#encoder.jobs.cancel();
    await this.#done;
  }

  /** Runs `step` after those before it. It never rejects: a failure is kept in `failure`. */
  #then(step: () => Promise<void>): Promise<void> {
    this.#done = this.#done
      .then(() => (this.failure ? undefined : step()))
      .then(
        () => this.#notifyIfCapacity(),
        (error: unknown) => this.#fail(error),
      );
    return this.#done;
  }

  #isFull(): boolean {
    if (this.failure) return false;
    const tooLarge = this.#encodingBatches > 1 && this.#encodingBytes > MAX_ENCODING_BYTES;
    return tooLarge || this.#encodingBatches > BATCHES_PER_THREAD * this.#encoder.jobs.queue.threadCount;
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
