// The native engine: against its twins, which path a read takes, and how its threads behave.
import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, join } from 'node:path';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { addon } from '../../src/base/addon.js';
import { cpuQuota } from '../../src/base/cores.js';
import { convert, openDataset, openReader } from '../../src/index.js';
import { flip, inData, partsOf } from '../support/craft.js';
import {
  collect,
  expectRecords,
  failure,
  folderOf,
  noise,
  ROOT,
  random,
  range,
  run,
  sampleRecords,
  scriptArgs,
  tempPath,
  writeFile,
} from '../support/helpers.js';
import { needs } from '../support/needs.js';

const { FUZZ_SEED = '1', FUZZ_SCALE = '1' } = process.env;
const records = sampleRecords(20_000, 1500);
const path = await writeFile(records);
const shards = `${await writeFile(records, { shards: 16 })}@16`;
const next = random(1);
const positions = range(256).map(() => next(records.length));
afterEach(() => vi.restoreAllMocks());

const fuzz = (script, rounds, ARRAYRECORD_NATIVE = '1') =>
  run(process.execPath, [join(ROOT, 'test/fuzz', script), FUZZ_SEED, `${rounds * FUZZ_SCALE}`, dirname(tempPath())], {
    env: { ...process.env, ARRAYRECORD_NATIVE },
  });

test('on seeded files, whole and spoiled, it gives what the twins give', () => {
  const [native, twins] = ['1', '0'].map((flag) => fuzz('engine.mjs', 600, flag));
  expect([native.stderr, twins.stderr, native.status, twins.status]).toEqual(['', '', 0, 0]);
  const [[nativeKind, ...nativeLines], [twinKind, ...twinLines]] = [native, twins].map(({ stdout }) =>
    stdout.split('\n'),
  );
  expect([nativeKind, twinKind]).toEqual(['kernels native', 'kernels twins']);
  expect(nativeLines).toEqual(twinLines);
  for (const fault of [
    'does not fit the place',
    'a block header fails',
    'header fails its hash',
    'data fails its hash',
    'holds no records',
    'parts do not add up',
    'where the index says',
    'maxChunkBytes',
    'unknown codec',
    'sizes do not add up',
    'data does not decode',
    'transposed chunk does not decode',
  ])
    expect(native.stdout.includes(fault), fault).toBe(true);
}, 3_600_000);

