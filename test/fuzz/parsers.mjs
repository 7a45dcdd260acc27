// Fuzzes the built package. Usage: node parsers.mjs SEED ROUNDS FOLDER. Prints what came of it.
// Anything but a result or an ArrayRecordError ends the run.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createWriter, inspect, merge, openReader, recover, verify } from '#internal/index.js';
import { exampleToJson } from '#internal/rows/example-json.js';
import { chunksOf, spoilChunk } from './chunks.mjs';
import { attempt, below, folder, pick, report, rounds } from './support.mjs';

const limit = { maxChunkBytes: 1 << 24 };

async function sample(options) {
  const path = join(folder, 'sample');
  const writer = await createWriter(path, { ...options, metadata: { key: 'value' } });
  for (let i = 0; i < 12; i++) await writer.write(`record ${i} `.repeat(below(30)));
  await writer.close();
  return partsOf(readFileSync(path));
}

async function partsOf(bytes) {
  return { bytes, chunks: (await chunksOf(bytes)).filter(({ data }) => data.length < 4000) };
}

function mutate({ bytes, chunks }) {
  const file = Buffer.from(bytes);
  for (let count = 1 + below(3); count > 0; count--) {
    exampleToJson(spoilChunk(file, pick(below(2) ? chunks : chunks.slice(-5))));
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
