// Stands in for `parallel/pool.ts`. Jobs run on the calling thread, one for each turn of its event loop.
import { nextTurn } from '../base/async.js';
import { ArrayRecordError } from '../base/errors.js';
import { Limiter } from '../base/limiter.js';
import type * as Pool from '../parallel/pool.js';
import { runTask, type TaskInput, type TaskName, type TaskResult } from '../parallel/tasks.js';

const turns = new Limiter(1);

export class Lane implements Pick<Pool.Lane, keyof Pool.Lane> {
  readonly workers = 0;
  readonly width = 1;
  #closed = false;

  run<Name extends TaskName>(task: Name, input: TaskInput<Name>, options: Pool.JobOptions): Promise<TaskResult<Name>> {
    return turns.run(async () => {
      await new Promise<void>(nextTurn);
      if (this.#closed || options.isWanted?.() === false)
        throw new ArrayRecordError('CLOSED', 'the work was called off.');
      return runTask(task, input) as TaskResult<Name>;
    });
  }

  async close(): Promise<void> {
    this.#closed = true;
  }
}