describe('native calls', () => {
  const NAMES = ['decode', 'encode', 'readChunk', 'read', 'decompress', 'compress'];
  async function callsOf(work) {
    const spies = NAMES.map((name) => vi.spyOn(addon, name));
    await work();
    const counts = NAMES.map((name, i) => [name, spies[i].mock.calls.length]).filter(([, count]) => count > 0);
    vi.restoreAllMocks();
    return Object.fromEntries(counts);
  }

  test.each([
    ['a file', () => openReader(path)],
    ['16 shards', () => openDataset(shards)],
    ['a shuffled view of them', async () => (await openDataset(shards)).shuffle()],
  ])('%s: one for a batch, and one for a single record', async (_, open) => {
    const data = await open();
    const target = Buffer.alloc(2000);
    expect(await callsOf(() => data.getMany(positions))).toEqual({ decode: 1 });
    expect(await callsOf(() => data.getPacked(range(2000)))).toEqual({ decode: 1 });
    expect(await callsOf(() => Promise.all(positions.map((i) => data.get(i))))).toEqual({ decode: 1 });
    expect(await callsOf(async () => [data.getSync(9), data.getInto(7, target), await data.get(5)])).toEqual({
      readChunk: 3,
    });
    const { decode, ...others } = await callsOf(() => collect(data.packedBatches()));
    expect([decode < 100, others]).toEqual([true, {}]);
    await data.close();
  });

  test('a small group takes one too, and then none', async () => {
    const reader = await openReader(await writeFile(records.slice(0, 100), { groupSize: 8 }));
    const read = () =>
      expectRecords(
        [97, 99, 96].map((i) => reader.getSync(i)),
        [records[97], records[99], records[96]],
      );
    expect(await callsOf(read)).toEqual({ readChunk: 1 });
  });

  test('bytes in memory and a slow source go to the same decoder', async () => {
    const bytes = readFileSync(path);
    for (const location of [bytes, new Blob([bytes])]) {
      const reader = await openReader(location);
      expect(await callsOf(() => reader.getMany(positions))).toEqual({ decode: 1 });
    }
  });

  test('convert makes a few for each megabyte', async () => {
    const { decode, encode, compress } = await callsOf(() => convert(path, tempPath(), { codec: 'snappy' }));
    // `compress` is the postscript's one uncompressed chunk.
    expect([decode < 40, encode < 40, compress]).toEqual([true, true, 1]);
  });

  test('only a data error makes a single read fall back to a job', async () => {
    const bytes = readFileSync(path);
    const reader = await openReader(flip(bytes, inData(partsOf(bytes).data[7], 9)));
    expect(await callsOf(() => expect(() => reader.getSync(7)).toThrow(/fails its hash/))).toEqual({
      readChunk: 1,
      decode: 1,
    });

    const data = await openDataset(shards);
    for (const [name, read] of [
      ['decode', () => data.getMany(positions)],
      ['decode', () => collect(data)],
      ['readChunk', () => data.get(3)],
      ['locate', () => collect(data.slice(19_000))],
    ]) {
      vi.spyOn(addon, name).mockImplementation(() => {
        throw new TypeError('broken');
      });
      expect((await failure(read())).message).toBe('broken');
      vi.restoreAllMocks();
    }
  });

  test("a chunk in a codec that the addon lacks goes to that codec's library", async () => {
    const reader = await openReader(await writeFile(records.slice(0, 50), 'brotli'));
    vi.spyOn(addon, 'decode').mockImplementation((listener) => {
      listener.allocate(0, 3);
      listener.finish(2, 0, [1, 10, 0x62]);
    });
    expectRecords(await reader.getMany([4, 9]), [records[4], records[9]]);
  });
});

describe.runIf(process.platform === 'linux')('helper threads', () => {
  const HELPERS = `import { readdirSync, readFileSync } from 'node:fs';
    import { setTimeout as pause } from 'node:timers/promises';
    const helpers = () => readdirSync('/proc/self/task')
      .map((id) => { try { return readFileSync('/proc/self/task/' + id + '/stat', 'utf8'); } catch { return ''; } })
      .filter((stat) => stat.includes('(arrayrecord)')).map((stat) => stat.split(' ')[2]);`;
  // It waits, for up to 4 s, until no helper is running any more.
  const statesAfter = (work, prefix = []) => {
    const code = `${HELPERS} ${work};
      for (let i = 0; i < 40 && helpers().some((state) => state !== 'S'); i++) await pause(100);
      console.log(helpers().join(''));`;
    const [command, ...args] = [...prefix, process.execPath, ...scriptArgs(code), path];
    return run(command, args).stdout.trim();
  };
  // From memory: a file may have left the page cache, and waiting for the disk is a long job.
  const scan = (most) =>
    `for await (const _ of (await ar.openReader(readFileSync(process.argv[1]), { maxParallelism: ${most} })).batches());`;
  const writeLarge = (
    most,
  ) => `const writer = await ar.createWriter(process.argv[1] + '.large', { maxParallelism: ${most} });
    for (let i = 0; i < 40; i++) await writer.write(readFileSync(process.argv[1]).subarray(0, 3e6)); await writer.abort()`;
  const cores = Math.min(16, availableParallelism(), Math.ceil(cpuQuota()));

  test('they follow maxParallelism, and sleep when idle', () => {
    expect(statesAfter(scan(0))).toBe('');
    expect(statesAfter(writeLarge(0))).toBe('');
    expect(statesAfter(scan(1))).toBe(cores > 1 ? 'S' : '');
    expect(statesAfter(writeLarge(1))).toBe('S');
    expect(statesAfter(writeLarge(64))).toMatch(new RegExp(`^S{1,${cores}}$`));
  });

  test('on one core, only long jobs get a helper', () => {
    expect([scan(8), writeLarge(8)].map((work) => statesAfter(work, ['taskset', '-c', '0']))).toEqual(['', 'S']);
  });

  test('they exit when they have long been idle', () => {
    expect(
      statesAfter(`${writeLarge(2)}; for (let i = 0; i < 200 && helpers().length > 0; i++) await pause(100)`),
    ).toBe('');
  });

  test('a scan that is left open does not keep the process alive', () => {
    const code = `const batches = (await ar.openReader(process.argv[1])).batches(); console.log((await batches.next()).done);`;
    expect(run(process.execPath, [...scriptArgs(code), path], { timeout: 20_000 })).toMatchObject({
      status: 0,
      stdout: 'false\n',
    });
  });

  test('they survive close, abort, truncation, the end of a worker thread, and exit in mid-job', () => {
    expect(fuzz('threads.mjs', 40)).toMatchObject({ status: 0, stderr: '', stdout: 'done native\n' });
  }, 3_600_000);
});

