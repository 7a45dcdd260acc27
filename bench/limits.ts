// What no reader can beat: the codec alone on all cores, and a plain read of the file. Both give records a second.
import { once } from 'node:events';
import { openSync, readSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { ByteBuilder } from '#internal/base/bytes.js';
import { zstd } from '#internal/compress/zstd.js';
import { loadNumbers, loadRecords } from './corpus.js';
import { pageAligned, rateOf } from './measure.js';
import type { Trial } from './trial.js';

const FRAMES_A_CALL = 128;
const SAMPLE = 8192;

/** Decodes zstd:3 frames that lie end to end in memory into a reused buffer, with no other work. */
async function decodeForAWhile({ corpus, seconds }: Trial): Promise<void> {
  const records = loadRecords(corpus).slice(0, SAMPLE);
  const out = Buffer.alloc(FRAMES_A_CALL * Math.max(...records.map((record) => record.length)));
  const calls = Array.from({ length: Math.ceil(records.length / FRAMES_A_CALL) }, (_, i) => {
    const some = records.slice(i * FRAMES_A_CALL, (i + 1) * FRAMES_A_CALL);
    const frames = new ByteBuilder();
    for (const record of some) zstd.compress(record, frames, { codec: 'zstd', level: 3, windowLog: 20 });
    return [
      frames.filled(),
      out.subarray(
        0,
        some.reduce((sum, record) => sum + record.length, 0),
      ),
    ];
  });
  const port = parentPort as NonNullable<typeof parentPort>;
  port.postMessage('ready');
  await once(port, 'message');
  const decodeAll = (): void => {
    for (const [frames, into] of calls) zstd.decompress(frames, into);
  };
  port.postMessage(await rateOf(records.length, seconds, decodeAll));
}

export async function codecLimit(trial: Trial): Promise<number> {
  const workers = Array.from(
    { length: availableParallelism() },
    () => new Worker(new URL(import.meta.url), { workerData: trial }),
  );
  await Promise.all(workers.map((worker) => once(worker, 'message')));
  for (const worker of workers) worker.postMessage('go');
  const rates = await Promise.all(workers.map((worker) => once(worker, 'message')));
  return rates.reduce((sum, [rate]) => sum + rate, 0);
}

export function plainReadLimit({ file, corpus, seconds }: Trial): Promise<number> {
  const fd = openSync(file, 'r');
  const buffer = pageAligned(1 << 18);
  return rateOf(loadNumbers(`${corpus}.ends`).length, seconds, () => {
    for (let at = 0; readSync(fd, buffer, 0, buffer.length, at) > 0; ) at += buffer.length;
  });
}

if (!isMainThread) await decodeForAWhile(workerData);
