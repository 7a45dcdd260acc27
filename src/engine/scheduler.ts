// Runs jobs. A native job is shared between the addon's helper threads and this one; a twin's job runs here alone.
// This thread works for a moment in each turn of its event loop, and sleeps when there is nothing to do but wait.

import { type Addon, addon, type JobHeader, type JobListener } from '../base/addon.js';
import { nextTurn } from '../base/async.js';
import { coreCount } from '../base/cores.js';
import { ArrayRecordError } from '../base/errors.js';

/** The longest that this thread works in one turn. */
const TURN_MS = 1;

/** How long the call that starts a job works on it: not at all, while that is quicker than a turn, or to its end. */
export const Urgency = { background: 0, awaited: 1, synchronous: 2 } as const;

/** A job in TypeScript, such as a twin's. It yields after each short step. */
export type Steps<T> = Generator<void, T, void>;

interface Job {
  group: JobGroup;
  reject(error: unknown): void;
}

interface SteppedJob extends Job {
  steps: Steps<unknown>;
  resolve(result: unknown): void;
}

const nativeJobs = new Map<number, Job>();
/** Lanes take turns, and each one's jobs run in order. */
const steppedJobs = new Map<Lane, SteppedJob[]>();
let lastId = 0;
let isTurnDue = false;
let isConnected = false;

function calledOff(): ArrayRecordError {
  return new ArrayRecordError('CLOSED', 'the work was called off.');
}

function requestTurn(): void {
  if (!isTurnDue) nextTurn(turn);
  isTurnDue = true;
}

function runNextSteps(): void {
  for (const [lane, queue] of steppedJobs) {
    const job = queue[0];
    const until = performance.now() + TURN_MS;
    try {
      let step = job.steps.next();
      while (!step.done && performance.now() < until) step = job.steps.next();
      if (step.done) queue.shift()?.resolve(step.value);
    } catch (error) {
      queue.shift()?.reject(error);
    }
    steppedJobs.delete(lane);
    if (queue.length > 0) steppedJobs.set(lane, queue);
    return;
  }
}

function turn(): void {
  isTurnDue = false;
  const hasNativeWork = isConnected && addon?.work(1000 * TURN_MS);
  runNextSteps();
  if (hasNativeWork || steppedJobs.size > 0) requestTurn();
  else if (isConnected) addon?.keepAlive(nativeJobs.size);
}

/** The addon, ready to take jobs. */
export function connectedAddon(): Addon {
  if (!isConnected) addon?.onWake(requestTurn);
  isConnected = true;
  return addon as Addon;
}

function cancelWhere(matches: (job: Job) => boolean): void {
  let error: ArrayRecordError | undefined;
  const reject = (job: Job): void => {
    error ??= calledOff();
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
  for (const [lane, queue] of steppedJobs) {
    for (const job of queue.filter(matches)) reject(job);
    const kept = queue.filter((job) => !matches(job));
    if (kept.length > 0) steppedJobs.set(lane, kept);
    else steppedJobs.delete(lane);
  }
}

/** One reader's or writer's share of the threads. */
export class Lane {
  readonly id = ++lastId;
  isClosed = false;
  readonly #maxParallelism: number;

  constructor(maxParallelism: number | 'auto') {
    this.#maxParallelism = maxParallelism === 'auto' ? Infinity : maxParallelism;
  }

  /** The most helper threads that serve it at once. */
  get helpers(): number {
    return addon ? Math.min(this.#maxParallelism, coreCount()) : 0;
  }

  /** How many threads share its short jobs, this one included. */
  get width(): number {
    return addon ? Math.min(this.helpers + 1, coreCount()) : 1;
  }

  /** Rejects its jobs, and any later ones. */
  close(): void {
    this.isClosed = true;
    cancelWhere(({ group }) => group.lane === this);
  }
}

/** Jobs, and the reads that feed them, that are called off together: those of one scan or one `getMany`. */
export class JobGroup {
  readonly lane: Lane;
  #isCancelled = false;
  #controller: AbortController | undefined;

  constructor(lane: Lane) {
    this.lane = lane;
  }

  get isCancelled(): boolean {
    return this.#isCancelled || this.lane.isClosed;
  }

  /** For reads from a source. It is made on first use, since that costs as much as a short job. */
  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.isCancelled) this.#controller.abort(calledOff());
    return this.#controller.signal;
  }

  cancel(): void {
    if (this.#isCancelled) return;
    this.#isCancelled = true;
    this.#controller?.abort(calledOff());
    cancelWhere(({ group }) => group === this);
  }

  /**
   * Runs a job on the addon; `start` makes the native call. The result is whatever the listener's `finish` returns,
   * and what either of its methods throws rejects the job.
   */
  runNative<T>(listener: JobListener<T>, start: (addon: Addon, ...header: JobHeader) => void): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.isCancelled) throw calledOff();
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
        start(connectedAddon(), guarded, id, this.lane.id, this.lane.helpers, coreCount());
      } catch (error) {
        fail(error);
      }
      if (nativeJobs.has(id)) requestTurn();
    });
  }

  runSteps<T>(steps: Steps<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.isCancelled) throw calledOff();
      const queue = steppedJobs.get(this.lane) ?? [];
      queue.push({ group: this, steps, resolve, reject });
      steppedJobs.set(this.lane, queue);
      requestTurn();
    });
  }
}

export function runToEnd<T>(steps: Steps<T>): T {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}
