// Our side of a trial. array_record_peers.py does the same for the others.
import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { createWriter, openReader, type PackedRecords, type Reader, releasePacked } from 'arrayrecord';
import { loadNumbers, loadRecords } from './corpus.js';
import { codecOnAllCores } from './limits.js';
import { isLimit, type Outcome, type Trial } from './trial.js';

/** Takes a record, or the range of `bytes` that is one. */
type Use = (bytes: Uint8Array, start?: number, end?: number) => void;
type Read = (reader: Reader, use: Use) => Promise<void>;

const trial: Trial = JSON.parse(process.argv[2]);
const positions = loadNumbers(trial.positions);
const records = trial.work === 'write' ? loadRecords(trial.corpus) : [];

function positionsBy(size: number): number[][] {
  return Array.from({ length: Math.ceil(positions.length / size) }, (_, i) =>
    positions.slice(i * size, (i + 1) * size),
  );
}

function inBatchesOf(size: number, read: (reader: Reader, batch: number[]) => Promise<Uint8Array[]>): Read {
  const batches = positionsBy(size);
  return async (reader, use) => {
    for (const batch of batches) for (const record of await read(reader, batch)) use(record);
  };
}

function usePacked(batch: PackedRecords, use: Use): void {
  const { bytes, offsets } = batch;
  for (let i = 1; i < offsets.length; i++) use(bytes, offsets[i - 1], offsets[i]);
  if (trial.packed === 'released') releasePacked(batch);
}

const lists = positionsBy(256);
const target = Buffer.alloc(trial.work === 'single' ? trial.largestRecord : 0);
const packedReads: Record<string, Read> = {
  async single(reader, use) {
    for (const position of positions) use(target, 0, reader.getInto(position, target));
  },
  async batches(reader, use) {
    for (const list of lists) usePacked(await reader.getPacked(list), use);
  },
  async scan(reader, use) {
    for await (const batch of reader.packedBatches()) usePacked(batch, use);
  },
};

const batches = inBatchesOf(256, (reader, batch) => reader.getMany(batch));
const reads: Record<string, Read> = {
  batches,
  cold: batches,
  'overlapping-gets': inBatchesOf(2048, (reader, batch) => Promise.all(batch.map((position) => reader.get(position)))),
  async open(reader, use) {
    use(await reader.get(positions[0]));
  },
  async single(reader, use) {
    for (const position of positions) use(reader.getSync(position));
  },
  async 'await-get'(reader, use) {
    for (const position of positions) use(await reader.get(position));
  },
  async scan(reader, use) {
    for await (const batch of reader.batches()) for (const record of batch) use(record);
  },
  async 'for-await'(reader, use) {
    for await (const record of reader) use(record);
  },
};

/** Gives the milliseconds that the work took. Each pass opens the file anew, which is timed only for `open`. */
async function readPass(read: Read, use: Use): Promise<number> {
  if (trial.work === 'cold') execFileSync('dd', [`if=${trial.file}`, 'iflag=nocache', 'count=0', 'status=none']);
  const opening = performance.now();
  const reader = await openReader(trial.file);
  const start = trial.work === 'open' ? opening : performance.now();
  await read(reader, use);
  const time = performance.now() - start;
  await reader.close();
  return time;
}

async function writePass(use: Use): Promise<number> {
  rmSync(trial.file, { force: true });
  const start = performance.now();
  const writer = await createWriter(trial.file, trial.options);
  for (const record of records) {
    await writer.write(record);
    use(record);
  }
  await writer.close();
  return performance.now() - start;
}

function pass(use: Use): Promise<number> {
  return trial.work === 'write' ? writePass(use) : readPass((trial.packed ? packedReads : reads)[trial.work], use);
}

let count = 0;
const countRecords: Use = () => {
  count++;
};

async function rateOver(seconds: number): Promise<number> {
  count = 0;
  let time = 0;
  do time += await pass(countRecords);
  while (time < 1000 * seconds);
  return (1000 * count) / time;
}

/** A timer that is due every millisecond sees how long the event loop is held. */
async function watchedPass(): Promise<Pick<Outcome, 'peakBytes' | 'longestMs'>> {
  const used = (): number => process.memoryUsage().heapUsed + process.memoryUsage().external;
  const before = used();
  const seen = { peakBytes: 0, longestMs: 0 };
  let last: number | undefined;
  const timer = setInterval(() => {
    seen.longestMs = Math.max(seen.longestMs, performance.now() - (last ?? Infinity));
    seen.peakBytes = Math.max(seen.peakBytes, used() - before);
    last = performance.now();
  }, 1);
  await pass(countRecords);
  clearInterval(timer);
  return seen;
}

async function measure(): Promise<Outcome> {
  const watched = trial.watch ? await watchedPass() : {};
  const firstRate = await rateOver(0);
  let crc = 0;
  const check: Use = (bytes, start, end) => {
    crc = crc32(bytes.subarray(start, end), crc);
  };
  await (trial.work === 'write' ? readPass(reads.scan, check) : pass(check));
  // The compiler takes about this long to settle. The peers have none.
  if (trial.seconds > 0 && trial.work !== 'write') await rateOver(2 * trial.seconds);
  return { ...watched, firstRate, crc, rate: trial.seconds > 0 ? await rateOver(trial.seconds) : firstRate };
}

const limit = isLimit(trial.work) ? await codecOnAllCores(trial) : undefined;
console.log(JSON.stringify(limit ? { rate: limit, firstRate: limit, crc: 0 } : await measure()));
