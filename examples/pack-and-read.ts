// Packs this project's docs and sources, a file to a record, then reads them back at random.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createWriter, inspect, openReader } from 'arrayrecord';

const output = 'out/demo.array_record';
const files = ['docs', 'spec', 'src', 'native', 'test'].flatMap((folder) =>
  readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => /\.(md|ts|cc|h)$/.test(name) && !name.includes('generated'))
    .map((name) => join(folder, name)),
);
const texts = files.sort().map((file) => readFileSync(file, 'utf8'));

const writer = await createWriter(output, {
  codec: 'zstd',
  level: 3,
  metadata: { source: 'arrayrecord docs and sources' },
});
await writer.writeAll(texts);
await writer.close();

const { records, recordBytes, bytes, ratio } = await inspect(output);
console.log(
  `Packed ${records} files, ${recordBytes} bytes, into ${output}: ${bytes} bytes (ratio ${ratio.toFixed(2)}).`,
);
console.log('Up to 128 KiB of any ArrayRecord file is padding, so larger corpora show better ratios.');

const reader = await openReader(output);
const positions = Array.from({ length: 20_000 }, () => Math.floor(Math.random() * reader.length));
const start = performance.now();
const read = positions.map((position) => reader.getSync(position));
const seconds = (performance.now() - start) / 1000;
await reader.close();

const decoder = new TextDecoder();
if (read.some((record, i) => decoder.decode(record) !== texts[positions[i]])) throw new Error('A record differs.');
const megabytes = read.reduce((sum, record) => sum + record.length, 0) / 1e6;
const rates = `${Math.round(read.length / seconds)} records/s, ${Math.round(megabytes / seconds)} MB/s`;
console.log(`Read ${read.length} records at random, all equal to their files: ${rates}.`);
