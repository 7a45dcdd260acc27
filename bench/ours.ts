// Our side of a trial. peers.py does the same for the others.
import { rmSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { createWriter, openReader, type Reader } from 'arrayrecord';
import { loadNumbers, loadRecords } from './corpus.js';
import type { Outcome, Trial } from './trial.js';

type Use = (record: Uint8Array) => void;

const BATCH = 256;
const trial: Trial = JSON.parse(process.argv[2]);
const positions = loadNumbers(trial.positions);
const records = trial.work === 'write' ? loadRecords(trial.corpus) : [];

const reads: Record<string, (reader: Reader, use: Use) => Promise<void>> = {
  async single(reader, use) {
    for (const position of positions) use(reader.getSync(position));
  },
  async batches(reader, use) {
    for (let at = 0; at < positions.length; at += BATCH) {
      for (const record of await reader.getMany(positions.slice(at, at + BATCH))) use(record);
    }
  },
  async scan(reader, use) {
    for await (const batch of reader.batches()) for (const record of batch) use(record);
  },
};

/** Gives the seconds that the work took. Each pass opens the file anew, outside that time. */
async function readPass(read: (reader: Reader, use: Use) => Promise<void>, use: Use): Promise<number> {
  const reader = await openReader(trial.file);
  const start = performance.now();
  await read(reader, use);
  const seconds = (performance.now() - start) / 1000;
  await reader.close();
  return seconds;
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
  return (performance.now() - start) / 1000;
}

const pass = (use: Use): Promise<number> =>
  trial.work === 'write' ? writePass(use) : readPass(reads[trial.work], use);
const outcome: Outcome = { rate: 0, crc: 0 };
const check: Use = (record) => {
  outcome.crc = crc32(record, outcome.crc);
};

await pass(trial.work === 'write' ? () => {} : check);
let count = 0;
let seconds = 0;
do seconds += await pass(() => count++);
while (seconds < trial.seconds);
if (trial.work === 'write') await readPass(reads.scan, check);
console.log(JSON.stringify({ ...outcome, rate: count / seconds }));
