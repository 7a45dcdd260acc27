// How records are cut into shards, what that costs in disk, and how the shards of a set are tied together.
import { copyFileSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { convert, createWriter, inspect, openDataset, recover, verify, writeRecords } from '../../src/index.js';
import { partsOf } from '../support/craft.js';
import { interceptFileOperations } from '../support/file-operations.mjs';
import {
  cli,
  collect,
  expectRecords,
  failure,
  noise,
  ROOT,
  random,
  range,
  readAll,
  sampleRecords,
  sha256,
  tempPath,
  writeFile,
} from '../support/helpers.js';

afterEach(() => vi.restoreAllMocks());
const shardsOf = (stem) =>
  readdirSync(dirname(stem))
    .sort()
    .map((name) => join(dirname(stem), name));
const hashes = (stem) => shardsOf(stem).map((path) => sha256(readFileSync(path)));

/** Of a file of these records alone, all but the postscript, which has the link. */
async function expectAsOwnFile(path, records, options) {
  const [shard, alone] = [path, await writeFile(records, options)].map((each) =>
    readFileSync(each).subarray(0, -65_536),
  );
  expect(shard.equals(alone)).toBe(true);
}

function mixedRecords(next) {
  const size = () => [0, next(50), next(3000), next(40) === 0 ? next(200_000) : 7][next(4)];
  return range(next(8) === 0 ? next(5) : next(3000)).map((i) => noise(size(), i));
}

test.each(range(12))('a count of shards gives the same bytes with and without a spool (%d)', async (seed) => {
  const next = random(seed);
  const [records, shards] = [mixedRecords(next), 1 + next(7)];
  const options = { groupSize: [1, 2, 7, 500][next(4)], codec: ['zstd', 'uncompressed'][next(2)] };
  const [direct, spooled] = [tempPath(), await writeFile(records, { ...options, shards })];
  await writeRecords(direct, records, { ...options, shards });
  expect(hashes(direct)).toEqual(hashes(spooled));
  let start = 0;
  for (const [i, path] of shardsOf(direct).entries()) {
    const end = start + Math.floor(records.length / shards) + Number(i < records.length % shards);
    await expectAsOwnFile(path, records.slice(start, end), options);
    start = end;
  }
  expect([start, (await verify(`${direct}@${shards}`, { deep: true })).ok]).toEqual([records.length, true]);
});

test.each(range(8))('a shard size cuts by the sizes that the chunks have in a single file (%d)', async (seed) => {
  const next = random(100 + seed);
  const [records, shardSize] = [mixedRecords(next), 60_000 + next(300_000)];
  const options = { groupSize: [1, 5][next(2)], metadata: { a: 'b' } };
  const expected = [{ records: 0, bytes: 0 }];
  for (const { begin, end, records: count } of partsOf(readFileSync(await writeFile(records, options))).data) {
    if (expected.at(-1).records > 0 && expected.at(-1).bytes + end - begin > shardSize)
      expected.push({ records: 0, bytes: 0 });
    expected.at(-1).records += count;
    expected.at(-1).bytes += end - begin;
  }
  const paths = shardsOf(await writeFile(records, { ...options, shardSize }));
  expect(paths.length).toBe(expected.length);
  for (const [i, path] of paths.entries()) await expectAsOwnFile(path, records.splice(0, expected[i].records), options);
});

test('groups of empty records, whose chunks are padded, move between files intact', async () => {
  const records = range(600_000).map(() => '');
  const options = { groupSize: 20_000 };
  const paths = shardsOf(await writeFile(records, { ...options, shardSize: 150_000 }));
  for (const path of paths) await expectAsOwnFile(path, records.splice(0, (await inspect(path)).records), options);
  expect([paths.length, records.length]).toEqual([5, 0]);
});

describe('disk', () => {
  const records = range(320).map((i) => noise(100_000, i));
  const sizeOf = (folder) =>
    readdirSync(folder, { recursive: true }).reduce((sum, name) => {
      const stats = statSync(join(folder, name), { throwIfNoEntry: false });
      return sum + (stats?.isFile() ? stats.size : 0);
    }, 0);

  async function peakDuring(stem, write) {
    let peak = 0;
    const end = interceptFileOperations(() => {
      try {
        peak = Math.max(peak, sizeOf(dirname(stem)));
      } catch (error) {
        if (error.code !== 'ENOENT') throw error;
      }
    });
    await write().finally(end);
    return peak;
  }

  test.each([{ shardSize: '8M' }, { shards: 1 }, { shards: 3, groupSize: 7 }])(
    'holds one copy for %o',
    async (options) => {
      const stem = tempPath();
      const peak = await peakDuring(stem, () => writeFile(records, options, stem));
      expect(peak / sizeOf(dirname(stem))).toBeCloseTo(1, 1);
      expectRecords((await Promise.all(shardsOf(stem).map((path) => readAll(path)))).flat(), records);
    },
  );

  test('an input that states its count needs no spool', async () => {
    const [input, opened] = [await writeFile(records.slice(0, 30)), []];
    const end = interceptFileOperations((_, name, [path]) => name === 'open' && opened.push(path));
    await convert(input, tempPath(), { shards: 4 }).finally(end);
    expect([/new.\d/, /spool.\d/].map((kind) => opened.filter((path) => kind.test(path)).length)).toEqual([4, 0]);
  });

  test('too many shards are refused before any is written', async () => {
    const [stem, many] = [tempPath(), range(150_000).map(String)];
    const write = async () =>
      expect(await failure(writeFile(many, { shardSize: 1 }, stem))).toMatchObject({ code: 'LIMIT' });
    expect(await peakDuring(stem, write)).toBeLessThan(10e6);
    const counted = async () =>
      expect((await failure(writeRecords(stem, many, { shardSize: 1 }))).message).toContain('99999 shards');
    expect([await peakDuring(stem, counted), shardsOf(stem)]).toEqual([0, []]);
  });
});

test('flush counts the records in whole groups, and an input that changes its count is an error', async () => {
  const writer = await createWriter(tempPath(), { shardSize: '1M', groupSize: 4 });
  await writer.writeAll(range(10).map(String));
  expect(await writer.flush()).toBe(8);
  await writer.abort();
  for (const length of [9, 11]) {
    const stem = tempPath();
    const records = Object.assign(range(10).map(String), {
      [Symbol.iterator]: () => range(length).map(String).values(),
    });
    expect([(await failure(writeRecords(stem, records, { shards: 2 }))).code, shardsOf(stem)]).toEqual(['CHANGED', []]);
  }
});

describe('a set', () => {
  const setOf = async (seed) => shardsOf(await writeFile(sampleRecords(40, 50, seed), { shards: 4 }, tempPath('set')));
  const strangersIn = async (paths) => (await verify(paths)).setErrors?.map(({ path }) => paths.indexOf(path));

  test.each(range(4))('reports a shard from another write at %d', async (at) => {
    const [paths, others] = [await setOf(1), await setOf(2)];
    copyFileSync(others[at], paths[at]);
    expect(await strangersIn(paths)).toEqual([at]);
    const warning = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    expect((await collect(await openDataset(paths))).length).toBe(40);
    await convert(paths, tempPath());
    expect(warning.mock.calls.map(([text]) => text)).toEqual(
      Array(2).fill(expect.stringContaining('was not written together with')),
    );
    expect(cli(['verify', ...paths])).toMatchObject({
      status: 1,
      stdout: expect.stringContaining(`FAILED   ${paths[at]}: `),
    });
  });

  test('reports shards that have changed places, and a file with no link', async () => {
    const paths = await setOf(1);
    await writeFile(['alone'], {}, paths[2]);
    expect(await strangersIn(paths)).toEqual([2]);
    const swapped = await setOf(1);
    for (const [from, to] of [
      [swapped[1], `${swapped[1]}.x`],
      [swapped[2], swapped[1]],
      [`${swapped[1]}.x`, swapped[2]],
    ])
      renameSync(from, to);
    expect((await verify(swapped)).ok).toBe(false);
  });

  test('passes if it has no links, if it is a subset, and after a shard has been recovered without loss', async () => {
    const paths = await setOf(1);
    const damaged = readFileSync(paths[1]);
    damaged[partsOf(damaged).footer.begin + 45] ^= 1;
    await recover(damaged, paths[1], { force: true });
    expect([await strangersIn(paths), await strangersIn([paths[3], paths[0]])]).toEqual([undefined, undefined]);
    for (const path of paths) await writeFile([path], {}, path);
    expect((await verify(paths)).ok).toBe(true);
  });

  test('that is stored in the conformance folder is still written, byte for byte, and passes', async () => {
    const stored = range(2).map((i) => join(ROOT, `spec/conformance/v1-set-0000${i}-of-00002`));
    const stem = await writeFile(['a', 'b', 'c'], { shards: 2, codec: 'uncompressed' });
    expect([hashes(stem), (await verify(stored)).ok]).toEqual([stored.map((path) => sha256(readFileSync(path))), true]);
  });

  test('fails verify if it lacks a shard, unless that is on purpose or one shard is named', async () => {
    const paths = await setOf(1);
    const stem = join(dirname(paths[0]), 'set');
    rmSync(paths.pop());
    for (const files of [paths, [`${stem}-*`], [`${stem}@4`]]) {
      const { status, stdout, stderr } = cli(['verify', ...files]);
      expect([status, stdout + stderr]).toEqual([
        1,
        expect.stringMatching(/set-00003-of-00004: this shard is missing.*--partial-set/),
      ]);
      expect(cli(['verify', ...files, '--partial-set'])).toMatchObject({
        status: 0,
        stdout: expect.stringContaining('3 of 3 files ok'),
      });
    }
    expect((await verify(paths[0])).ok).toBe(true);
  });

  test('that claims far more shards than exist costs no memory for them', () => {
    const folder = dirname(tempPath());
    const paths = range(3000).map((i) => join(folder, `s${i >> 1}-0000${i % 2}-of-99999`));
    for (const path of paths) writeFileSync(path, 'x\n');
    const env = { ...process.env, NODE_OPTIONS: '--max-old-space-size=128' };
    expect(cli(['ls', `${folder}/*`], { env }).stderr).toContain(
      's0-00002-of-99999: this shard is missing, and so are 99996 more',
    );
    for (const files of [paths, [`${folder}/*-0000[01]-of-*`]])
      expect(cli(['ls', ...files], { env }).stdout).toContain('s1499-00001');
  });

  test('whose name has an extension is told from another by advice that works', async () => {
    const folder = dirname(tempPath());
    for (const name of ['00000-of-00001', '00000-of-00002', '00001-of-00002'])
      await writeFile([name], {}, `${folder}/s-${name}.array_record`);
    const [, advice] = /Name one, as '(.*)'\.$/.exec((await failure(openDataset(`${folder}/s-*`))).message);
    expect((await collect(await openDataset(advice))).map(String)).toEqual(['00000-of-00001']);
  });
});
