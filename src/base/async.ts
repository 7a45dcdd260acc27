import { afterTurn } from './host.js';

const TURN_MS = 1;
let lastTurn = 0;

/** Runs `callback` after pending I/O, timers and messages have had their turn. */
export function nextTurn(callback: () => void): void {
  afterTurn(() => {
    lastTurn = performance.now();
    callback();
  });
}

/**
 * Gives a promise to wait for if the event loop is due a turn. A loop over results that are
 * already at hand would otherwise keep out timers, signals and finished jobs.
 */
export function yieldIfDue(): Promise<void> | undefined {
  return performance.now() - lastTurn < TURN_MS ? undefined : new Promise(nextTurn);
}

export function ignore(): undefined {}

/** Like `Promise.all`, but a failure is passed on only when none of the work is still under way. */
export async function allSettledOrThrow<T>(work: readonly Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

const abortListeners = new WeakMap<AbortSignal, Set<() => void>>();

/** Calls `listener` once `signal` is aborted, and gives a way to stop that. All share one listener, since Node warns at eleven. */
export function onAbort(signal: AbortSignal | undefined, listener: () => void): () => void {
  if (signal?.aborted) listener();
  if (!signal || signal.aborted) return ignore;
  const listeners = abortListeners.get(signal) ?? new Set();
  if (!abortListeners.has(signal)) {
    abortListeners.set(signal, listeners);
    signal.addEventListener('abort', () => {
      for (const each of listeners) each();
    });
  }
  listeners.add(listener);
  return () => void listeners.delete(listener);
}

/** Settles as `work` does, or rejects as soon as `signal` is aborted. The work itself goes on. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise<T>((resolve, reject) => {
    const removeAbortListener = onAbort(signal, () => reject(signal.reason));
    work.then(resolve, reject).then(removeAbortListener);
  });
}

/**
 * The items of `batches`, one by one. An async generator would cost several promises an item.
 * `check` runs before each item, and may throw.
 */
export function flatten<T>(
  batches: AsyncGenerator<readonly T[]>,
  check: () => void = ignore,
): AsyncIterableIterator<T> {
  let batch: readonly T[] = [];
  let at = 0;
  let refill: Promise<boolean> | undefined;

  async function fetchBatch(): Promise<boolean> {
    const result = await batches.next();
    batch = result.done ? [] : result.value;
    at = 0;
    return !result.done;
  }

  async function nextAfterRefill(): Promise<IteratorResult<T>> {
    while (at === batch.length) {
      refill ??= fetchBatch().finally(() => {
        refill = undefined;
      });
      if (!(await refill)) return { done: true, value: undefined };
    }
    check();
    return { done: false, value: batch[at++] };
  }

  return {
    next(): Promise<IteratorResult<T>> {
      if (at === batch.length) return nextAfterRefill();
      try {
        check();
        return Promise.resolve({ done: false, value: batch[at++] });
      } catch (error) {
        return Promise.reject(error);
      }
    },
    async return(): Promise<IteratorResult<T>> {
      await batches.return(undefined);
      at = batch.length;
      return { done: true, value: undefined };
    },
    [Symbol.asyncIterator](): AsyncIterableIterator<T> {
      return this;
    },
  };
}
