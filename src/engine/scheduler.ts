// Runs jobs. This thread and the addon's helper threads share a native job, and this thread alone runs a twin's job. It
// works for a millisecond in each turn of its event loop, and sleeps when it can only wait.

import { type Addon, addon, type JobHeader, type JobListener } from '../base/addon.js';
import { nextTurn } from '../base/async.js';
import { coreCount } from '../base/cores.js';
import { ArrayRecordError } from '../base/errors.js';
import type { Lifetime } from '../base/lifetime.js';

/** The longest that this thread works in one turn. */
const TURN_MS = 1;

/** How much of a job runs in the call that starts it: nothing, all of it if it is short, or always all of it. */
export const Urgency = { background: 0, awaited: 1, synchronous: 2 } as const;

/** A job in TypeScript, such as a twin's. It yields after each short step. */
export type Coroutine<T> = Generator<void, T, void>;

interface Job {
  group: JobGroup;
  reject(error: unknown): void;
}

interface CoroutineJob extends Job {
  steps: Coroutine<unknown>;
  resolve(result: unknown): void;
}

const nativeJobs = new Map<number, Job>();
/** The twins' jobs. Queues take turns, and the jobs of each queue run in order. */
const coroutineJobs = new Map<JobQueue, CoroutineJob[]>();
let lastId = 0;
let isTurnDue = false;
let isConnected = false;

function cancelledError(): ArrayRecordError {
  return new ArrayRecordError('CLOSED', 'the work was called off.');
}

function requestTurn(): void {
  if (!isTurnDue) nextTurn(turn);
  isTurnDue = true;
}

function resumeNextCoroutine(): void {
  for (const [queue, jobs] of coroutineJobs) {
    const job = jobs[0];
    const until = performance.now() + TURN_MS;
    try {
      let step = job.steps.next();
      while (!step.done && performance.now() < until) step = job.steps.next();
      if (step.done) jobs.shift()?.resolve(step.value);
    } catch (error) {
      jobs.shift()?.reject(error);
    }
    coroutineJobs.delete(queue);
    if (jobs.length > 0) coroutineJobs.set(queue, jobs);
    return;
  }
}

function turn(): void {
  isTurnDue = false;
  const hasNativeWork = isConnected && addon?.work(1000 * TURN_MS);
  resumeNextCoroutine();
  if (hasNativeWork || coroutineJobs.size > 0) requestTurn();
  else if (isConnected) addon?.keepAlive(nativeJobs.size);
}

/** The addon, ready to take jobs. */
export function addonForJobs(): Addon {
  if (!isConnected) addon?.onWake(requestTurn);
  isConnected = true;
  return addon as Addon;
}

function cancelWhere(matches: (job: Job) => boolean): void {
  let error: ArrayRecordError | undefined;
  const reject = (job: Job): void => {
    error ??= cancelledError();
    job.reject(error);
    // The addon frees a cancelled job in the next turn.
    requestTurn();
  };
  for (const [id, job] of nativeJobs) {
    if (!matches(job)) continue;
    addon?.cancel(id);
    nativeJobs.delete(id);
    reject(job);
  }
  for (const [queue, jobs] of coroutineJobs) {
    for (const job of jobs.filter(matches)) reject(job);
    const kept = jobs.filter((job) => !matches(job));
    if (kept.length > 0) coroutineJobs.set(queue, kept);
    else coroutineJobs.delete(queue);
  }
}

/** The jobs of one reader or writer. They run in order, and queues take turns on the threads. */
export class JobQueue {
  readonly id = ++lastId;
  readonly lifetime: Lifetime | undefined;
  readonly #maxParallelism: number;

  /** Once `lifetime` is released, the remaining jobs and any later ones are rejected. */
  constructor(maxParallelism: number | 'auto', lifetime?: Lifetime) {
    this.#maxParallelism = maxParallelism === 'auto' ? Infinity : maxParallelism;
    this.lifetime = lifetime;
    lifetime?.onClose(() => cancelWhere(({ group }) => group.queue === this));
  }

  /** The most helper threads that serve it at once. */
  get helpers(): number {
    return addon ? Math.min(this.#maxParallelism, coreCount()) : 0;
  }

  /** How many threads share its short jobs, this one included. */
  get threadCount(): number {
    return addon ? Math.min(this.helpers + 1, coreCount()) : 1;
  }
}

/** Jobs, and the reads that feed them, that are cancelled together: those of one scan or one `getMany`. */
export class JobGroup {
  readonly queue: JobQueue;
  #isCancelled = false;
  #controller: AbortController | undefined;

  constructor(queue: JobQueue) {
    this.queue = queue;
  }

  get isCancelled(): boolean {
    return this.#isCancelled || this.queue.lifetime?.isReleased === true;
  }

  /** Cancels reads from a source. It is created lazily, because that costs as much as a short job. */
  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.isCancelled) this.#controller.abort(cancelledError());
    return this.#controller.signal;
  }

  cancel(): void {
    if (this.#isCancelled) return;
    this.#isCancelled = true;
    this.#controller?.abort(cancelledError());
    cancelWhere(({ group }) => group === this);
  }

  /**
   * Runs a job on the addon; `start` makes the native call. The result is whatever the listener's `finish` returns,
   * and what either of its methods throws rejects the job.
   */
  runNative<T>(listener: JobListener<T>, start: (addon: Addon, ...header: JobHeader) => void): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.isCancelled) throw cancelledError();
      const id = ++lastId >>> 0;
      const fail = (error: unknown): undefined => {
        nativeJobs.delete(id);
        reject(error);
      };
      const guarded: JobListener = {
        allocate(size, count) {
          try {
            return listener.allocate?.(size, count);
          } catch (error) {
            return fail(error);
          }
        },
        finish(...result) {
          try {
            nativeJobs.delete(id);
            resolve(listener.finish(...result));
          } catch (error) {
            fail(error);
          }
        },
      };
      nativeJobs.set(id, { group: this, reject });
      try {
        start(addonForJobs(), guarded, id, this.queue.id, this.queue.helpers, coreCount());
      } catch (error) {
        fail(error);
      }
      if (nativeJobs.has(id)) requestTurn();
    });
  }

  runCoroutine<T>(steps: Coroutine<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.isCancelled) throw cancelledError();
      const jobs = coroutineJobs.get(this.queue) ?? [];
      jobs.push({ group: this, steps, resolve, reject });
      coroutineJobs.set(this.queue, jobs);
      requestTurn();
    });
  }
}

export function runCoroutineSync<T>(steps: Coroutine<T>): T {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}
