import { ArrayRecordError } from '../base/errors.js';
import type { ChunkRun } from '../container/run.js';
import type { Sink } from '../storage/sink.js';
import type { Encoder } from './encoder.js';

/** Where a writer's compressed chunks go: one file, or a set of shards. Calls must not overlap, except `interrupt`. */
export interface Output
  extends Pick<Sink, 'name' | 'isVolatile' | 'sync' | 'publish' | 'interrupt' | 'discard' | 'abandon'> {
  /** The file position for which the next chunks should be framed. Chunks that were framed for another are moved. */
  readonly position: number;
  /** Takes over the run's memory. It resolves when there is room for more. */
  add(run: ChunkRun): Promise<void>;
  /** The next number of records, above `written`, at which a group must end because a file does. */
  nextCut?(written: number): number;
}

/** Backpressure starts when this many bytes are waiting for the sink. */
const MAX_UNWRITTEN_BYTES = 12 << 20;

/** Writes to a sink in the background, in order. After a failure it writes nothing more, and each call rejects. */
export class WriteQueue {
  readonly #sink: Sink;
  readonly #encoder: Encoder;
  readonly #waiting: Uint8Array[] = [];
  #unwrittenBytes = 0;
  #writing: Promise<void> = Promise.resolve();
  /** Resolves when the write that is in progress has finished. */
  #current: Promise<void> = Promise.resolve();
  #failure: { error: unknown } | undefined;

  constructor(sink: Sink, encoder: Encoder) {
    this.#sink = sink;
    this.#encoder = encoder;
  }

  /** Takes over the memory. Buffers that arrive during a write are written together by the next one. */
  add(bytes: Uint8Array): void {
    this.#unwrittenBytes += this.#encoder.footprint(bytes);
    if (this.#waiting.push(bytes) > 1) return;
    this.#current = this.#writing;
    this.#writing = this.#writing.then(() => this.#writeWaiting());
  }

  async waitForRoom(): Promise<void> {
    if (this.#unwrittenBytes > MAX_UNWRITTEN_BYTES) await this.#current;
    if (this.#unwrittenBytes > MAX_UNWRITTEN_BYTES || this.#failure) await this.drain();
  }

  /** Resolves when the sink has everything. */
  async drain(): Promise<void> {
    await this.#writing;
    if (this.#failure) throw this.#failure.error;
  }

  /** Drops what is waiting, and resolves when no write is in progress. */
  stop(): Promise<void> {
    this.#failure ??= { error: new ArrayRecordError('CLOSED', 'the writer was aborted.') };
    return this.#writing;
  }

  async #writeWaiting(): Promise<void> {
    const buffers = this.#waiting.splice(0);
    try {
      if (!this.#failure) await this.#sink.write(buffers);
    } catch (error) {
      this.#failure ??= { error };
    }
    for (const written of buffers) {
      this.#unwrittenBytes -= this.#encoder.footprint(written);
      this.#encoder.recycle(written);
    }
  }
}
