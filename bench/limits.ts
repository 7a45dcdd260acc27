// The part of some work that cannot be avoided, done alone. Each gives records a second.
import { once } from 'node:events';
import { openSync, readSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { isMainThread, type MessagePort, parentPort, Worker, workerData } from 'node:worker_threads';
import { ByteBuilder, View } from '#internal/base/bytes.js';
import { zstd } from '#internal/compress/zstd.js';
import { loadNumbers, loadRecords } from './corpus.js';
import { pageAligned, rateOf } from './measure.js';
import type { Limit, Trial } from './trial.js';

const BATCH = 256;
const SAMPLE = 8192;

const sizeOf = (records: Uint8Array[]): number => records.reduce((sum, record) => sum + record.length, 0);

function inBatches<T>(items: T[]): T[][] {
  return Array.from({ length: Math.ceil(items.length / BATCH) }, (_, i) => items.slice(i * BATCH, (i + 1) * BATCH));
}

function framesOf(records: Uint8Array[], out = new ByteBuilder()): Uint8Array {
  out.length = 0;
  for (const record of records) zstd.compress(record, out, { codec: 'zstd', level: 3, windowLog: 20 });
  return out.filled();
}

async function warmRate(amount: number, seconds: number, work: () => void): Promise<number> {
  await rateOf(amount, seconds / 2, work);
  return rateOf(amount, seconds, work);
}

/** zstd:3 from memory into a reused buffer. The decoder takes a batch of frames in each call. */
async function runCodec({ corpus, seconds, work }: Trial, port: MessagePort): Promise<void> {
  const records = loadRecords(corpus).slice(0, SAMPLE);
  const batches = inBatches(records);
  const out = new ByteBuilder(Math.max(...batches.map(sizeOf)));
  const frames =
    work === 'decoder' ? batches.map((batch) => [framesOf(batch), out.bytes.subarray(0, sizeOf(batch))]) : [];
  port.postMessage('ready');
  await once(port, 'message');
  const pass = (): void => {
    if (work === 'encoder') for (const batch of batches) framesOf(batch, out);
    else for (const [input, into] of frames) zstd.decompress(input, into);
  };
  port.postMessage(await warmRate(records.length, seconds, pass));
}

async function codecOnAllCores(trial: Trial): Promise<number> {
  const workers = Array.from(
    { length: availableParallelism() },
    () => new Worker(new URL(import.meta.url), { workerData: trial }),
  );
  await Promise.all(workers.map((worker) => once(worker, 'message')));
  for (const worker of workers) worker.postMessage('go');
  const rates = await Promise.all(workers.map((worker) => once(worker, 'message')));
  return rates.reduce((sum, [rate]) => sum + rate, 0);
}

function picked({ corpus, positions }: Trial): Uint8Array[] {
  const records = loadRecords(corpus);
  return loadNumbers(positions).map((position) => records[position]);
}

export const MEASURE_LIMIT: Record<Limit, (trial: Trial) => Promise<number>> = {
  decoder: codecOnAllCores,
  encoder: codecOnAllCores,

  /** Each record is decoded, or copied, from memory into a Buffer of its own. No index, no hash. */
  'bare-single'(trial) {
    const records = picked(trial);
    const frames = trial.options === 'uncompressed' ? undefined : records.map((record) => framesOf([record]));
    return warmRate(records.length, trial.seconds, () => {
      for (let i = 0; i < records.length; i++) {
        const out = Buffer.allocUnsafeSlow(records[i].length);
        if (frames) zstd.decompress(frames[i], out);
        else out.set(records[i]);
      }
    });
  },

  /** Each batch is copied from memory into a new slab, with a view for each record. No index, no hash. */
  'bare-batches'(trial) {
    const batches = inBatches(picked(trial)).map((batch) => ({ batch, size: sizeOf(batch) }));
    return warmRate(loadNumbers(trial.positions).length, trial.seconds, () => {
      for (const { batch, size } of batches) {
        const { buffer } = Buffer.allocUnsafeSlow(size);
        for (let i = 0, at = 0; i < batch.length; at += batch[i++].length)
          new View(buffer, at, batch[i].length).set(batch[i]);
      }
    });
  },

  /** The file is read into one reused buffer. No record is handed over. */
  'plain-read'({ file, corpus, seconds }) {
    const fd = openSync(file, 'r');
    const buffer = pageAligned(1 << 18);
    return rateOf(loadNumbers(`${corpus}.ends`).length, seconds, () => {
      for (let at = 0; readSync(fd, buffer, 0, buffer.length, at) > 0; ) at += buffer.length;
    });
  },
};

if (!isMainThread) await runCodec(workerData, parentPort as MessagePort);
