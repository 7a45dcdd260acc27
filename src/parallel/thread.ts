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

let loaded: typeof WorkerThreads | undefined;

function threadsModule(): typeof WorkerThreads {
  loaded ??= load('node:worker_threads') as typeof WorkerThreads;
  return loaded;
}

/** One worker thread, and the jobs that it has been given. */
export class Thread<J extends Job> {
  readonly jobs: J[] = [];
  /** It is given no job before it has loaded, so a thread that cannot start loses none. */
  ready = false;
  readonly #worker: WorkerThreads.Worker;
  readonly #port: WorkerThreads.MessagePort;
  readonly #onFree: () => void;
  #stopped = false;

  constructor(onFree: () => void, onLost: (thread: Thread<J>, cause: unknown) => void) {
    const { MessageChannel, Worker } = threadsModule();
    const { port1, port2 } = new MessageChannel();
    this.#port = port1;
    this.#onFree = onFree;
    // The application's flags, such as a loader or --input-type, do not suit this entry.
    this.#worker = new Worker(packagePath('dist', 'worker.cjs'), {
      execArgv: [],
      workerData: port2,
      transferList: [port2],
    });
    port1.on('message', (reply: Reply) => this.#receive(reply)).unref();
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
      this.#port.postMessage({ task: job.task, input: job.input } satisfies Request, job.moved);
      this.jobs.push(job);
    } catch (error) {
      job.reject(error);
    }
  }

  /** Takes a reply that has arrived, without waiting for the event loop to bring it. */
  poll(): boolean {
    const next = this.jobs.length > 0 ? threadsModule().receiveMessageOnPort(this.#port) : undefined;
    if (next) this.#receive(next.message);
    return next !== undefined;
  }

  keepProcessAlive(keep: boolean): void {
    if (keep) this.#worker.ref();
    else this.#worker.unref();
  }

  stop(): void {
    this.#stopped = true;
    this.#port.close();
    void this.#worker.terminate();
  }

  #receive(reply: Reply): void {
    if (reply === 'ready') this.ready = true;
    else if ('result' in reply) this.jobs.shift()?.resolve(reply.result);
    else this.jobs.shift()?.reject(fromFailure(reply.failure));
    this.#onFree();
  }
}
