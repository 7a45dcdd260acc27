// Flags and arguments that several commands share, and what the commands say of their outputs.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { convert, decodeExample, inspect, openDataset, readRecords, writeRecords } from '../../src/index.js';
import { cli, collect, failure, folderOf, range, saved, tempPath, writeFile } from '../support/helpers.js';

const rows = range(30).map((id) => JSON.stringify({ id, odd: id % 2 }));
const jsonl = saved('rows.jsonl', `${rows.join('\n')}\n`);
const stem = tempPath('set');
await writeRecords(stem, rows, { shards: 3, groupSize: 4, level: 9 });
const set = `${stem}@3`;
const textsOf = async (path) => (await collect(readRecords(path))).map(String);

describe('convert takes a range', () => {
  test('of any input, to one file, to shards and through Examples', async () => {
    const bounds = fc.tuple(fc.nat(30), fc.nat(30)).map((pair) => pair.sort((a, b) => a - b));
    const options = fc.constantFrom({}, { shards: 2 }, { encode: 'example' });
    await fc.assert(
      fc.asyncProperty(fc.constantFrom(set, jsonl), bounds, options, async (input, [start, end], more) => {
        const [packed, back] = [tempPath(), tempPath('back.jsonl')];
        await convert([`${input}[${start}:${end}]`, { path: jsonl, skip: 28 }], packed, more);
        await convert(more.shards ? `${packed}@2` : packed, back);
        expect(await textsOf(back)).toEqual([...rows.slice(start, end), ...rows.slice(28)]);
      }),
      { seed: 1, numRuns: 30 },
    );
  });

  test.each([set, jsonl])('which must be in bounds', async (input) => {
    const output = tempPath();
    expect((await failure(convert(`${input}[20:31]`, output))).message).toMatch(/30 records/);
    expect((await failure(inspect(output))).code).toBe('IO');
  });

  test('and a part of a sample does not claim the command that drew all of it', async () => {
    const sample = await writeFile(rows, { metadata: { 'sample.command': 'arrayrecord sample', source: 'web' } });
    const keysAfter = async (input, options) => {
      const output = tempPath();
      await convert(input, output, options);
      return Object.keys((await inspect(output)).metadata);
    };
    expect(await keysAfter(sample)).toEqual(['sample.command', 'source']);
    expect(await keysAfter(`${sample}[0:5]`)).toEqual(['source']);
    expect(await keysAfter(sample, { where: ['odd=1'] })).toEqual(['source']);
  });
});

describe('the codec', () => {
  test.each([
    [[], 'group size 1, zstd:3'],
    [['--codec', 'none', '--group-size', '8'], 'group size 8, uncompressed'],
    [['--compression', 'none'], 'group size 1, uncompressed'],
    [['--compression', 'zstd'], 'group size 1, zstd:3'],
    [['--options', 'brotli:4,group_size:2'], 'group size 2, brotli:4'],
  ])('of %j is written, and named in the summary', async (flags, summary) => {
    const output = tempPath();
    expect(cli(['convert', set, '-o', output, ...flags]).stderr).toContain(`, ${summary}).`);
    const { groupSize, codec, level } = await inspect(output);
    expect(`group size ${groupSize}, ${codec}${level ? `:${level}` : ''}`).toBe(summary);
  });

  test('of an append is that of the file', async () => {
    const output = await writeFile(rows, { codec: 'snappy', groupSize: 5 });
    const result = JSON.parse(cli(['convert', jsonl, '-o', output, '--append', '--json']).stdout);
    expect(result).toMatchObject({ records: 30, groupSize: 5, codec: 'snappy' });
  });

  test('wins over --compression, with a warning', () => {
    const { stderr } = cli(['convert', jsonl, '-o', tempPath(), '--compression', 'none', '--codec', 'snappy']);
    expect(stderr).toMatch(/--compression none has no effect.*snappy\)/s);
  });

  test('of a JSONL output is refused, with a name that compresses it', async () => {
    const { status, stderr } = cli(['convert', set, '-o', tempPath('out.jsonl'), '--codec', 'zstd']);
    expect(status).toBe(2);
    const [, advised] = /name it (.*\.jsonl\.zst) or/.exec(stderr);
    expect(cli(['convert', set, '-o', advised]).status).toBe(0);
    expect(await inspect(advised)).toMatchObject({ format: 'jsonl', compression: 'zstd', records: 30 });
  });
});

