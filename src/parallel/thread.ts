import type * as WorkerThreads from 'node:worker_threads';
import { ArrayRecordError, messageOf } from '../base/errors.js';
import { load, packagePath } from '../base/package.js';
import { fromFailure, type Reply, type Request } from './protocol.js';

export interface Job extends Request {
  /** Buffers in the input that move to the worker, and are then gone from this thread. */
  moved: ArrayBuffer[];
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** One worker thread, and the jobs that it has been given. */
export class Thread<J extends Job> {
  readonly jobs: J[] = [];
  /** It is given no job before it has loaded, so a thread that cannot start loses none. */
  ready = false;
  readonly #worker: WorkerThreads.Worker;
  #stopped = false;

  constructor(onFree: () => void, onLost: (thread: Thread<J>, cause: unknown) => void) {
    const { Worker } = load('node:worker_threads') as typeof WorkerThreads;
    // The application's flags, such as a loader or --input-type, do not suit this entry.
    this.#worker = new Worker(packagePath('dist', 'parallel', 'worker.js'), { execArgv: [] });
    this.#worker.on('message', (reply: Reply) => {
      if (reply === 'ready') this.ready = true;
      else if ('result' in reply) this.jobs.shift()?.resolve(reply.result);
      else this.jobs.shift()?.reject(fromFailure(reply.failure));
      onFree();
    });
    const lose = (cause: unknown): void => {
      if (this.#stopped) return;
      this.stop();
      const error = new ArrayRecordError('IO', `a worker thread stopped: ${messageOf(cause)}.`, { cause });
      for (const job of this.jobs.splice(0)) job.reject(error);
      onLost(this, cause);
    };
    this.#worker.on('error', lose);
    this.#worker.on('exit', (code) => lose(`exit code ${code}`));
  }

  give(job: J): void {
    try {
      this.#worker.postMessage({ task: job.task, input: job.input } satisfies Request, job.moved);
      this.jobs.push(job);
    } catch (error) {
      job.reject(error);
    }
  }

  keepProcessAlive(keep: boolean): void {
    if (keep) this.#worker.ref();
    else this.#worker.unref();
  }

  stop(): void {
    this.#stopped = true;
    void this.#worker.terminate();
  }
}
