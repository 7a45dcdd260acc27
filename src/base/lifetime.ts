import { ignore, onAbort, unlessAborted } from './async.js';
import { ArrayRecordError } from './errors.js';

type Kind = 'reader' | 'dataset' | 'file';

/**
 * Lets reads overlap with `close`. Reads that began before it finish, and later ones fail with `CLOSED`. Resources are
 * released only after the last read, so that no read meets a file descriptor that has been reused.
 */
export class Lifetime {
  /** Whether the `onClose` callbacks have been called. */
  isReleased = false;
  readonly #kind: Kind;
  readonly #path: string;
  readonly #signal: AbortSignal | undefined;
  readonly #releases: (() => unknown)[] = [];
  #activeReads = 0;
  #onIdle: () => void = ignore;
  #closing: Promise<void> | undefined;

  /** `kind` and `path` are for the error message. Aborting `signal` closes at once, without waiting for reads. */
  constructor(kind: Kind, path: string, signal?: AbortSignal) {
    this.#kind = kind;
    this.#path = path;
    this.#signal = signal;
    const removeAbortListener = onAbort(signal, () => {
      this.close().catch(ignore);
      this.#onIdle();
    });
    this.onClose(removeAbortListener);
  }

  get isOpen(): boolean {
    return this.#closing === undefined;
  }

  /** Adds a callback that frees a resource. `close` waits for a promise that it returns. */
  onClose(release: () => unknown): void {
    this.#releases.push(release);
  }

  /** Throws once `close` has been called. */
  check(): void {
    if (this.#closing === undefined) return;
    this.#signal?.throwIfAborted();
    throw new ArrayRecordError('CLOSED', `the ${this.#kind} is closed.`, { path: this.#path });
  }

  /** Delays the release until the matching `leave`. */
  enter(): void {
    this.#activeReads++;
  }

  leave(): void {
    if (--this.#activeReads === 0) this.#onIdle();
  }

  /** Starts `read` if this is still open, and delays the release until it settles. */
  async track<T>(read: () => Promise<T>): Promise<T> {
    this.check();
    return this.hold(read());
  }

  /** Delays the release until `work` settles. The result rejects early if the signal is aborted. */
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
      if (this.#activeReads === 0) resolve();
    }).then(async () => {
      this.isReleased = true;
      await Promise.all(this.#releases.map((release) => release()));
    });
    return this.#closing;
  }
}
