import { copyFileSync, existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { convert, createLoader, inspect, openDataset } from '../../src/index.js';
import { expectRecords, ROOT, readAll, sha256, tempPath, writeFile } from '../support/helpers.js';

const folder = join(ROOT, 'spec/conformance');
const expected = JSON.parse(readFileSync(join(folder, 'expected.json'), 'utf8'));
const recordsOf = (name) =>
  expected[name].records.flatMap(({ hex, repeat = 1, copies = 1 }) =>
    Array(copies).fill(Buffer.from(hex.repeat(repeat), 'hex')),
  );

test('every file has its expected contents listed', () => {
  expect(readdirSync(folder).filter((name) => name.endsWith('.array_record'))).toEqual(Object.keys(expected).sort());
});

test.each(Object.keys(expected))('%s', async (name) => {
  const { writerOptions, metadata, fingerprint } = expected[name];
  expectRecords(await readAll(join(folder, name)), recordsOf(name));
  expect(await inspect(join(folder, name))).toMatchObject({ writerOptions, metadata, fingerprint });
});

test('with no codec involved, the writer still gives the stored bytes', async () => {
  const name = 'v1-blocks.array_record';
  const path = await writeFile(recordsOf(name), { codec: 'uncompressed', metadata: expected[name].metadata });
  expect(sha256(readFileSync(path))).toBe(sha256(readFileSync(join(folder, name))));
});

test('a stored loader state goes on where it stopped', async () => {
  const state = JSON.parse(readFileSync(join(folder, 'v1-loader-state.json'), 'utf8'));
  const names = ['v1-blocks.array_record', 'v1-rows.array_record'];
  const [large, small] = await Promise.all(names.map((name) => openDataset(join(folder, name))));
  const sources = [
    { dataset: large, weight: 3 },
    { dataset: small, weight: 1 },
  ];
  const { value } = await createLoader(sources, { batchSize: 8, seed: 7, epochs: Infinity, state })
    [Symbol.asyncIterator]()
    .next();
  const next = [
    [0, 312],
    [0, 12],
    [0, 86],
    [1, 1],
    [0, 590],
    [0, 252],
    [0, 564],
    [1, 0],
  ];
  expectRecords(
    value,
    next.map(([source, position]) => recordsOf(names[source])[position]),
  );
});

test('a stored position index is used as it is', async () => {
  const copy = dirname(tempPath());
  const [data, index] = ['v1-rows.tfrecord', 'v1-rows.tfindex'].map((name) => {
    copyFileSync(join(folder, name), join(copy, name));
    return join(copy, name);
  });
  const before = statSync(index);
  expectRecords(await (await openDataset(data)).getMany([2, 1, 0]), ['{"id":"b"}', '', 'a']);
  // One that was built again would have replaced it, or gone to the cache.
  expect(statSync(index)).toMatchObject({ ino: before.ino, mtimeMs: before.mtimeMs });
  expect(existsSync(process.env.ARRAYRECORD_CACHE_DIR)).toBe(false);
});

test('the description of v1-fields gives its rows back', async () => {
  const rows = tempPath('rows.jsonl');
  await convert(join(folder, 'v1-fields.array_record'), rows);
  expect(readFileSync(rows, 'utf8')).toBe(readFileSync(join(folder, 'v1-fields.jsonl'), 'utf8'));
});
