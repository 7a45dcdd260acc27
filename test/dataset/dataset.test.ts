import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import fs from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import fc from 'fast-check';
import { afterEach, describe, expect, test, vi } from 'vitest';
import {
  convert,
  createWriter,
  decodeExample,
  inspect,
  openDataset,
  openReader,
  recover,
  verify,
} from '../../src/index.js';
import { flip, inData, partsOf } from '../support/craft.js';
import { googleWrite, python } from '../support/google.js';
import {
  cli,
  collect,
  digest,
  expectRecords,
  failure,
  noise,
  random,
  range,
  readAll,
  run,
  sampleRecords,
  scriptArgs,
  tempPath,
  writeFile,
} from '../support/helpers.js';
import { needsPython } from '../support/needs.js';

const records = sampleRecords(1000);
const shardsOf = (stem) =>
  readdirSync(dirname(stem))
    .sort()
    .map((name) => join(dirname(stem), name));
const textsOf = async (parts) => {
  const data = await openDataset(parts);
  return (await collect(data).finally(() => data.close())).map(String);
};
afterEach(() => vi.restoreAllMocks());

describe('naming files', async () => {
  const folder = join(dirname(tempPath()), 'a [b] (c)');
  mkdirSync(folder);
  const stem = await writeFile(range(10).map(String), { shards: 4 }, join(folder, 'set'));
  for (const name of ['part10', 'part2', 'part1', 'odd[0:1]']) await writeFile([name], {}, join(folder, name));
  for (const name of ['part3.0123456789ab.partial', 'part1.id-0.keyindex']) writeFileSync(join(folder, name), '');

  test.each([
    [`${stem}@4`, '0123456789'],
    [`${stem}-*`, '0123456789'],
    [`${stem}-0000[12]-of-00004`, '34567'],
    [`${stem}@4[2:7]`, '23456'],
    [`${stem}-00001-of-00004[1:]`, '45'],
    [{ path: `${stem}-*`, skip: 8 }, '89'],
    [[{ path: `${stem}@4`, skip: 9, take: 1 }, `${stem}@4[:2]`, `${stem}@4[5:5]`], '901'],
    [join(folder, 'part*'), 'part1part2part10'],
    [join(folder, 'odd[0:1]'), 'odd[0:1]'],
  ])('form %#', async (parts, expected) => expect((await textsOf(parts)).join('')).toBe(expected));

  test('what is missing or wrong is named', async () => {
    const gappy = await writeFile(records, { shards: 5 });
    const gone = `${gappy}-00003-of-00005`;
    rmSync(gone);
    for (const pattern of [`${gappy}@5`, `${gappy}*`])
      expect(await failure(openDataset(pattern))).toMatchObject({ code: 'INCOMPLETE', path: gone });
    expect(cli(['info', ...shardsOf(gappy)]).stderr).toContain(`warning: ${gone}: this shard is missing`);
    await writeFile([], {}, `${gappy}-00000-of-00001`);
    expect((await failure(openDataset(`${gappy}*`))).message).toMatch(/two sets/);
    expect(await failure(openDataset(`${stem}x*`))).toMatchObject({
      path: `${stem}x*`,
      message: expect.stringContaining('no file matches'),
    });
    expect((await failure(openDataset(`${stem}@4[5:11]`))).message).toMatch(/holds 10 records/);
    expect((await failure(openDataset({ path: stem, limit: 1 }))).message).toMatch(/path, skip, take/);
    expect((await failure(openDataset(stem))).message).toContain(`Name them as ${stem}@4`);
    expect(cli(['recover', `${stem}@4`, '-o', tempPath()]).stderr).toContain('one file at a time');
    expect(await failure(openDataset([]))).toBeInstanceOf(TypeError);
  });

  test.each([
    ['a count', `${stem}@4`, '0123456789'],
    ['a glob', `${stem}-*`, '0123456789'],
    ['a range of a set', `${stem}@4[2:7]`, '23456'],
    ['a range of a file', `${stem}-00001-of-00004[1:]`, '45'],
    ['the bare name of a set', stem, '0123456789'],
    ['a file: URL of a set', pathToFileURL(`${stem}@4`), '0123456789'],
  ])('openReader of %s gives the name to pass to openDataset', async (_, name, expected) => {
    const error = await failure(openReader(name));
    expect(error).toMatchObject({ code: 'IO', cause: { code: 'ENOENT' } });
    const [, advised] = /names a set of files or a range.* Pass (.*) to openDataset\.$/.exec(error.message);
    expect((await textsOf(advised)).join('')).toBe(expected);
  });

  test('openReader of an array or a selection names openDataset', async () => {
    for (const parts of [[join(folder, 'part1')], { path: join(folder, 'part1'), take: 1 }]) {
      const error = await failure(openReader(parts));
      expect([error.name, error.message]).toEqual(['TypeError', expect.stringMatching(/to openDataset/)]);
      expect(await textsOf(parts)).toEqual(['part1']);
    }
  });

  test('openReader opens a file that is named like a pattern, and blames the path if nothing matches', async () => {
    expect((await readAll(join(folder, 'odd[0:1]'))).join()).toBe('odd[0:1]');
    for (const name of ['absent', 'absent@4', 'absent*', 'set@3'])
      expect((await failure(openReader(join(folder, name)))).message).toMatch(/Check the path\.$/);
  });

  test('the bare name of a set gets advice that suits the command', async () => {
    expect(cli(['cat', stem]).stderr).toContain(`Name them as ${stem}@4.`);
    expect((await failure(recover(stem, tempPath()))).code).toBe('IO');
    const { stderr } = cli(['recover', stem, '-o', tempPath()]);
    expect(stderr).toContain(`one file at a time. \`arrayrecord verify '${stem}@4'\``);
    expect(cli(['verify', `${stem}@4`]).status).toBe(0);
  });

  test('the commands take patterns', () => {
    const out = tempPath();
    expect(JSON.parse(cli(['info', `${stem}@4`, '--json']).stdout).records).toBe(10);
    expect(cli(['get', `${stem}-*`, '9', '3']).stdout).toBe('9\n3\n');
    expect(cli(['cat', `${stem}@4[2:]`, '--limit', '3']).stdout).toBe('2\n3\n4\n');
    expect(cli(['verify', `${stem}@4`]).stdout).toContain('4 of 4 files ok');
    expect(cli(['merge', `${stem}@4`, '-o', out]).stderr).toContain('Wrote 10 records');
    expect(cli(['bench', `${stem}@4`, '--seconds', '0.01']).stdout).toMatch(/10 records[\s\S]*openDataset/);
    expect(
      cli(['convert', '-', '--from', 'lines', '-o', out, '--shards', '2'], { input: 'a\nb\nc\n' }).stderr,
    ).toContain(`${out}@2`);
    expect(cli(['cat', `${out}-00001-of-00002`]).stdout).toBe('c\n');
  });
});

