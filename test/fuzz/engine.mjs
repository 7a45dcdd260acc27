// Writes seeded files, spoils them, and reads them in every way. Usage: node engine.mjs SEED ROUNDS FOLDER.
// It prints a line for each file and each read. The addon and the twins must print the same lines.
import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ArrayRecordError, createWriter, openReader, readRecords, writeRecords } from '#internal/index.js';
import { chunksOf, spoilChunk } from './chunks.mjs';
import { below, folder, kernels, pick, rounds } from './support.mjs';

const path = join(folder, 'sample');
const digest = (records) =>
  records.reduce((hash, record) => hash.update(`${record.length}:`).update(record), createHash('sha1')).digest('hex');
const unpack = ({ bytes, offsets }) => Array.from(offsets.subarray(1), (end, i) => bytes.subarray(offsets[i], end));

function randomRecord() {
  const size = below(40) === 0 ? below(150_000) : below(pick([1, 20, 600]));
  const noise = createHash('shake128', { outputLength: size }).update(`${size}`).digest();
  return pick([() => noise, () => Buffer.alloc(size, noise.subarray(0, 1 + below(40)))])();
}

async function sample(codec, groupSize) {
  const level = { zstd: pick([-3, 1, 3, 7]), brotli: pick([0, 1, 4, 6]) }[codec];
  const windowLog = level === undefined ? undefined : pick([undefined, 10, 16, 26]);
  const writer = await createWriter(path, { codec, groupSize, level, windowLog, maxParallelism: pick([0, 1, 'auto']) });
  for (let count = pick([1, 12, 40, 300]); count > 0; count--) await writer.write(randomRecord());
  await writer.close();
  const bytes = readFileSync(path);
  console.log('written', codec, groupSize, level, windowLog, digest([bytes]));
  return bytes;
}

async function outcomeOf(work) {
  try {
    return digest(await work());
  } catch (error) {
    if (!(error instanceof ArrayRecordError)) throw error;
    return `${error.code} ${error.record} ${error.offset} ${error.reason.split('. ')[0]}`;
  }
}

async function readInEveryWay(file) {
  writeFileSync(path, file);
  const slowly = { size: file.length, read: async (at, length) => file.subarray(at, at + length) };
  const location = pick([path, path, file, slowly]);
  const options = {
    maxChunkBytes: 1 << 22,
    maxParallelism: pick([0, 'auto']),
    readaheadBufferSize: pick([0, 9000, '1M']),
  };
  const reader = await openReader(location, options);
  const positions = Array.from({ length: 1 + below(80) }, () => below(reader.length));
  const [size, start, target] = [pick([undefined, 1, 7]), below(reader.length), Buffer.alloc(1 << 22)];
  const scan = async (call, toArray) => {
    const found = [];
    const onDamage = (damage) => found.push(Buffer.from(JSON.stringify(damage)));
    for await (const batch of reader[call]({ start, size, onDamage })) found.push(...toArray(batch));
    return found;
  };
  const each = async (read) =>
    (await Promise.all(positions.map((at) => outcomeOf(async () => [await read(at)])))).map(Buffer.from);
  // Which of several damaged chunks fails a batch depends on timing, so only the code is compared.
  const orCode = (reading) => reading.catch((error) => [Buffer.from(error.code)]);
  const reads = {
    batches: () => scan('batches', (batch) => batch),
    packedBatches: () => scan('packedBatches', unpack),
    getMany: () => orCode(reader.getMany(positions)),
    getPacked: () => orCode(reader.getPacked(positions).then(unpack)),
    get: () => each((at) => reader.get(at)),
    getInto: () =>
      each((at) =>
        location === slowly ? reader.get(at) : Buffer.from(target.subarray(0, reader.getInto(at, target))),
      ),
    all: async () => {
      const records = [];
      for await (const record of reader) records.push(record);
      return records;
    },
  };
  for (const [name, read] of Object.entries(reads)) console.log(name, await outcomeOf(read));
  await reader.close();
  return [];
}

console.log('kernels', kernels);
const files = [readFileSync(new URL('samples/transposed.array_record', import.meta.url))];
for (const codec of ['zstd', 'brotli', 'snappy', 'uncompressed']) {
  for (const groupSize of [1, 1, 5, 200]) files.push(await sample(codec, groupSize));
}
const samples = await Promise.all(files.map(async (bytes) => ({ bytes, chunks: await chunksOf(bytes) })));

for (let round = 0; round < Number(rounds); round++) {
  const { bytes, chunks } = below(4) === 0 ? samples[0] : pick(samples);
  const file = Buffer.from(bytes);
  const chunk = pick(chunks.filter(({ header }) => header.records > 0).slice(0, -2));
  const flip = (at) => file.fill(file[at] ^ (1 << below(8)), at, at + 1);
  pick([
    () => spoilChunk(file, chunk),
    () => spoilChunk(file, chunk),
    () => spoilChunk(file, chunk),
    () => spoilChunk(file, pick(chunks)),
    () => flip(chunk.begin + below(pick([40, chunk.end - chunk.begin]))),
    () => flip(65_536 * below(file.length / 65_536) + below(24)),
  ])();
  console.log('round', round, await outcomeOf(() => readInEveryWay(file)));
}

await writeRecords(path, Array.from({ length: 50 }, randomRecord), { format: 'delimited', compression: 'zstd' });
for (let round = 0, bytes = readFileSync(path); round < rounds / 10; round++) {
  const file = Buffer.from(bytes.subarray(0, pick([bytes.length, below(bytes.length)])));
  if (below(2)) file[below(30)] ^= 1 << below(8);
  const readAll = async () => {
    const records = [];
    for await (const record of readRecords(file, { format: 'delimited', maxChunkBytes: 1 << 22 })) records.push(record);
    return records;
  };
  console.log('stream', await outcomeOf(readAll));
}
