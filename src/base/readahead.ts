// Starts reads before their consumer needs them. Scans, shuffled views, the loader and byte streams all use this.
import { ignore } from './async.js';

/** In bursts, more reads start only once those in flight have dropped to this share of the window. */
const REFILL_BELOW = 0.75;

export interface PlannedRead<T> {
  /** Its share of the window, in any unit. It must be above 0. */
  weight: number;
  /** `isNext` is true if the consumer will take this read first. */
  start(isNext: boolean): Promise<T>;
  /** Set once it has started. */
  result?: Promise<T>;
  /** Set once it has succeeded. */
  isDone?: boolean;
}

/** A queue of planned reads, of which those that fit a window are in flight. The consumer takes them from the front. */
export class Readahead<Read extends PlannedRead<unknown>> {
  readonly reads: Read[] = [];
  /** The total weight of the reads that may be in flight or waiting to be taken. The first read always starts. */
  window: number;
  readonly #inBursts: boolean;

  /** With `inBursts`, reads start a quarter of a window at a time, so that remote ones can share a request. */
  constructor(window: number, inBursts = false) {
    this.window = window;
    this.#inBursts = inBursts;
  }

  /** Whether more reads should be planned. */
  get hasRoom(): boolean {
    return this.reads.length === 0 || this.reads.reduce((sum, { weight }) => sum + weight, 0) < this.window;
  }

  /** Starts the planned reads that fit the window. A failure is reported only when its read is taken. */
  startDue(): void {
    if (this.#inBursts && this.reads[0]?.result) {
      const started = this.reads.reduce((sum, { result, weight }) => (result ? sum + weight : sum), 0);
      if (started > REFILL_BELOW * this.window) return;
    }
    let total = 0;
    for (const read of this.reads) {
      const isNext = total === 0;
      total += read.weight;
      if (!isNext && total > this.window) return;
      if (read.result) continue;
      read.result = read.start(isNext);
      read.result.then(() => {
        read.isDone = true;
      }, ignore);
    }
  }

  /** Doubles the window, up to `limit`. */
  grow(limit: number): void {
    this.window = Math.min(limit, 2 * this.window);
  }
}

interface ReadaheadOptions {
  /** How many reads may be in flight, counting the one that the consumer waits for or holds. */
  window: number;
  /** The window to begin with. It doubles after each result. */
  initialWindow?: number;
  inBursts?: boolean;
}

/**
 * Yields the results of a series of reads, in order. `planNext` returns a function that starts the next read, or
 * `undefined` if there is none for now. It is asked again after each result, so a read may depend on the one before.
 */
export async function* readAhead<T>(
  planNext: () => (() => Promise<T>) | undefined,
  { window, initialWindow = window, inBursts }: ReadaheadOptions,
): AsyncGenerator<T> {
  const ahead = new Readahead<PlannedRead<T>>(initialWindow, inBursts);
  const fill = (): void => {
    while (ahead.hasRoom) {
      const start = planNext();
      if (!start) break;
      ahead.reads.push({ weight: 1, start });
    }
    ahead.startDue();
  };
  for (fill(); ahead.reads.length > 0; fill()) {
    const result = await (ahead.reads[0].result as Promise<T>);
    fill();
    ahead.reads.shift();
    yield result;
    ahead.grow(window);
  }
}