test('any chain of views over any files reads as the same chain over an array', async () => {
  const cuts = [0, 0, 130, 400, 401, 700, 1000];
  const options = [{}, {}, { groupSize: 7 }, 'snappy', 'uncompressed', {}];
  const files = await Promise.all(options.map((each, i) => writeFile(records.slice(cuts[i], cuts[i + 1]), each)));
  const data = await openDataset([...files.slice(0, 4), readFileSync(files[4]), files[5]]);
  const step = fc.tuple(fc.nat(4), fc.integer({ min: -1100, max: 1100 }), fc.nat(1100));
  const property = fc.asyncProperty(
    fc.array(step, { maxLength: 3 }),
    fc.option(fc.integer({ min: 1, max: 300 }), { nil: undefined }),
    async (steps, size) => {
      let [view, model] = [data, range(1000)];
      for (const [kind, a, b] of steps) {
        const before = model;
        view = [
          () => view.slice(a, b),
          () => view.shard({ index: b % 3, count: 3 }),
          () => view.map(Buffer.from),
          () => view.shuffle({ seed: b }),
          () => view.split([0.5, 0.5], { seed: b })[1],
        ][kind]();
        model =
          kind > 2
            ? range(view.length).map((i) => view.sourceIndex(i))
            : [before.slice(a, b), before.filter((_, i) => i % 3 === b % 3), before][kind];
        expect([new Set(model).size, model.every((i) => before.includes(i))]).toEqual([model.length, true]);
      }
      const expected = model.map((i) => records[i]);
      const batches = await collect(view.batches({ size }));
      expectRecords(batches.flat(), expected);
      if (size) expect(batches.slice(0, -1).filter((batch) => batch.length !== size)).toEqual([]);
      const picks = model.length > 0 ? [...range(30).map((i) => (i * 37) % model.length), 0] : [];
      expectRecords(
        await view.getMany(picks),
        picks.map((i) => expected[i]),
      );
      expectRecords(
        picks.map((i) => view.getSync(i)),
        picks.map((i) => expected[i]),
      );
    },
  );
  await fc.assert(property, { seed: 9, numRuns: 100 });
  await data.close();
});

