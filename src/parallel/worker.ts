// The entry of a worker thread.
import { type MessagePort, parentPort } from 'node:worker_threads';
import { type Reply, type Request, toFailure } from './protocol.js';
import { runTask } from './tasks.js';

const port = parentPort as MessagePort;

function reply(message: Reply, moved: ArrayBuffer[] = []): void {
  port.postMessage(message, moved);
}

port.on('message', ({ task, input }: Request) => {
  try {
    const result = runTask(task, input);
    const arrays = Object.values(result).filter((value) => ArrayBuffer.isView(value));
    reply({ result }, [...new Set(arrays.map((array) => array.buffer as ArrayBuffer))]);
  } catch (error) {
    reply({ failure: toFailure(error) });
  }
});
reply('ready');
