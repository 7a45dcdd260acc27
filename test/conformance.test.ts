import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { inspect } from '../src/index.js';
import { expectRecords, ROOT, readAll, sha256, writeFile } from './support/helpers.js';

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