describe('reading shards', () => {
  test('large batches overlap, also with close, and a repeated position is a copy', async () => {
    const many = sampleRecords(8000, 2000);
    const data = await openDataset(`${await writeFile(many, { shards: 40 })}@40`);
    const next = random(1);
    const lists = range(12).map(() => range(2000).map(() => next(8000)));
    const reads = [...lists, [5, 7999, 5]].map((list) => data.getMany(list));
    const closing = data.close();
    expect((await failure(data.get(0))).code).toBe('CLOSED');
    const results = await Promise.all(reads);
    await closing;
    results.at(-1)[0].fill(0);
    expectRecords(
      [...results.slice(0, -1).flat(), results.at(-1)[2]],
      [...lists.flat(), 5].map((i) => many[i]),
    );
  });

  test('damage, a replaced shard and a record that does not decode each name their file', async () => {
    const stem = await writeFile(records, { shards: 4 });
    const [, second, third] = shardsOf(stem);
    const bytes = readFileSync(second);
    writeFileSync(second, flip(bytes, inData(partsOf(bytes).data[7], 9)));
    const data = await openDataset(`${stem}@4`);
    expect(await failure(data.getMany([0, 256, 257, 999]))).toMatchObject({ code: 'CORRUPT', path: second, record: 7 });
    expectRecords(await data.getMany([0, 258, 999]), [records[0], records[258], records[999]]);
    expect(await failure(data.map(decodeExample).get(260))).toMatchObject({
      code: 'BAD_INPUT',
      path: second,
      record: 10,
    });
    await writeFile(records.slice(0, 250), {}, third);
    expect(await failure(data.get(500))).toMatchObject({ code: 'CHANGED', path: third });
    expect((await failure(data.get(1000))).message).toMatch(/from 0 to 999/);
    await data.close();
  });

  test('2,000 shards under ulimit -n 256, in under 200 MB', async () => {
    const stem = tempPath();
    const code = `let peak = 0;
      const note = () => { const { heapUsed, external } = process.memoryUsage(); peak = Math.max(peak, heapUsed + external); };
      const writer = await ar.createWriter(process.argv[1], { shards: 2000 });
      for (let i = 0; i < 8000; i++) await writer.write(String(i).padEnd(200));
      await writer.close();
      const data = (await ar.openDataset(process.argv[1] + '-*')).map(Number);
      const seen = [];
      for (const batches of [ar.createLoader(data, { batchSize: 500, prefetch: 8 }), data.batches({ size: 500 })]) {
        const all = new Set();
        for await (const batch of batches) { for (const i of batch) all.add(i); note(); }
        seen.push(all.size);
      }
      console.log(JSON.stringify({ seen, peak }));`;
    const result = run('sh', ['-c', 'ulimit -n 256; exec "$@"', 'sh', process.execPath, ...scriptArgs(code), stem]);
    expect(result.stderr).toBe('');
    expect(JSON.parse(result.stdout).seen).toEqual([8000, 8000]);
    expect(JSON.parse(result.stdout).peak).toBeLessThan(200e6);
  });
});

