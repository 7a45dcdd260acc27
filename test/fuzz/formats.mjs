// Fuzzes the foreign formats' readers in the built package. Usage: node formats.mjs SEED ROUNDS FOLDER.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { CODECS } from '#internal/compress/codecs.js';
import { decodeTransposed } from '#internal/container/transposed.js';
import { openDataset, readRecords, verify, writeRecords } from '#internal/index.js';
import { openSource } from '#internal/location/open.js';
import { walk } from '#internal/walk/walker.js';
import { attempt, below, folder, pick, report, rounds } from './support.mjs';

const stored = (name) => readFileSync(new URL(`samples/${name}`, import.meta.url));
const rows = Array.from({ length: 30 }, (_, i) =>
  JSON.stringify({ id: 100 + i, text: `"é,\n${'ab'.repeat(below(20))}` }),
);

async function written(format, options = {}, records = rows) {
  const path = join(folder, 'sample');
  await writeRecords(path, records, { format, ...options });
  return { format, bytes: readFileSync(path) };
}

function pngChunk(type, data = '') {
  const chunk = Buffer.from(`....${type}${data}....`);
  chunk.writeUInt32BE(data.length);
  chunk.writeUInt32BE(crc32(type + data), chunk.length - 4);
  return chunk;
}

const png = [Buffer.from('\x89PNG\r\n\x1a\n', 'latin1'), pngChunk('IDAT', 'data'), pngChunk('IEND')];
const samples = [
  await written('leveldb-log', {}, [...rows, 'x'.repeat(70_000), ...rows]),
  await written('protostream', { compression: 'none', tag: 'GAM' }),
  await written('protostream', { compression: 'bgzf' }),
  await written('tfrecord', { compression: 'zlib' }),
  await written('jsonl', { compression: 'zstd' }),
  { format: 'png-stream', bytes: Buffer.concat([...png, ...png, ...png]) },
  { format: 'riegeli', bytes: stored('transposed.array_record').subarray(0, 3000) },
  { format: 'bagz', bytes: stored('rows.bagz') },
  { format: 'webdataset', bytes: stored('names.tar') },
  { format: 'parquet', bytes: stored('nested.parquet') },
  { format: 'arrow', bytes: stored('types.arrows') },
  { format: 'arrow', bytes: stored('types.feather') },
];
for (const format of ['tfrecord', 'delimited', 'delimited-u32be', 'delimited-u64le', 'jsonl', 'json', 'csv'])
  samples.push(await written(format));

function mutate(bytes) {
  let data = Buffer.from(bytes);
  for (let count = 1 + below(3); count > 0; count--) {
    const at = below(below(3) ? data.length : Math.min(data.length, 40));
    const end = Math.min(data.length, at + 1 + below(12));
    data = pick([
      () => data.fill(below(256), at, Math.min(end, at + 1)),
      () => data.fill(data[at] ^ (1 << below(8)), at, Math.min(end, at + 1)),
      () => data.fill(pick([0, 0xff, 0x22, 0x5b]), at, end),
      () => Buffer.concat([data.subarray(0, at), data.subarray(end)]),
      () => Buffer.concat([data.subarray(0, end), data.subarray(at)]),
      () => (below(3) ? data : data.subarray(0, at)),
    ])();
  }
  return data;
}

const transposed = [];
for await (const steps of walk(await openSource(stored('transposed.array_record'), 1))) {
  transposed.push(...steps.filter(({ header }) => header.type === 0x74));
}

for (let round = 0; round < Number(rounds); round++) {
  const { format, bytes } = pick(samples);
  const file = mutate(bytes);
  await attempt(async () => {
    const options = {
      format: below(8) ? format : undefined,
      onInvalid: pick(['throw', 'skip']),
      maxChunkBytes: 1 << 20,
    };
    for await (const _ of readRecords(file, options));
  });
  if (round % 4 === 0) await verify(file, { from: format, maxChunkBytes: 1 << 20 });
  if (format === 'tfrecord') await attempt(async () => (await openDataset(file)).batches().next());

  // Behind a chunk's hash. It throws plain errors, and a TypeError or RangeError would be its own fault.
  for (let i = 0; i < 10; i++) {
    const { data, header } = pick(transposed);
    try {
      decodeTransposed(
        mutate(data),
        CODECS.uncompressed,
        new Uint8Array(header.decodedSize),
        new Uint32Array(header.records),
      );
    } catch (error) {
      if (error.constructor !== Error) throw error;
    }
  }
}
report();