test.each([
  ['0::/', { 'cpu.max': '150000 100000\n' }, 1.5],
  ['0::/', { 'cpu.max': 'max 100000\n' }, Infinity],
  ['0::/pod/app', { 'pod/cpu.max': '200000 100000', 'pod/app/cpu.max': '800000 100000' }, 2],
  [
    '4:memory:/a\n3:cpu,cpuacct:/docker/abc',
    { 'cpu/cpu.cfs_quota_us': '50000\n', 'cpu/cpu.cfs_period_us': '100000\n' },
    0.5,
  ],
  ['3:cpu:/', { 'cpu/cpu.cfs_quota_us': '-1\n', 'cpu/cpu.cfs_period_us': '100000\n' }, Infinity],
  ['', {}, Infinity],
])('the CPU quota of the control group %j with %j is %d', (groups, files, expected) => {
  const root = folderOf({
    ...Object.fromEntries(Object.entries(files).map(([name, text]) => [`sys/fs/cgroup/${name}`, text])),
    'proc/self/cgroup': `${groups}\n`,
  });
  expect(cpuQuota(root)).toBe(expected);
});

test('a dataset that is dropped without close lets go of its mappings', () => {
  const code = `import { readFileSync } from 'node:fs';
    const mapped = () => readFileSync('/proc/self/maps', 'utf8').split('\\n').filter((line) => line.includes('-of-00016')).length;
    await (async () => (await ar.openDataset(process.argv[1])).getMany([${positions}]))();
    const before = mapped();
    for (let i = 0; i < 50 && mapped() > 0; i++) await new Promise((resolve) => setTimeout(resolve, 10, gc()));
    console.log(before, mapped());`;
  expect(run(process.execPath, ['--expose-gc', ...scriptArgs(code), shards]).stdout).toBe('32 0\n');
});

needs('root, to read as another user', process.getuid?.() === 0)('a cold file', () => {
  test('is prefetched for a user who neither owns it nor may write it', async () => {
    // The temporary folder may be in memory, where nothing is ever cold.
    const folder = join(ROOT, 'out', `cold-${process.pid}`);
    mkdirSync(folder, { recursive: true });
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const file = await writeFile(
      range(20_000).map((i) => noise(3000, i)),
      'uncompressed',
      join(folder, 'file'),
    );
    chmodSync(folder, 0o755);
    chmodSync(file, 0o644);
    execFileSync('dd', [`if=${file}`, 'iflag=nocache', 'count=0', 'status=none']);
    const code = `process.chdir(process.argv[1]);
      await (await ar.openReader(process.argv[2])).getMany([${positions}]);
      process.setuid(65534);
      const reader = await ar.openReader('file');
      const before = process.resourceUsage();
      await reader.getPacked(Array.from({ length: 1000 }, (_, i) => (i * 7919) % 20000));
      const after = process.resourceUsage();
      console.log(JSON.stringify([after.majorPageFault - before.majorPageFault, after.fsRead - before.fsRead]));`;
    const [faults, blocks] = JSON.parse(run(process.execPath, [...scriptArgs(code), folder, path]).stdout);
    expect(blocks).toBeGreaterThan(4000);
    expect(faults).toBeLessThan(50);
  });
});
