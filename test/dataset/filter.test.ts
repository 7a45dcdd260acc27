import { existsSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { sizedCache } from '../../src/browser/sized-cache.js';
import { convert, decodeExample, inspect, openDataset } from '../../src/index.js';
import { CLI, cli, collect, range, readAll, run, saved, tempPath, writeFile } from '../support/helpers.js';
import { jsonl, pack, unpack } from '../support/rows.js';

const positionsOf = (view) => range(view.length).map((i) => view.sourceIndex(i));
const ROWS = [
  '{"id":9007199254740993,"lang":"de","score":0.1,"ok":true,"tags":["a","b"],"meta":{"n":1},"zip":"007"}',
  '{"id":9007199254740992,"lang":"en","score":0.5,"ok":false,"tags":[],"meta":{"n":10},"zip":"10"}',
  '{"id":-3,"lang":"dé ","score":"NaN","tags":["b"],"meta":{"n":2},"zip":"9"}',
  '{"id":4,"lang":null,"score":2.0,"ok":true,"tags":["c=d"],"zip":""}',
];

describe('conditions', () => {
  const CASES = {
    'id = 9007199254740993': [0],
    'id<9007199254740992.5': [1, 2, 3],
    'id >= 4e0': [0, 1, 3],
    'lang == de': [0],
    'lang != de': [1, 2],
    'lang = "dé "': [2],
    'lang < e': [0, 2],
    'lang ~ é': [2],
    'lang = null': [3],
    'score = 0.1': [0],
    'score > 0.1': [1, 3],
    'score != 2': [0, 1, 2],
    'score = NaN': [2],
    'ok = true': [0, 3],
    'ok != null': [0, 1, 3],
    'tags = b': [0, 2],
    'tags != b': [0, 3],
    'tags = c=d': [3],
    'tags = null': [1],
    'meta.n <= 2': [0, 2],
    'meta/n ~ 1': [0, 1],
    'zip > 8': [1, 2],
    'zip = 007': [0],
    'zip = 7': [],
    'zip = ""': [3],
    'id = process.exit()': [],
  };

  test('give the same records from JSON, from Examples, and from Examples without a description', async () => {
    const { path, records } = await pack(ROWS);
    const files = [await writeFile(ROWS), path, await writeFile(records)];
    for (const file of files) {
      const data = await openDataset(file);
      for (const [condition, kept] of Object.entries(CASES))
        expect(positionsOf(await data.filter(condition)), `${condition} in file ${files.indexOf(file)}`).toEqual(kept);
      expect(positionsOf(await data.filter(['ok = true', 'score < 1']))).toEqual([0]);
      await expect(data.filter(['id > 0', 'lng = de'])).rejects.toThrow(/no record .* "lng"\. The fields are .*lang/);
    }
    expect(positionsOf(await (await openDataset(files)).filter('lang = de'))).toEqual([0, 4, 8]);
  });

  test('order integers by every digit', async () => {
    const integers = fc
      .sample(fc.bigInt(-(2n ** 63n), 2n ** 63n - 2n), { seed: 1, numRuns: 20 })
      .flatMap((n) => [n, n + 1n]);
    const rows = integers.map((n) => `{"n":${n}}`);
    for (const data of [await openDataset(await writeFile(rows)), await openDataset((await pack(rows)).path)]) {
      for (const limit of integers)
        expect(positionsOf(await data.filter(`n > ${limit}`))).toEqual(range(40).filter((i) => integers[i] > limit));
    }
  });

  test.each(['lang', '= de', 'lang =', 'n => 3', 'n <> 3', 'n < null', 'a = "x" and b = "y"', 5])(
    '%s is refused',
    async (source) => {
      await expect((await openDataset(await writeFile(ROWS))).filter(source)).rejects.toThrow(TypeError);
    },
  );
});

test('filter and select are views that compose with the others', async () => {
  const data = (await openDataset(await writeFile(range(1000).map((n) => `{"n":${n}}`)))).map(
    (record) => JSON.parse(record).n,
  );
  const progress = [];
  const even = await data.filter((n) => n % 2 === 0, { onProgress: (each) => progress.push(each) });
  expect(progress.at(-1)).toEqual({ records: 1000, totalRecords: 1000 });
  const shuffled = even.shuffle({ seed: 1 });
  expect(await collect(await shuffled.filter('n < 100'))).toEqual((await collect(shuffled)).filter((n) => n < 100));
  const positions = new Float64Array([3, 0, 3]);
  const [picked, whole] = [even.select(positions), data.select(positions)];
  positions.fill(1);
  expect([await collect(picked), positionsOf(whole)]).toEqual([
    [6, 0, 6],
    [3, 0, 3],
  ]);
  expect(() => even.select([500])).toThrow(RangeError);
  await expect(data.filter(async () => false)).rejects.toThrow(/async/);
  await expect(data.filter('n = 1', { signal: AbortSignal.abort() })).rejects.toMatchObject({ name: 'AbortError' });
});

describe('--where', () => {
  const lines = range(3000).map((n) => JSON.stringify({ n, lang: n % 3 ? 'en' : 'de', label: n % 7 ? n % 2 : null }));

  test('cat counts matches for --limit, and reads numbers in a CSV file as numbers', () => {
    const { stdout } = cli(['cat', jsonl(lines), '--where', 'lang=de', '--start', '1', '--limit', '2', '--field', 'n']);
    expect(stdout).toBe('3\n6\n');
    expect(cli(['cat', saved('a.csv', 'n,s\n9,a\n10,b\n'), '--where', 'n>9', '--field', 's']).stdout).toBe('b\n');
    expect(cli(['cat', jsonl(lines), '--where', 'lng=de'])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('n, lang, label'),
    });
  });

  test('convert keeps the matches, and leaves no output for an unknown field', async () => {
    const where = ['lang=de', 'n<7'];
    const [input, out] = [jsonl([...lines, '{"n":"text"}']), tempPath()];
    const { path, examples, features } = await pack(input, { where });
    expect([examples.map(({ n }) => n[0]), features.n]).toEqual([[0n, 3n, 6n], 'int64']);
    expect((await convert(path, out, { where: 'n>0', shards: 2 })).records).toBe(2);
    expect(await unpack(`${out}@2`)).toEqual([lines[3], lines[6]]);
    for (const encode of [undefined, 'example'])
      await expect(convert(input, out, { where: 'x=1', encode })).rejects.toThrow(/"x"/);
    expect(existsSync(out)).toBe(false);
  });

  test('sample draws what the API does from every format, and the advice for a missing label works', async () => {
    const [text, { path }] = [jsonl(lines), await pack(lines)];
    const args = ['-n', '20', '--seed', '3', '--by', 'label', '--where', 'lang=de'];
    const [, advice] = /pass (--where '.*'),/.exec(cli(['sample', text, ...args]).stderr);
    const pool = await (await openDataset(path)).filter(['lang=de', 'label != null']);
    const wanted = positionsOf(await pool.stratifiedSample(20, { by: 'label', seed: 3 }));
    for (const input of [text, path]) {
      const out = tempPath();
      const { stderr } = run('sh', [
        '-c',
        `"$@" ${advice}`,
        'sh',
        process.execPath,
        CLI,
        'sample',
        input,
        ...args,
        '-o',
        out,
        '--with-index',
      ]);
      expect(stderr).toContain('The conditions keep 857 of 3,000 records.');
      expect(readFileSync(`${out}.positions`, 'utf8')).toBe(`${wanted.join('\n')}\n`);
      const numbers = (await readAll(out)).map((record) =>
        Number(input === text ? JSON.parse(record).n : decodeExample(record).n[0]),
      );
      expect([numbers, (await inspect(out)).metadata['sample.where']]).toEqual([wanted, '["lang=de","label != null"]']);
    }
  });
});

test("the browser's cache drops what was used longest ago", () => {
  const cache = sizedCache(4, (value) => value.length);
  cache.set(1, [1, 1]);
  cache.set(2, [2, 2]);
  cache.get(1);
  cache.set(3, [3]);
  expect([1, 2, 3].map(cache.get)).toEqual([[1, 1], undefined, [3]]);
});