test('info describes a set once, with its level, and unlike files apart', () => {
  const lines = cli(['info', set]).stdout.trimEnd().split('\n');
  expect(lines.slice(0, 3)).toEqual(['3 files', '  format        array_record', '  records       30']);
  expect(lines.filter((line) => line.includes('codec'))).toEqual(['  codec         zstd:9']);
  expect(lines.filter((line) => line.includes('10 records'))).toHaveLength(3);
  expect(cli(['info', set, jsonl]).stdout).toMatch(/^3 files\n.*rows\.jsonl\n.*4 files in all\n +records +60\n/s);
});

test('cat takes -n, and merge takes --json', () => {
  expect(cli(['cat', set, '-n', '2']).stdout).toBe(`${rows[0]}\n${rows[1]}\n`);
  expect(JSON.parse(cli(['merge', set, '-o', tempPath(), '--json']).stdout)).toMatchObject({ records: 30 });
  expect(cli(['merge', set, '-o', '-', '--json']).status).toBe(2);
});

test('split takes --exclude, and its stored command draws the same parts', async () => {
  const [held, output] = [saved('held.csv', 'id\n3\n4\n'), tempPath('{}.array_record')];
  const flags = ['--parts', 'a=0.5,b=0.5', '--exclude', held, '--exclude-by', 'id', '--seed', '1'];
  expect(cli(['split', set, '-o', output, ...flags]).status).toBe(0);
  const paths = ['a', 'b'].map((name) => output.replace('{}', name));
  const parts = await Promise.all(paths.map(textsOf));
  expect(parts.flat().sort()).toEqual(rows.toSpliced(3, 2).sort());
  const { metadata } = await inspect(paths[0]);
  expect(cli([...metadata['sample.command'].replaceAll("'", '').split(' ').slice(1), '--force']).status).toBe(0);
  expect(await Promise.all(paths.map(textsOf))).toEqual(parts);
});

test('split takes --encode and --shards, and gives a field one type in all parts', async () => {
  const input = saved('mixed.jsonl', `${rows.join('\n')}\n{"id":30,"odd":0.5}\n`);
  const [plain, encoded] = [tempPath('{}.jsonl'), tempPath('{}.array_record')];
  expect(cli(['split', input, '-o', plain, '--seed', '1']).status).toBe(0);
  expect(cli(['split', input, '-o', encoded, '--seed', '1', '--encode', 'example', '--shards', '2']).status).toBe(0);
  for (const name of ['train', 'val', 'test']) {
    const data = await openDataset(`${encoded.replace('{}', name)}@2`);
    expect(data.features).toEqual({ id: 'int64', odd: 'float' });
    const found = await collect(data.map((record) => decodeExample(record, { id: 'int', odd: 'float' })));
    expect(found).toEqual((await textsOf(plain.replace('{}', name))).map((row) => JSON.parse(row)));
    await data.close();
  }
});

test('a split into shards leaves no part if a later one fails', () => {
  const input = saved('large.jsonl', `${rows.join('\n')}\n${JSON.stringify({ text: 'x'.repeat(5000) })}\n`);
  const output = tempPath('{}.array_record');
  const flags = ['--parts', 'a=0.04,b=0.96', '--seed', '1', '--shards', '2', '--options', 'group_size:64'];
  const { status, stderr } = cli(['split', input, input, '-o', output, ...flags, '--max-chunk-bytes', '5100']);
  expect([status, stderr]).toEqual([1, expect.stringContaining('b.array_record')]);
  expect(readdirSync(dirname(output))).toEqual([]);
});

