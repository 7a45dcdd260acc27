import pLimit from 'p-limit';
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
 * Returns a promise to await if the event loop has not had a turn for a millisecond. Without it, a loop over results
 * that are ready would starve timers, signals and finished jobs.
 */
export function yieldIfDue(): Promise<void> | undefined {
  return performance.now() - lastTurn < TURN_MS ? undefined : new Promise(nextTurn);
}

export function ignore(): undefined {}

/** Like `Promise.all`, but it rejects only after every promise has settled. */
export async function allSettledOrThrow<T>(work: readonly Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

/** Maps items with at most `limit` calls running at once. Like `allSettledOrThrow`, it waits for all. */
export function mapLimited<T, R>(items: readonly T[], limit: number, work: (item: T) => Promise<R>): Promise<R[]> {
  const limiter = pLimit(limit);
  return allSettledOrThrow(items.map((item) => limiter(work, item)));
}

/** Wraps `work`, so that once a call has failed, later ones reject with the same error and do not run. */
export function untilFailure<T, R>(work: (item: T) => Promise<R>): (item: T) => Promise<R> {
  let failure: Promise<R> | undefined;
  return (item) => {
    const result = failure ?? work(item);
    return result.catch(() => {
      failure ??= result;
      return result;
    });
  };
}

const abortListeners = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Calls `listener` when `signal` is aborted, and returns a function that removes it. Each signal gets only one real
 * event listener, because Node warns at eleven.
 */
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
 * Iterates over the items of `batches` one by one. It is no async generator, because that would cost several promises
 * for each item. `check` runs before each item, and may throw.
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
