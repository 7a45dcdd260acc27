// One pool of worker threads serves every reader and writer. The calling thread takes short jobs
// too, one for each turn of the event loop, so nothing waits for a worker to start.

import { availableParallelism } from 'node:os';
import { ignore, nextTurn } from '../base/async.js';
import { ArrayRecordError, messageOf } from '../base/errors.js';
import { warn } from '../base/text.js';
import { linger } from './linger.js';
import { runTask, type TaskInput, type TaskName, type TaskResult } from './tasks.js';
import { type Job, Thread } from './thread.js';

const CORES = Math.min(availableParallelism(), 16);

/** Costs are estimates, in microseconds. A longer job than this would hold up the event loop. */
const LONG_JOB = 8000;
/** Workers start once this much has been asked for. Less is done before one would be ready. */
const WORTH_WORKERS = 20_000;
/** A worker has its next jobs at hand while this thread is busy with one of its own. */
const JOBS_PER_THREAD = 3;
const LINGER_MS = 0.25;
const IDLE_MS = 10_000;

interface LaneJob extends Job {
  lane: Lane;
  cost: number;
  isWanted(): boolean;
}

export interface JobOptions {
  /** A rough time in microseconds. */
  cost: number;
  moved?: ArrayBufferLike[];
  /** Asked just before the job starts. One that is not wanted is rejected. */
  isWanted?: () => boolean;
}

const threads: Thread<LaneJob>[] = [];
/** The jobs that have not started, by lane. Lanes take turns. */
const queues = new Map<Lane, LaneJob[]>();
let demand = 0;
let workersWork = true;
let helping = false;
let idleTimer: NodeJS.Timeout | undefined;

/** How many of the pool's threads may take a job. Short jobs leave a core to the calling thread. */
function reach(job: LaneJob): number {
  if (!workersWork || job.lane.workers === 0) return 0;
  return job.cost > LONG_JOB ? CORES : CORES - 1;
}

function suitsCaller(job: LaneJob): boolean {
  return job.cost <= LONG_JOB || reach(job) === 0;
}

function take(lane: Lane, queue: LaneJob[]): LaneJob | undefined {
  const job = queue.shift() as LaneJob;
  queues.delete(lane);
  if (queue.length > 0) queues.set(lane, queue);
  if (job.isWanted()) return job;
  job.reject(new ArrayRecordError('CLOSED', 'the work was called off.'));
  return undefined;
}

function onLost(thread: Thread<LaneJob> | undefined, cause: unknown): void {
  if (thread) threads.splice(threads.indexOf(thread), 1);
  if (workersWork && !thread?.ready) {
    workersWork = false;
    warn(`Worker threads do not start (${messageOf(cause)}), so arrayrecord works on the calling thread.`);
  }
  if (thread) dispatch();
}

/** The least busy thread that may take the first job of `queue` now. It starts one if that would help. */
function threadFor(lane: Lane, queue: LaneJob[]): Thread<LaneJob> | undefined {
  const job = queue[0];
  const serving = threads.filter((thread) => thread.jobs.some((other) => other.lane === lane));
  const full = serving.length >= lane.workers;
  let best: Thread<LaneJob> | undefined;
  for (const thread of threads.slice(0, reach(job))) {
    if (thread.ready && (!full || serving.includes(thread)) && (!best || thread.jobs.length < best.jobs.length)) {
      best = thread;
    }
  }
  if (best?.jobs.length === 0) return best;

  const starting = threads.filter((thread) => !thread.ready).length;
  const useful = starting < Math.min(queue.length, lane.workers - serving.length);
  if (useful && threads.length < reach(job) && (demand > WORTH_WORKERS || !suitsCaller(job))) {
    try {
      threads.push(new Thread(dispatch, onLost));
    } catch (error) {
      onLost(undefined, error);
    }
  }
  // A busy thread gets a short job only if the caller is left with as many. A long one waits for a free thread.
  const depth = suitsCaller(job) ? Math.min(JOBS_PER_THREAD, queue.length) : 1;
  return best && best.jobs.length < depth ? best : undefined;
}

function help(): void {
  helping = false;
  for (const [lane, queue] of queues) {
    if (!suitsCaller(queue[0])) continue;
    const job = take(lane, queue);
    try {
      job?.resolve(runTask(job.task, job.input));
    } catch (error) {
      job?.reject(error);
    }
    break;
  }
  dispatch();
  // With nothing left to start, the workers' shares of a batch end at about the same time as this one.
  if (queues.size === 0 && threads.some((thread) => thread.jobs.length > 0))
    linger(LINGER_MS, () => threads.some((thread) => thread.poll()));
}

function stopIdleThreads(): void {
  if (queues.size > 0 || threads.some((thread) => thread.jobs.length > 0)) return;
  for (const thread of threads.splice(0)) thread.stop();
  demand = 0;
}

function dispatch(): void {
  // `take` moves a lane to the end of the map, so this goes round until no lane can be served.
  for (const [lane, queue] of queues) {
    const thread = threadFor(lane, queue);
    const job = thread && take(lane, queue);
    if (job) thread.give(job);
    else if (!thread && !helping && suitsCaller(queue[0])) {
      helping = true;
      nextTurn(help);
    }
  }
  for (const thread of threads) thread.keepProcessAlive(queues.size > 0 || thread.jobs.length > 0);
  if (threads.length > 0) idleTimer = idleTimer?.refresh() ?? setTimeout(stopIdleThreads, IDLE_MS).unref();
}

/** One reader's or writer's share of the pool. */
export class Lane {
  /** The most workers that serve it at once. */
  readonly workers: number;
  /** How many threads share its short jobs, the calling one included. */
  readonly width: number;
  #unsettled = 0;
  #onIdle: () => void = ignore;
  #closing: Promise<void> | undefined;

  constructor(maxParallelism: number | 'auto') {
    this.workers = maxParallelism === 'auto' ? CORES : Math.min(maxParallelism, CORES);
    this.width = Math.min(this.workers + 1, CORES);
  }

  async run<Name extends TaskName>(task: Name, input: TaskInput<Name>, options: JobOptions): Promise<TaskResult<Name>> {
    const { cost, moved = [], isWanted = () => true } = options;
    if (this.workers > 0) demand += cost;
    this.#unsettled++;
    try {
      return await new Promise<TaskResult<Name>>((resolve, reject) => {
        const queue = queues.get(this) ?? [];
        const wanted = (): boolean => !this.#closing && isWanted();
        queue.push({ task, input, moved: moved as ArrayBuffer[], resolve, reject, lane: this, cost, isWanted: wanted });
        queues.set(this, queue);
        dispatch();
      });
    } finally {
      if (--this.#unsettled === 0) this.#onIdle();
    }
  }

  /** Rejects the jobs that have not started, and waits for the others. After it, no thread uses the lane's file. */
  close(): Promise<void> {
    this.#closing ??= new Promise((resolve) => {
      this.#onIdle = resolve;
      if (this.#unsettled === 0) resolve();
    });
    for (let queue = queues.get(this); queue?.length; ) take(this, queue);
    dispatch();
    return this.#closing;
  }
}
