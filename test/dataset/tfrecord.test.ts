import { existsSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { createLoader, openDataset, openKeyIndex, writeRecords } from '../../src/index.js';
import { flip } from '../support/craft.js';
import {
  cli,
  collect,
  expectRecords,
  failure,
  range,
  saved,
  spySource,
  tempPath,
  writeFile,
} from '../support/helpers.js';
import { ADAPTERS, needs } from '../support/needs.js';

const rows = range(3000).map((i) => JSON.stringify({ id: `doc-${i}`, label: i % 3, pad: 'x'.repeat(i % 900) }));
const cached = () =>
  readdirSync(process.env.ARRAYRECORD_CACHE_DIR, { recursive: true })
    .filter((name) => name.endsWith('.tfindex'))
    .map((name) => join(process.env.ARRAYRECORD_CACHE_DIR, name));

async function written(some = rows, name = 'a.tfrecord') {
  const path = tempPath(name);
  await writeRecords(path, some);
  return path;
}

test('plain files serve views, the loader and keys, as ArrayRecord files do', async () => {
  const parts = [
    await written(rows.slice(0, 2000)),
    await written([]),
    await writeFile(rows.slice(2000, 2500)),
    spySource(readFileSync(await written(rows.slice(2500)))),
  ];
  const [data, twin] = await Promise.all([parts, await writeFile(rows)].map((each) => openDataset(each)));
  expectRecords(await collect(data), rows);
  expectRecords(
    [data.getSync(1999), ...(await data.getMany([2999, 5, 5, 2200]))],
    [1999, 2999, 5, 5, 2200].map((i) => rows[i]),
  );
  const batches = await collect(data.batches({ start: 10, size: 700 }));
  expect(batches.map((batch) => batch.length)).toEqual([700, 700, 700, 700, 190]);
  expect(batches[0][699].buffer).not.toBe(batches[1][0].buffer);
  const [ours, theirs] = await Promise.all(
    [data, twin].map((each) => collect(createLoader(each, { batchSize: 64, seed: 3 }))),
  );
  expectRecords(ours.flat(), theirs.flat());
  const byId = await openKeyIndex(data, { key: 'id' });
  expect(String(await byId.get('doc-1234'))).toBe(rows[1234]);
  await Promise.all([byId.close(), data.close(), twin.close()]);
  expect((await failure(data.get(0))).code).toBe('CLOSED');
});

test('the index is built once, outside the data folder, and again when the file changes', async () => {
  const path = await written();
  const before = cached();
  await openDataset(path);
  const [index] = cached().filter((each) => !before.includes(each));
  const { ino } = statSync(index);
  const data = await openDataset(path);
  expect([statSync(index).ino, readdirSync(dirname(path))]).toEqual([ino, ['a.tfrecord']]);
  await writeRecords(path, rows.toReversed());
  expect((await failure(data.get(0))).code).toBe('CHANGED');
  expect(String(await (await openDataset(path)).get(1))).toBe(rows[2998]);
  expect(existsSync(index)).toBe(false);
});

test('an index beside the file is used, and rebuilt when it is stale', async () => {
  const path = await written(['a', 'bbb'], 'a.tfrecord-00000-of-00001');
  const index = path.replace('.tfrecord', '.tfindex');
  expect(cli(['index', path]).status).toBe(0);
  expect(readFileSync(index, 'utf8')).toBe('0 17\n17 19\n');
  const before = cached();
  expect((await openDataset(join(dirname(path), '*'))).length).toBe(2);
  expect(cli(['cat', index, path]).stdout).toBe('a\nbbb\n');
  // The same size, and an older time than its index.
  await writeRecords(path, ['aaa', 'b']);
  utimesSync(path, 1, 1);
  expect(String(await (await openDataset(path)).get(1))).toBe('b');
  expect([readFileSync(index, 'utf8'), cached()]).toEqual(['0 19\n19 17\n', before]);
  expect(cli(['index', path, '-o', path])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/no position index/),
  });
});

test('a cache that cannot be written costs a warning', async () => {
  const env = { ...process.env, ARRAYRECORD_CACHE_DIR: saved('a file', '') };
  expect(cli(['get', await written(), '7'], { env })).toMatchObject({
    status: 0,
    stdout: `${rows[7]}\n`,
    stderr: expect.stringMatching(/not kept/),
  });
});