describe('writing shards', () => {
  test.each([
    [1000, 7, 1],
    [1000, 3, 64],
    [10, 4, 1000],
    [2, 4, 1],
    [0, 2, 1],
  ])('%d records in %d shards with groups of %d', async (count, shards, groupSize) => {
    const options = { groupSize, metadata: { a: 'b' } };
    const paths = shardsOf(await writeFile(records.slice(0, count), { ...options, shards }));
    expect(paths.map((path) => basename(path))).toEqual(
      range(shards).map((i) => `file.array_record-0000${i}-of-0000${shards}`),
    );
    let start = 0;
    for (const [i, path] of paths.entries()) {
      const end = start + Math.floor(count / shards) + Number(i < count % shards);
      const alone = await writeFile(records.slice(start, end), options);
      expect((await inspect(path)).fingerprint).toBe((await inspect(alone)).fingerprint);
      start = end;
    }
  });

  test('by size, each is as full as the size allows', async () => {
    const large = range(100).map((i) => noise(i === 50 ? 700_000 : 30_000, i));
    const stem = tempPath();
    const result = await convert(await writeFile(large), stem, { shardSize: '500K' });
    expect(result).toMatchObject({
      shards: shardsOf(stem),
      bytes: shardsOf(stem).reduce((sum, path) => sum + statSync(path).size, 0),
    });
    expect(await Promise.all(result.shards.map(async (path) => (await inspect(path)).records))).toEqual([
      17, 17, 16, 1, 17, 17, 15,
    ]);
    expectRecords((await Promise.all(result.shards.map((path) => readAll(path)))).flat(), large);
  });

  test('an earlier set stays whole through a failure, and is replaced only with force', async () => {
    const stem = await writeFile(['a', 'b', 'c'], { shards: 3 });
    const [before, input] = [shardsOf(stem), await writeFile(['x', 'y'])];
    expect((await failure(convert(input, stem, { shards: 2 }))).message).toContain('--force');
    const aborted = await createWriter(stem, { shards: 3 });
    await aborted.write('z');
    await aborted.abort();
    vi.spyOn(fs, 'rename').mockImplementation(async (from, to) => {
      if (to.endsWith('-00001-of-00002')) throw Object.assign(new Error('no'), { code: 'EACCES' });
      renameSync(from, to);
    });
    expect((await failure(convert(input, stem, { shards: 2, force: true }))).message).toMatch(
      /give the shards their names/,
    );
    vi.restoreAllMocks();
    expect([shardsOf(stem), await textsOf(`${stem}*`)]).toEqual([before, ['a', 'b', 'c']]);
    await convert(input, stem, { shards: 2, force: true });
    expect([shardsOf(stem).length, await textsOf(`${stem}*`)]).toEqual([2, ['x', 'y']]);
  });

  needsPython()("with Google's tools", () => {
    test('Grain reads our shards, and we read a mix of its files and ours', async () => {
      const paths = shardsOf(await writeFile(records, { shards: 3 }));
      expect([(await verify(paths, { deep: true })).ok, python([{ job: 'grain_read', paths }])[0]]).toEqual([
        true,
        digest(records),
      ]);
      const shuffled = (await openDataset([paths[0], googleWrite(records.slice(334), '')])).shuffle();
      expectRecords(
        await collect(shuffled),
        range(1000).map((i) => records[shuffled.sourceIndex(i)]),
      );
    });
  });
});
