// Closes, aborts, truncates and ends threads while jobs are under way. Usage: node threads.mjs SEED ROUNDS FOLDER.
// Every read must give the right records or the expected error. It ends by exiting in the middle of a job.
import assert from 'node:assert';
import { once } from 'node:events';
import { copyFileSync, readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { createWriter, openDataset, openReader, releasePacked, verify } from '#internal/index.js';
import { below, folder, kernels, pick, rounds } from './support.mjs';

const COUNT = 6000;
const recordAt = (i) => Buffer.alloc(i % 1000 === 999 ? 3e6 : 40 + (i % 900), `record ${i} `);
const expected = Array.from({ length: COUNT }, (_, i) => recordAt(i));
const check = (records, positionOf) => assert(records.every((record, i) => record.equals(expected[positionOf(i)])));
const orError = (work, ...allowed) => work.catch((error) => assert(allowed.includes(error.code ?? error), error));

async function write(path, options) {
  const writer = await createWriter(path, options);
  await writer.writeAll(expected);
  await writer.close();
  return path;
}

async function scan(reader) {
  let first = 0;
  for await (const records of reader.batches({ size: pick([undefined, 100]) })) {
    check(records, (i) => first + i);
    first += records.length;
  }
}

async function pickSome(reader) {
  const positions = Array.from({ length: 1 + below(700) }, () => below(COUNT));
  check(await reader.getMany(positions), (i) => positions[i]);
  releasePacked(await reader.getPacked(positions));
}

const busy = (reader) => [scan(reader), pickSome(reader), pickSome(reader), scan(reader)];

/** Reads and writes until the thread is ended. */
async function workForever(path, output) {
  const reader = await openReader(path);
  for (;;) {
    const work = Promise.all([...busy(reader), write(output, 'zstd:9')]);
    parentPort?.postMessage('busy');
    await work;
  }
}

if (!isMainThread) await workForever(workerData.path, workerData.output);

const paths = [];
for (const options of ['zstd:1', 'snappy,group_size:20', 'uncompressed', 'brotli:1']) {
  paths.push(await write(join(folder, `file ${paths.length}`), options));
}
const shards = `${await write(join(folder, 'set'), { shards: 7 })}@7`;
const open = (options) => (below(3) ? openReader(pick(paths), options) : openDataset(shards, options));

const trials = [
  async function closing() {
    const reader = await open({ maxParallelism: pick([0, 1, 'auto']) });
    const reads = Promise.all(busy(reader).map((read) => orError(read, 'CLOSED')));
    await setTimeout(below(8));
    await Promise.all([reader.close(), reads]);
  },
  async function aborting() {
    const controller = new AbortController();
    const reader = await open({ signal: controller.signal });
    const reads = Promise.all(busy(reader).map((read) => orError(read, 'enough')));
    await setTimeout(below(8));
    controller.abort('enough');
    await reads;
  },
  async function shrinking() {
    const path = join(folder, 'shrinking');
    copyFileSync(pick(paths), path);
    const reader = await (below(2) ? openReader : openDataset)(path);
    const reads = Promise.all([...busy(reader), verify(path)].map((read) => orError(read, 'CHANGED')));
    await setTimeout(below(4));
    truncateSync(path, below(20_000));
    await reads;
    await assert.rejects(
      reader.getMany(expected.map((_, i) => i)).then(() => scan(reader)),
      { code: 'CHANGED' },
    );
    await reader.close();
  },
  async function abortingAWriter() {
    const writer = await createWriter(join(folder, 'aborted'), pick(['zstd:12', 'brotli:5', 'snappy']));
    const writing = orError(writer.writeAll(expected), 'CLOSED');
    await setTimeout(below(8));
    await Promise.all([writer.abort(), writing]);
  },
  async function endingWorkers() {
    const workers = [0, 1].map((i) => {
      const workerData = { path: pick(paths), output: join(folder, `from worker ${i}`) };
      return new Worker(new URL(import.meta.url), { workerData, argv: [i, 0, folder], stderr: true });
    });
    await Promise.all(workers.map((worker) => once(worker, 'message')));
    const again = await write(join(folder, 'again'), 'zstd:1');
    assert(readFileSync(again).equals(readFileSync(paths[0])));
    await Promise.all(workers.map((worker) => worker.terminate()));
  },
];
for (let round = 0; round < Number(rounds); round++) await trials[round % trials.length]();

console.log('done', kernels);
const reader = await openReader(paths[3]);
busy(reader);
await setTimeout(2);
process.exit(0);
