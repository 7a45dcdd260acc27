// The entry of a worker thread.
import { type MessagePort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import { linger } from './linger.js';
import { type Reply, type Request, toFailure } from './protocol.js';
import { runTask } from './tasks.js';

const LINGER_MS = 1;
const JOBS_PER_TURN = 32;

const port = workerData as MessagePort;
let lastServed = -Infinity;

function reply(message: Reply, moved: ArrayBuffer[] = []): void {
  port.postMessage(message, moved);
}

function serve({ task, input }: Request): void {
  try {
    const result = runTask(task, input);
    const arrays = Object.values(result).filter((value) => ArrayBuffer.isView(value));
    reply({ result }, [...new Set(arrays.map((array) => array.buffer as ArrayBuffer))]);
  } catch (error) {
    reply({ failure: toFailure(error) });
  }
  lastServed = performance.now();
}

function serveNext(): boolean {
  const next = receiveMessageOnPort(port);
  if (next) serve(next.message);
  return next !== undefined;
}

/** The event loop gets a turn now and then, since the finalizers of some codecs' buffers need it. */
function keepServing(): void {
  for (let served = 0; served < JOBS_PER_TURN; served++) if (!linger(LINGER_MS, serveNext)) return;
  setImmediate(keepServing);
}

port.on('message', (request: Request) => {
  // Lingering burns a core, so it is done only while jobs follow each other closely.
  const isBusy = performance.now() - lastServed < 2 * LINGER_MS;
  serve(request);
  if (isBusy) keepServing();
});
reply('ready');
