// zstd:3 alone, on all cores: the part of a scan or a write that cannot be avoided.
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { isMainThread, type MessagePort, parentPort, Worker, workerData } from 'node:worker_threads';
import { ByteBuilder } from '#internal/base/bytes.js';
import { CODECS } from '#internal/compress/codecs.js';
import { loadRecords } from './corpus.js';
import { rateOf } from './measure.js';
import type { Trial } from './trial.js';

const BATCH = 256;
const SAMPLE = 8192;

const sizeOf = (records: Uint8Array[]): number => records.reduce((sum, record) => sum + record.length, 0);

function framesOf(records: Uint8Array[], out = new ByteBuilder()): Uint8Array {
  out.length = 0;
  for (const record of records) CODECS.zstd.compress(record, out, { codec: 'zstd', level: 3, windowLog: 20 });
  return out.filled();
}

/** From memory into a reused buffer. The decoder takes a batch of frames in each call. */
async function runCodec({ corpus, seconds, work }: Trial, port: MessagePort): Promise<void> {
  const records = loadRecords(corpus).slice(0, SAMPLE);
  const batches = Array.from({ length: Math.ceil(records.length / BATCH) }, (_, i) =>
    records.slice(i * BATCH, (i + 1) * BATCH),
  );
  const out = new ByteBuilder(Math.max(...batches.map(sizeOf)));
  const frames =
    work === 'decoder' ? batches.map((batch) => [framesOf(batch), out.bytes.subarray(0, sizeOf(batch))]) : [];
  port.postMessage('ready');
  await once(port, 'message');
  const pass = (): void => {
    if (work === 'encoder') for (const batch of batches) framesOf(batch, out);
    else for (const [input, into] of frames) CODECS.zstd.decompress(input, into);
  };
  await rateOf(records.length, seconds / 2, pass);
  port.postMessage(await rateOf(records.length, seconds, pass));
}

/** Gives records a second. */
export async function codecOnAllCores(trial: Trial): Promise<number> {
  const workers = Array.from(
    { length: availableParallelism() },
    () => new Worker(new URL(import.meta.url), { workerData: trial }),
  );
  await Promise.all(workers.map((worker) => once(worker, 'message')));
  for (const worker of workers) worker.postMessage('go');
  const rates = await Promise.all(workers.map((worker) => once(worker, 'message')));
  return rates.reduce((sum, [rate]) => sum + rate, 0);
}

if (!isMainThread) await runCodec(workerData, parentPort as MessagePort);
