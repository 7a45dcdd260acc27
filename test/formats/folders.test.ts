// Folders that are datasets, and Hive partitions.
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { convert, encodeExample, openDataset, readRecords, writeRecords } from '../../src/index.js';
import { cli, collect, failure, folderOf, range, run, tempPath } from '../support/helpers.js';
import { needsPython, PYTHON } from '../support/needs.js';
import { pack, unpack, withWarnings } from '../support/rows.js';

const read = async (input, options) => (await collect(readRecords(input, options))).map(String);

test('a folder of one format is its files in natural order, for every command', async () => {
  const root = folderOf({
    'part-10.jsonl': '{"n":10}\n',
    'part-9.jsonl.gz': gzipSync('{"n":9}\n'),
    'README.md': 'About',
    _SUCCESS: '',
  });
  const rows = ['{"n":9}', '{"n":10}'];
  expect([await read(root), await unpack(root)]).toEqual([rows, rows]);
  expect(cli(['cat', root, '--start', '1']).stdout).toBe('{"n":10}\n');
  expect(cli(['sample', root, '-n', '2']).stdout.trim().split('\n').sort()).toEqual(rows.toSorted());
  expect(JSON.parse(cli(['info', root, '--json']).stdout)).toMatchObject({
    records: 2,
    files: [{ format: 'jsonl' }, { format: 'jsonl' }],
  });
  expect((await read(root, { format: 'files' })).length).toBe(4);
});

test('a folder of documents is files, unless --from names their format', async () => {
  const root = folderOf({ 'a.txt': '1\n2\n', 'more/b.txt': '3\n' });
  expect([await read(root), await read(root, { format: 'lines' })]).toEqual([
    ['1\n2\n', '3\n'],
    ['1', '2', '3'],
  ]);
  expect((await withWarnings(() => convert(root, tempPath()))).warnings).toEqual([
    expect.stringMatching(/has subfolders.*--encode example/),
  ]);
  expect((await pack(root)).warnings).toEqual([]);
});

test.each([
  [{ 'metadata.csv': 'a\n1\n', 'cat.jpg': 'x' }, {}, /such as "metadata.csv" and "cat.jpg".*--from files/],
  [
    { 'a-00000-of-00003.jsonl': '1\n', 'a-00002-of-00003.jsonl': '1\n' },
    {},
    /a-00001-of-00003.jsonl: this shard is missing/,
  ],
  [{ 'a-00000-of-00001.jsonl': '1\n', 'a-00000-of-00002.jsonl': '1\n' }, {}, /two sets of one name/],
  [
    { 'data/train-0.jsonl': '1\n', 'data/test-0.jsonl': '2\n' },
    {},
    /several splits. Pass --split \(`split`\) with one of test, train\./,
  ],
  [{ 'train.jsonl': '1\n' }, { split: 'test' }, /no split "test". Pass --split \(`split`\) with one of train\./],
  [{ 'latest.jsonl': '1\n' }, { split: 'test' }, /leave out --split/],
  [{ 'train.txt': '1\n' }, { split: 'train' }, /no input is such a folder/],
])('%j is refused', async (files, options, message) => {
  expect((await failure(read(folderOf(files), options))).message).toMatch(message);
});

test('--split reads one split, and names what belongs to none', async () => {
  const root = folderOf({
    'train/0.jsonl': '1\n',
    'train/1.jsonl': '2\n',
    'test/0.jsonl': '3\n',
    'extra.jsonl': '4\n',
  });
  expect(cli(['cat', root, '--split', 'train'])).toMatchObject({
    stdout: '1\n2\n',
    stderr: expect.stringMatching(/no split.*"extra.jsonl"/),
  });
});

test('a TFDS folder states its splits and their shards', async () => {
  const splits = [
    { name: 'train', shardLengths: ['2', '2'] },
    { name: 'test_hard', shardLengths: ['1'] },
  ];
  const root = folderOf({
    '1.0.0/dataset_info.json': JSON.stringify({ name: 'toy', splits }),
    '1.0.0/features.json': '{}',
    '1.0.0/label.labels.txt': 'a\n',
  });
  const examples = range(4).map((id) => encodeExample({ id }));
  await writeRecords(join(root, '1.0.0/toy-train.array_record'), examples, { shards: 2 });
  const { shards } = await writeRecords(join(root, '1.0.0/toy-test_hard.array_record'), examples.slice(3), {
    shards: 1,
  });
  expect((await failure(read(root))).message).toMatch(/--split \(`split`\) with one of train, test_hard\./);
  expect((await read(root, { split: 'train' })).length).toBe(4);
  expect(cli(['convert', root, '--split', 'test_hard', '-o', '-', '--to', 'jsonl']).stdout).toBe('{"id":3}\n');
  rmSync(shards[0]);
  expect(await failure(read(root, { split: 'test_hard' }))).toMatchObject({ code: 'INCOMPLETE' });
});