test.each(['a.tfrecord.gz', 'a.tfrecord.zz'])('%s must be converted', async (name) => {
  const path = await written(rows, name);
  expect((await failure(openDataset(path))).message).toMatch(/must be converted/);
  expect(cli(['index', path])).toMatchObject({ status: 1, stderr: expect.stringMatching(/must be converted/) });
});

test('damage fails the reads that meet it', async () => {
  const path = await written(['aaa', 'bbb', 'ccc']);
  const bytes = readFileSync(path);
  writeFileSync(path, flip(bytes, 19 + 13));
  const data = await openDataset(path);
  expect(await failure(data.get(1))).toMatchObject({ code: 'CORRUPT', path, record: 1, offset: 19 });
  expect(String(await data.get(2))).toBe('ccc');
  expect(await failure(openDataset(flip(bytes, 19)))).toMatchObject({
    code: 'CORRUPT',
    record: 1,
    message: expect.stringMatching(/recover/),
  });
  expect(await failure(openDataset(bytes.subarray(0, -1)))).toMatchObject({ code: 'INCOMPLETE', record: 2 });
});

test('a seed draws the same sample from any format, and from a pipe', async () => {
  const draw = (files, flags, options) =>
    cli(['sample', ...files, '-n', '20', '--seed', '5', '--with-index', ...flags], options).stdout;
  const packed = await writeFile(rows);
  const mixed = await Promise.all(
    ['a.jsonl.gz', 'a.tfrecord', 'a.tfrecord.gz'].map((name, i) =>
      written(rows.slice(1000 * i, 1000 * i + 1000), name),
    ),
  );
  for (const flags of [[], ['--by', 'label']]) {
    const expected = draw([packed], flags);
    expect(expected.split('\n').length).toBe(21);
    expect([draw(mixed, flags), draw(['-'], [...flags, '--from', 'jsonl'], { input: rows.join('\n') })]).toEqual([
      expected,
      expected,
    ]);
  }
  expect(cli(['cat', ...mixed, '--start', '999', '--limit', '2']).stdout).toBe(`${rows[999]}\n${rows[1000]}\n`);
});

test('--proto prints messages as JSON', async () => {
  const proto = saved(
    'a.proto',
    'syntax = "proto3"; package p; import "sub.proto"; message Read { int64 big_id = 1; Kind kind = 2; bytes raw = 3; }',
  );
  writeFileSync(join(dirname(proto), 'sub.proto'), 'syntax = "proto3"; package p; enum Kind { A = 0; B = 1; }');
  const path = await written(
    [Buffer.from('08ffffffffffffffff7f10011a01ff', 'hex'), Buffer.from('1a09', 'hex')],
    'a.gam',
  );
  expect(cli(['cat', path, '--proto', proto, '--type', 'Read'])).toMatchObject({
    status: 1,
    stdout: '{"big_id":"9223372036854775807","kind":"B","raw":"/w=="}\n',
    stderr: expect.stringMatching(/record 1: this is not a Read/),
  });
  expect(cli(['cat', path, '--proto', proto, '--type', 'Reed'])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/one of p.Read/),
  });
});

needs('the SwiftShader adapter', ADAPTERS.swiftshader.present)('on a software GPU', () => {
  test.each(['tfrecord', 'leveldb-log'])('verify and recover find in %s what the CPU finds', async (format) => {
    const path = tempPath('file');
    await writeRecords(path, rows, { format });
    writeFileSync(path, flip(readFileSync(path), 700_000));
    const run = (backend, ...args) =>
      JSON.parse(cli([...args, '--json', '--backend', backend], ADAPTERS.swiftshader).stdout);
    const [cpu, gpu] = ['cpu', 'gpu'].map((backend) => run(backend, 'verify', path).files[0]);
    expect([cpu.damage.length, gpu]).toEqual([1, { ...cpu, backend: 'gpu' }]);
    expect(run('gpu', 'recover', path, '-o', tempPath()).lost).toEqual(cpu.damage);
  });
});
