import { ignore, onAbort, unlessAborted } from './async.js';
import { ArrayRecordError } from './errors.js';

/** Lets reads overlap with `close`: those that began before it finish, and later ones are refused. */
export class Lifetime {
  readonly name: string;
  readonly #signal: AbortSignal | undefined;
  readonly #release: () => Promise<void>;
  readonly #removeAbortListener: () => void;
  #active = 0;
  #onIdle: () => void = ignore;
  #closing: Promise<void> | undefined;

  constructor(name: string, signal: AbortSignal | undefined, release: () => Promise<void>) {
    this.name = name;
    this.#signal = signal;
    this.#release = release;
    this.#removeAbortListener = onAbort(signal, () => {
      this.close().catch(ignore);
      // A source that never answers must not hold up the close.
      this.#onIdle();
    });
  }

  check(): void {
    if (this.#closing === undefined) return;
    this.#signal?.throwIfAborted();
    throw new ArrayRecordError('CLOSED', 'the reader is closed.', { path: this.name });
  }

  /** Keeps the file open until the matching `leave`. */
  enter(): void {
    this.#active++;
  }

  leave(): void {
    if (--this.#active === 0) this.#onIdle();
  }

  async track<T>(read: () => Promise<T>): Promise<T> {
    this.check();
    return this.hold(read());
  }

  /** Keeps the file open until `work` settles. An abort does not wait for that. */
  hold<T>(work: Promise<T>): Promise<T> {
    this.enter();
    const leave = (): void => this.leave();
    const result = unlessAborted(work, this.#signal);
    work.then(leave, leave);
    return result;
  }

  close(): Promise<void> {
    this.#closing ??= new Promise<void>((resolve) => {
      this.#onIdle = resolve;
      if (this.#active === 0) resolve();
    }).then(() => {
      this.#removeAbortListener();
      return this.#release();
    });
    return this.#closing;
  }
}