describe('a labelled folder', async () => {
  const folder = folderOf({ '7/0.png': '7', 'cat/0.png': 'cat', 'dog/0.png': 'dog' });
  const packed = tempPath();
  await convert(folder, packed, { labelFrom: 'folder' });

  test.each([
    ['label=cat', ['cat']],
    ['label != "dog"', ['7', 'cat']],
    ['label=2', ['dog']],
    ['label=7', []],
    ['label=eel', []],
  ])('is filtered by %s', async (where, expected) => {
    const data = await openDataset(packed);
    const nameOf = (record) => decodeExample(record, { bytes: 'string' }).bytes;
    expect(await collect((await data.filter(where)).map(nameOf)).finally(() => data.close())).toEqual(expected);
    for (const [input, options] of [[packed], [packed, { encode: 'example' }], [folder, { labelFrom: 'folder' }]]) {
      const output = tempPath();
      await convert(input, output, { ...options, where });
      expect((await collect(readRecords(output))).map(nameOf)).toEqual(expected);
    }
  });

  test.each([
    ['cat', packed],
    ['convert', packed, '-o', tempPath()],
    ['convert', folder, '--label-from', 'folder', '-o', tempPath()],
    ['sample', packed, '-n', '1'],
    ['split', packed, '-o', tempPath('{}.array_record'), '--parts', 'a=0.5,b=0.5'],
  ])('%s warns once of a misspelt class, which excludes nothing', (...command) => {
    const { status, stderr } = cli([
      ...command,
      '--where',
      'label!=caat',
      '--where',
      'label!=7',
      '--where',
      'label!=null',
    ]);
    expect([status, stderr.match(/.*has no class.*/g)]).toEqual([
      0,
      ['arrayrecord: warning: The field "label" has no class "caat". Its classes are 7, cat, dog.'],
    ]);
  });

  test('a class that only one of the inputs has gives no warning', async () => {
    const other = folderOf({ 'eel/0.png': 'eel' });
    const eels = tempPath();
    await convert(other, eels, { labelFrom: 'folder' });
    for (const inputs of [
      [packed, eels],
      [eels, packed],
    ]) {
      const { stdout, stderr } = cli(['cat', ...inputs, '--where', 'label=eel', '--field', 'path']);
      expect([stdout, stderr]).toEqual(['eel/0.png\n', '']);
    }
  });

  test('is sampled by class, and the advice for getting its files back works', () => {
    for (const input of [[packed], [folder, '--label-from', 'folder']]) {
      const sample = ['sample', ...input, '-n', '1', '--where', 'label=dog', '--by', 'label', '-o'];
      const { stderr } = cli([...sample, tempPath('whole/')]);
      expect(stderr).toContain('label=2 (dog): 1 of 1');
      const output = tempPath('files/');
      cli([...sample, output, .../original files, pass (.*)/.exec(stderr)[1].replaceAll("'", '').split(' ')]);
      expect(readFileSync(join(output, 'dog/0.png'), 'utf8')).toBe('dog');
    }
  });

  test('is tuned with --label-from, which the printed command repeats', () => {
    const { command } = JSON.parse(cli(['tune', folder, '--label-from', 'folder', '--json']).stdout);
    expect(command).toContain('--label-from folder');
  });
});

test('progress goes on while a spool is divided into shards', async () => {
  const big = saved(
    'big.jsonl',
    `${range(20_000)
      .map((id) => JSON.stringify({ id, text: 'x'.repeat(500) }))
      .join('\n')}\n`,
  );
  const reports = [];
  await convert(big, tempPath(), { shards: 4, codec: 'uncompressed', onProgress: (each) => reports.push(each) });
  const shares = reports.map(({ share }) => share);
  expect(shares).toEqual(shares.toSorted((a, b) => a - b));
  expect(reports.find(({ bytes, totalBytes }) => bytes === totalBytes).share).toBeLessThan(0.9);
  expect(shares.at(-1)).toBe(1);
});
