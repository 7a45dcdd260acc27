import { copyFileSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { encodeExample, openDataset, openKeyIndex } from '../../src/index.js';
import { flip, inData, partsOf } from '../support/craft.js';
import { cli, failure, ROOT, range, tempPath, writeFile } from '../support/helpers.js';

const row = (id, more = {}) => JSON.stringify({ id, ...more });
const indexOf = async (parts, options) => openKeyIndex(await openDataset(parts), options);
afterEach(() => vi.restoreAllMocks());

test('finds each of many keys, across shards', async () => {
  const stem = await writeFile(
    range(40_000).map((i) => encodeExample({ id: `doc-${i}`, n: i })),
    { shards: 3, groupSize: 20 },
  );
  const index = await indexOf(`${stem}@3`, { key: 'id' });
  const wanted = range(400).map((i) => i * 100 + (i % 100));
  expect(await Promise.all(wanted.map((i) => index.getFeature(`doc-${i}`, 'n')))).toEqual(
    wanted.map((i) => BigInt64Array.of(BigInt(i))),
  );
  expect([await index.has('doc-40000'), await index.get('x'), await index.getAll('x'), index.missing]).toEqual([
    false,
    undefined,
    [],
    0,
  ]);
  expect(dirname(index.path)).toBe(dirname(stem));
  expect((await openDataset(`${stem}*`)).length).toBe(40_000);
});

test('duplicates are kept, big numbers are exact, and records without the key are reported', async () => {
  const warning = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const rows = [
    row(5, { v: 1 }),
    '{"id":12345678901234567891}',
    '{"id":12345678901234567892}',
    'no JSON',
    row('5', { v: 2 }),
    row(['é', 'b', 'b']),
    row(null),
  ];
  const path = await writeFile(rows);
  const index = await indexOf(path, { key: 'id' });
  const found = async (key) => (await index.getAll(key)).map((record) => rows.indexOf(String(record)));
  expect(await Promise.all([5, 12345678901234567892n, 'b', Buffer.from('é')].map(found))).toEqual([
    [0, 4],
    [2],
    [5],
    [5],
  ]);
  expect([await index.getFeature('5', 'v'), index.missing]).toEqual([1, 2]);
  expect(warning.mock.calls[0][0]).toBe(
    `2 records without the key id cannot be looked up. The first is record 3 of ${path}.`,
  );
  expect((await failure(indexOf(path, { key: 'di' }))).message).toMatch(/no record has the key di/);
  expect(await failure(index.get({}))).toBeInstanceOf(TypeError);
});

test('is built once, and again when the data, the key or the index itself has changed', async () => {
  const [data, path] = [await writeFile([row('a'), row('b')]), tempPath('my index')];
  const onProgress = vi.fn();
  const position = async (key, value) => String(await (await indexOf(data, { key, path, onProgress })).get(value));
  expect([await position('id', 'a'), await position('id', 'b'), onProgress.mock.calls]).toEqual([
    row('a'),
    row('b'),
    [[{ records: 2, totalRecords: 2 }]],
  ]);
  await writeFile([row('c'), row('a')], {}, data);
  expect(await position('id', 'c')).toBe(row('c'));
  const upper = (record) => JSON.parse(record).id.toUpperCase();
  expect(await position(upper, 'A')).toBe(row('a'));
  const bytes = readFileSync(path);
  writeFileSync(
    path,
    partsOf(bytes)
      .data.filter((chunk) => chunk.decodedSize > 0)
      .reduce((file, chunk) => flip(file, inData(chunk, 5)), bytes),
  );
  expect([await position(upper, 'C'), onProgress.mock.calls.length]).toEqual([row('c'), 4]);
});

test('never replaces a file of another kind, and says what it needs', async () => {
  const path = await writeFile([row(1)]);
  expect((await failure(indexOf(path, { key: 'id', path }))).message).toMatch(/no key index/);
  expect((await failure(indexOf(readFileSync(path), { key: 'id' }))).message).toMatch(/needs a `path`/);
  expect((await failure(openKeyIndex((await openDataset(path)).shuffle(), { key: 'id' }))).message).toMatch(
    /not a view/,
  );
});

test('the index in spec/conformance opens without being built again', async () => {
  const path = tempPath('copy.keyindex');
  copyFileSync(join(ROOT, 'spec/conformance/v1-rows.keyindex'), path);
  const onProgress = vi.fn();
  const index = await indexOf(join(ROOT, 'spec/conformance/v1-rows.array_record'), { key: 'id', path, onProgress });
  expect([(await index.getAll('a')).map(String), onProgress.mock.calls]).toEqual([
    ['{"id":"a"}', '{"id":["a",7]}'],
    [],
  ]);
});

test('the commands', async () => {
  const stem = await writeFile([row('a'), '{}', row('b'), row('a', { v: 2 })], { shards: 2 });
  const built = cli(['index', `${stem}@2`, '--key', 'id']);
  expect(built).toMatchObject({
    status: 3,
    stderr: expect.stringMatching(/indexes 3 records by id.\nIt leaves out 1 record/),
  });
  const path = /^(.*) indexes/m.exec(built.stderr)[1];
  const { ino } = statSync(path);
  expect(cli(['get', `${stem}-*`, '--key', 'id', 'b', 'a'])).toMatchObject({
    status: 0,
    stdout: `${row('b')}\n${row('a')}\n${row('a', { v: 2 })}\n`,
  });
  expect(cli(['get', `${stem}@2`, '--key', 'id', 'z'])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('no record has id "z"'),
  });
  expect(statSync(path).ino).toBe(ino);
  cli(['index', `${stem}@2`, '--key', 'id', '--rebuild']);
  expect(statSync(path).ino).not.toBe(ino);
});
