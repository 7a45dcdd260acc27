// Fuzzes the built package. Usage: node parsers.mjs SEED ROUNDS FOLDER. Prints what came of it.
//
// A chunk's data or header is changed and its hashes are made right again, so that the parsers
// behind the hashes are reached. Anything but a result or an ArrayRecordError ends the run.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ChunkType } from '#internal/format/chunk.js';
import { frame } from '#internal/format/frame.js';
import { createWriter, inspect, merge, openReader, recover, verify } from '#internal/index.js';
import { exampleToJson } from '#internal/interop/example/json.js';
import { openSource } from '#internal/storage/locations.js';
import { walk } from '#internal/walk/walker.js';
import { attempt, below, folder, pick, report, rounds } from './support.mjs';

const limit = { maxChunkBytes: 1 << 24 };
const hostile = (usual) =>
  pick([0, 1, usual + 1, Math.max(0, usual - 1), 2 * usual, 2 ** 24, 2 ** 31, 2 ** 32, 2 ** 52]);

async function sample(options) {
  const path = join(folder, 'sample');
  const writer = await createWriter(path, { ...options, metadata: { key: 'value' } });
  for (let i = 0; i < 12; i++) await writer.write(`record ${i} `.repeat(below(30)));
  await writer.close();
  return partsOf(readFileSync(path));
}

async function partsOf(bytes) {
  const chunks = [];
  for await (const steps of walk(await openSource(bytes, 1))) chunks.push(...steps);
  return { bytes, chunks: chunks.filter(({ data }) => data.length > 0 && data.length < 4000) };
}

function mutate({ bytes, chunks }) {
  const file = Buffer.from(bytes);
  for (let count = 1 + below(3); count > 0; count--) {
    const { begin, header, data: original } = pick(below(2) ? chunks : chunks.slice(-5));
    const data = Buffer.from(original);
    const row = [header.type, header.records, header.decodedSize, data.length];
    const at = below(below(2) ? data.length : Math.min(data.length, 24));
    pick([
      () => data.fill(below(256), at, at + 1),
      () => data.fill(data[at] ^ (1 << below(8)), at, at + 1),
      () => data.fill(0xff, at, Math.min(data.length, at + below(10))),
      () => data.copy(data, at, below(data.length)),
      () => row.splice(0, 1, pick(Object.values(ChunkType))),
      () => row.splice(1, 1, Math.min(hostile(row[1]), 70_000)),
      () => row.splice(2, 1, hostile(row[2])),
      () => row.splice(3, 1, at),
    ])();
    const framed = frame(begin, { data, rows: Float64Array.from(row) }).bytes;
    file.set(framed.subarray(0, file.length - begin), begin);
    exampleToJson(data);
  }
  return below(6) ? file : file.subarray(0, pick([65_536, below(3000)]));
}

const samples = [];
for (const codec of ['zstd', 'brotli', 'snappy', 'uncompressed']) {
  for (const groupSize of [1, 5]) samples.push(await sample({ codec, groupSize }));
}
samples.push(await partsOf(readFileSync(new URL('samples/transposed.array_record', import.meta.url))));
const out = join(folder, 'out');
for (let round = 0; round < Number(rounds); round++) {
  const file = mutate(pick(samples));
  await attempt(async () => {
    const reader = await openReader(file, limit);
    for await (const _ of reader.batches({ onDamage: 'skip' }));
    if (reader.length > 0) await reader.getMany([reader.length - 1, below(reader.length)]);
  });
  await attempt(() => inspect(file));
  await verify(file, { deep: true, ...limit });
  if (round % 3 === 0) await attempt(() => pick([recover, recover, merge])(file, out, { force: true, ...limit }));
}
report();