describe('images', () => {
  const files = { 'dog/1.jpg': 'd1', 'cat/2.png': 'c2', 'cat/1.jpg': 'c1' };
  const rowsOf = (...rows) => rows.map(([path, label]) => ({ path, label }));
  const labelled = async (path) =>
    (await unpack(path)).map((line) => JSON.parse(line)).map(({ path, label }) => ({ path, label }));

  test('a pattern works as a folder does', async () => {
    const root = folderOf(files);
    expect((await pack(join(root, '*/*'))).records).toEqual((await pack(root)).records);
    expect(await read(join(root, '*/*.jpg'))).toEqual(['c1', 'd1']);
    expect(await read(join(root, 'cat/*'), { format: 'files' })).toEqual(['c1', 'c2']);
    expect(cli(['sample', join(root, 'dog/*'), '-n', '1']).stdout).toBe('d1\n');
  });

  test('--label-from folder numbers the folders, and an append and a sample keep their names', async () => {
    const [out, sample] = [tempPath(), tempPath()];
    expect(cli(['convert', folderOf(files), '-o', out, '--label-from', 'folder']).status).toBe(0);
    await convert(join(folderOf({ 'ant/1.jpg': 'a' }), 'ant/*'), out, { labelFrom: 'folder', append: true });
    expect(await labelled(out)).toEqual(rowsOf(['cat/1.jpg', 0], ['cat/2.png', 0], ['dog/1.jpg', 1], ['ant/1.jpg', 2]));
    cli(['sample', out, '-n', '3', '--by', 'label', '-o', sample]);
    expect(cli(['info', sample]).stdout).toMatch(/classes +label: cat, dog, ant\n/);
    await using data = await openDataset([out, (await pack(out)).path]);
    expect(data.classNames).toEqual({ label: ['cat', 'dog', 'ant'] });
  });

  test('labels that cannot be given or joined are refused', async () => {
    const labelFrom = 'folder';
    const root = folderOf({ ...files, 'notes.txt': 'x' });
    expect((await failure(pack(root, { labelFrom }))).message).toMatch(/"notes.txt" lies in no folder.*--skip-invalid/);
    const [first, second] = [
      await pack(root, { labelFrom, onInvalid: 'skip' }),
      await pack(folderOf({ 'dog/1.jpg': 'd' }), { labelFrom }),
    ];
    for (const encode of [undefined, 'example'])
      expect((await failure(convert([first.path, second.path], tempPath(), { encode }))).message).toMatch(
        /has 0 for "cat" in one input, and for "dog"/,
      );
    expect((await failure(pack(first.path, { labelFrom }))).message).toMatch(/takes folders of files/);
  });
});

describe('Hive partitions', () => {
  test('add fields to JSON and CSV rows, which keep their bytes and their own values', async () => {
    const root = folderOf({
      'n=1/a.jsonl': '{"x": 1.50} \n{ }\n{"n":7}\n{"y":{"n":7}}\n[1]\n',
      'n=-2/a.jsonl': '{"x":NaN}\n',
    });
    const rows = ['{"x": 1.50,"n":1}', '{ "n":1}', '{"n":7}', '{"y":{"n":7},"n":1}', '[1]', '{"x":NaN,"n":-2}'];
    expect([await read(root), await read(join(root, '*/*.jsonl'))]).toEqual([rows, rows]);
    expect(await read(folderOf({ 'zip=007/a.csv': 'x\n1\n' }))).toEqual(['{"x":"1","zip":"007"}']);
  });

  test('a folder that all text inputs share is a plain name', async () => {
    const root = folderOf({ 'seed=1/a.jsonl': '{}\n', 'seed=1/b.jsonl': '{}\n' });
    expect([await read(join(root, 'seed=1/*')), await read(join(root, 'seed=1'))]).toEqual([
      ['{}', '{}'],
      ['{}', '{}'],
    ]);
  });

  needsPython()('of Parquet', () => {
    test('give the rows that pyarrow gives', async () => {
      const root = tempPath('hive');
      const code = `import json, sys, pyarrow as pa, pyarrow.dataset as ds
table = pa.table({"t": list("abcd"), "lang": ["en", "é /=x", None, "en"], "year": [2024, 2025, 2025, None]})
ds.write_dataset(table, sys.argv[1], format="parquet", partitioning=["lang", "year"], partitioning_flavor="hive")
print(json.dumps(ds.dataset(sys.argv[1], partitioning="hive").to_table().sort_by("t").to_pylist()))`;
      const theirs = JSON.parse(run(PYTHON, ['-c', code, root]).stdout);
      const sorted = (lines) => lines.toSorted().map((line) => JSON.parse(line));
      expect(theirs[1]).toEqual({ t: 'b', lang: 'é /=x', year: 2025 });
      for (const input of [root, join(root, '**/*.parquet')]) expect(sorted(await read(input))).toEqual(theirs);
      expect(sorted(await unpack((await pack(root)).path))).toEqual(theirs);
      const out = tempPath('a.jsonl');
      cli(['sample', root, '-n', '4', '--by', 't', '-o', out]);
      expect(sorted(readFileSync(out, 'utf8').trim().split('\n'))).toEqual(theirs);
      expect(await read(join(root, 'lang=en/year=2024/*'))).toEqual(['{"t":"a","lang":"en","year":2024}']);
      expect(cli(['cat', root, '--no-partitions']).stdout).toMatch(/^(\{"t":"."}\n){4}$/);
    });
  });
});
