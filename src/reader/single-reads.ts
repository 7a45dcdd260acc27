import { yieldIfDue } from '../base/async.js';
import { copyOf } from '../base/bytes.js';
import type { Lifetime } from '../base/lifetime.js';
import { copyRecord } from '../container/records.js';
import type { Picker } from './batch-reads.js';
import type { ReaderSettings } from './options.js';
import type { FailedChunk, Scan, ScannedRecords } from './scan.js';

/** A run may be short, so its readahead starts small. */
const FIRST_WINDOW = 64 * 1024;
/** How often a loop of `await get` looks whether the event loop is due a turn. */
const CALLS_PER_LOOK = 8;

const settled = Promise.resolve();

interface Waiter {
  position: number;
  resolve(record: Uint8Array | Promise<Uint8Array>): void;
}

/** Starts a scan at a position, with a first window of that many bytes. */
type ScanFrom = (start: number, initial: number) => Scan;

/** Serves `get`. Calls made together become one batch, and calls that follow each other become a scan. */
export class SingleReads {
  readonly #picker: Picker;
  readonly #scanFrom: ScanFrom | undefined;
  readonly #lifetime: Lifetime;
  readonly #settings: ReaderSettings;

  // The calls of this moment: the first, which needs no promise of its own, and the others.
  #first = -1;
  #others: Waiter[] = [];
  #calls = 0;

  #previous = -1;
  #streak = 0;
  #scan: Scan | undefined;
  #stretch: ScannedRecords | undefined;
  #advancing = false;

  /** Without `scanFrom`, it never reads ahead. */
  constructor(picker: Picker, scanFrom: ScanFrom | undefined, lifetime: Lifetime, settings: ReaderSettings) {
    this.#scanFrom = scanFrom;
    this.#picker = picker;
    this.#lifetime = lifetime;
    this.#settings = settings;
  }

  get(position: number): Promise<Uint8Array> {
    if (this.#first >= 0) return new Promise((resolve) => this.#others.push({ position, resolve }));
    this.#first = position;
    this.#lifetime.enter();
    return ((++this.#calls % CALLS_PER_LOOK === 0 && yieldIfDue()) || settled).then(this.#serve);
  }

  stop(): void {
    this.#scan?.stop();
    this.#scan = this.#stretch = undefined;
  }

  readonly #serve = (): Uint8Array | Promise<Uint8Array> => {
    const position = this.#first;
    this.#first = -1;
    try {
      if (this.#others.length > 0) return this.#serveTogether(position, this.#others.splice(0));
      this.#settings.signal?.throwIfAborted();
      const result = this.#serveOne(position);
      return result instanceof Promise ? this.#lifetime.hold(result) : result;
    } finally {
      this.#lifetime.leave();
    }
  };

  #serveTogether(first: number, others: Waiter[]): Promise<Uint8Array> {
    return new Promise((resolve) => this.#serveBatch([{ position: first, resolve }, ...others]));
  }

  /** A chunk that cannot be read fails only the calls that asked for it. */
  #serveBatch(waiters: Waiter[]): void {
    const { signal } = this.#settings;
    const positions = Float64Array.from(waiters, (waiter) => waiter.position);
    const errors = new Map<number, unknown>();
    this.#lifetime
      .hold(signal?.aborted ? Promise.reject(signal.reason) : this.#picker.pickMany(positions, errors))
      .then(
        (records) => {
          for (const [i, { resolve }] of waiters.entries()) {
            const record = records[i];
            if (errors.has(i)) resolve(Promise.reject(errors.get(i)));
            else resolve(record.byteLength === record.buffer.byteLength ? record : copyOf(record));
          }
        },
        (error: unknown) => {
          for (const { resolve } of waiters) resolve(Promise.reject(error));
        },
      );
  }

  #serveOne(position: number): Uint8Array | Promise<Uint8Array> {
    this.#streak = position === this.#previous + 1 ? this.#streak + 1 : 0;
    this.#previous = position;
    const stretch = this.#stretch;
    const index = stretch ? position - stretch.first : -1;
    if (stretch && index >= 0 && index < stretch.offsets.length - 1) return copyRecord(stretch, index);

    const { runLength } = this.#settings;
    const continues = stretch !== undefined && index === stretch.offsets.length - 1;
    if (!this.#scanFrom || this.#advancing || !(continues || this.#streak >= runLength))
      return this.#picker.pick(position);
    if (!continues) {
      this.stop();
      this.#scan = this.#scanFrom(position, FIRST_WINDOW);
    }
    return this.#advance(position);
  }

  async #advance(position: number): Promise<Uint8Array> {
    this.#advancing = true;
    try {
      const stretch = (await this.#scan?.next()) as ScannedRecords | FailedChunk;
      if ('error' in stretch) throw stretch.error;
      this.#stretch = stretch;
      return copyRecord(stretch, position - stretch.first);
    } catch (error) {
      this.stop();
      throw error;
    } finally {
      this.#advancing = false;
    }
  }
}
