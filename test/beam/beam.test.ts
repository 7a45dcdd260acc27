import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { convert, inspect, openDataset, readRecords, verify, writeRecords } from '../../src/index.js';
import { flip } from '../support/craft.js';
import { googleRead } from '../support/google.js';
import {
  CLI,
  cli,
  collect,
  digest,
  expectRecords,
  noise,
  ROOT,
  range,
  run,
  sampleRecords,
  saved,
  sha256,
  tempPath,
  writeFile,
} from '../support/helpers.js';
import { needsPython, PYTHON } from '../support/needs.js';
import { FAULTS, gcsServer, httpServer, runAsync, s3Server } from '../support/servers.js';

const mark = tempPath('mark');
const site = tempPath('site');
const environment = () => ({
  ...process.env,
  PYTHONPATH: site,
  ARRAYRECORD_COMMAND: `'${process.execPath}' '${ROOT}test/support/killing-command.mjs' '${mark}'`,
});
const JOBS = join(ROOT, 'test/peers/beam_jobs.py');
const python = (...args) => runAsync(PYTHON, args, { env: environment(), cwd: dirname(mark) });
const pipeline = (...args) => python('-m', 'arrayrecord_beam', ...args);
const FN_API = ['--runner=FnApiRunner'];
const succeeded = ({ status, stderr }) => expect(status, stderr).toBe(0);
const sorted = (records) => records.map((record) => Buffer.from(record)).sort(Buffer.compare);

const HEADER = 'X-Token: SECRETHEADER';
const jsonLines = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('');
const recordsOf = async (pattern) => collect(readRecords(pattern));

/** Runs a job of `beam_jobs.py` in a folder, and parses what it prints. */
async function job(cwd, args) {
  // A shell notes the command lines, since it starts much faster than `killing-command.mjs`.
  const command = `sh -c 'echo "$@" >> "$0"; exec "$@"' '${mark}.args' '${process.execPath}' '${CLI}'`;
  const env = { ...environment(), ARRAYRECORD_COMMAND: command };
  const result = await runAsync(PYTHON, [JOBS, ...args], { env, cwd });
  succeeded(result);
  return { printed: JSON.parse(result.stdout), stderr: result.stderr };
}

/** A server that refuses a request without both the signature and the header. */
async function privateServer() {
  const server = await httpServer();
  const when = ({ url, headers }) => !url.endsWith('?sig=SECRETQUERY') || headers['x-token'] !== 'SECRETHEADER';
  server.faults.push({ ...FAULTS.status(403), when, lasting: true });
  return server;
}

needsPython()('Beam', () => {
  const inputs = dirname(tempPath());
  let all = [];
  let cluster = null;
  let dask = [];

  beforeAll(async () => {
    // Installed by its path, from a copy, since a build leaves files where it runs.
    cpSync(join(ROOT, 'beam'), `${site}-source`, { recursive: true });
    succeeded(
      run(PYTHON, [
        '-m',
        'pip',
        'install',
        '--no-deps',
        '--no-index',
        '--no-build-isolation',
        '--target',
        site,
        `${site}-source`,
      ]),
    );
    cluster = spawn(PYTHON, [JOBS, 'cluster'], {
      env: environment(),
      cwd: dirname(mark),
      stdio: ['pipe', 'pipe', 'ignore'],
    });
    const address = once(cluster.stdout, 'data');
    await writeRecords(join(inputs, '0.tfrecord.gz'), sampleRecords(500));
    // Large enough to be killed in the middle of.
    await writeRecords(
      join(inputs, '1.jsonl'),
      range(30_000).map((i) => `"${noise(500, i).toString('hex')}"`),
    );
    cpSync(join(ROOT, 'test/fuzz/samples/nested.parquet'), join(inputs, '2.parquet'));
    await writeRecords(join(inputs, '3.jsonl'), []);
    all = await collect(readRecords(join(inputs, '*')));
    dask = [
      '--runner=apache_beam.runners.dask.dask_runner.DaskRunner',
      `--dask_client_address=${`${await address}`.trim()}`,
      '--dask_partition_size=1',
    ];
  });
  afterAll(async () => {
    cluster.stdin.end();
    await once(cluster, 'exit');
  });

  async function expectConverted(prefix, count) {
    const paths = range(count).map((i) => `${prefix}-0000${i}-of-0000${count}`);
    expectRecords(await collect(await openDataset(paths)), all);
    const shards = (await verify(paths)).files.map(({ path, records, bytes, crc32c }) => ({
      name: path.split('/').at(-1),
      records,
      bytes,
      crc32c,
    }));
    const manifest = JSON.parse((await collect(readRecords(`${prefix}.manifest.json`, { format: 'lines' }))).join(''));
    expect(manifest).toMatchObject({ version: 1, records: all.length, shards });
  }

  test('on Dask, a worker that is killed midway still gives every record exactly once', async () => {
    const prefix = tempPath('new folder/train');
    writeFileSync(mark, 'worker');
    succeeded(await pipeline('convert', '--input', join(inputs, '*'), '--output', prefix, ...dask));
    await expectConverted(prefix, 4);
    const calls = readFileSync(`${mark}.log`, 'utf8')
      .trim()
      .split('\n')
      .map((line) => line.split(' '));
    const attempts = calls.filter(([, shard]) => shard.includes('00001-of')).map(([worker]) => worker);
    expect([existsSync(mark), new Set(attempts).size, readdirSync(dirname(prefix)).length]).toEqual([false, 2, 5]);
    expect(googleRead(`${prefix}-00000-of-00004`)).toEqual(digest(all.slice(0, 500)));

    // Stored shards name their job in this way, so a set that is half done depends on it.
    const { files } = JSON.parse(cli(['ls', join(inputs, '*'), '--json']).stdout);
    const identity = JSON.stringify([files, 4, []]).replace(/[,:]/g, '$& ');
    expect(JSON.parse(readFileSync(`${prefix}.manifest.json`, 'utf8')).job).toBe(sha256(identity).slice(0, 32));
  });

  test('on Dask, a private file is split and encoded by one description, though a worker is killed', async () => {
    // Only the last row makes the score a float, and has a tag.
    const rows = range(24_000).map((i) => ({ score: i, text: noise(500, i).toString('hex') }));
    const text = jsonLines([...rows, { score: 0.5, tag: 'last' }]);
    const url = await (await privateServer()).put('rows.jsonl', Buffer.from(text));
    const [prefix, whole] = [tempPath('train'), tempPath()];
    writeFileSync(mark, 'worker');
    const args = ['--input', `${url}?sig=SECRETQUERY`, '--output', prefix, '--num_shards=3', '-H', HEADER];
    const result = await pipeline('convert', ...args, '--flags=--encode example', ...dask);
    succeeded(result);
    expect([existsSync(mark), readdirSync(dirname(prefix)).length]).toEqual([false, 4]);

    await convert(saved('rows.jsonl', text), whole, { encode: 'example' });
    const expected = await recordsOf(whole);
    expectRecords(await recordsOf(`${prefix}@3`), expected);
    const shards = await Promise.all(range(3).map((i) => inspect(`${prefix}-0000${i}-of-00003`)));
    for (const { features, records } of shards) {
      expect(features).toEqual({ score: 'float', text: 'string?', tag: 'string?' });
      expect(Math.abs(records - 8000)).toBeLessThan(20);
    }
    expect(googleRead(shards[2].path)).toEqual(digest(expected.slice(-shards[2].records)));
    const written = [`${prefix}.manifest.json`, `${mark}.args`].map((path) => readFileSync(path, 'utf8'));
    expect([...written, result.stderr, JSON.stringify(shards)].join()).not.toMatch(/SECRET/);
  });

  test('on FnApiRunner, a killed task leaves no manifest, and a second run finishes the set', async () => {
    const prefix = tempPath('train');
    const args = ['convert', '--input', join(inputs, '*'), '--output', prefix, '--flags=--codec snappy'];
    writeFileSync(mark, 'command');
    expect(await pipeline(...args, ...FN_API)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/status 137/),
    });
    const done = readdirSync(dirname(prefix)).filter((name) => !name.endsWith('.partial'));
    expect(done).not.toContain('train.manifest.json');
    const inodes = () => done.map((name) => statSync(join(dirname(prefix), name)).ino);
    const before = inodes();
    succeeded(await pipeline(...args, ...FN_API, '--direct_running_mode=multi_processing', '--direct_num_workers=2'));
    await expectConverted(prefix, 4);
    expect([inodes(), readdirSync(dirname(prefix)).length]).toEqual([before, 5]);
    expect(await pipeline(...args, '--num_shards=2', ...FN_API)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/another job/),
    });

    // One shard is damaged, and one is whole but not the one that was written.
    const report = tempPath('report.json');
    writeFileSync(`${prefix}-00000-of-00004`, flip(readFileSync(`${prefix}-00000-of-00004`), 999));
    await writeFile(['other'], {}, `${prefix}-00003-of-00004`);
    expect(await pipeline('verify', '--input', `${prefix}.manifest.json`, '--report', report, ...dask)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/2 of 4 files failed/),
    });
    expect(JSON.parse(readFileSync(report, 'utf8')).files.map(({ ok }) => ok)).toEqual([false, true, true, false]);
  });

  test('the manifest in spec/conformance is read', async () => {
    const report = tempPath('report.json');
    succeeded(
      await pipeline(
        'verify',
        '--input',
        `${ROOT}spec/conformance/v1-beam.manifest.json`,
        '--report',
        report,
        ...FN_API,
      ),
    );
    expect(JSON.parse(readFileSync(report, 'utf8'))).toMatchObject({ ok: true, files: [{ records: 3 }] });
  });

  test('from gs:// to s3://', async () => {
    const [gcs] = await Promise.all([gcsServer(), s3Server()]);
    for (const name of readdirSync(inputs)) await gcs.put(`in/${name}`, readFileSync(join(inputs, name)));
    succeeded(
      await pipeline(
        'convert',
        '--input',
        'gs://corpora/in/*',
        '--output',
        's3://corpora/train',
        '--num_shards=2',
        ...FN_API,
      ),
    );
    await expectConverted('s3://corpora/train', 2);
  });

  test('on Dask, a pipeline reads and writes each record once, though workers are killed in both', async () => {
    const equal = range(3000).map(() => Buffer.from('equal'));
    const records = [...range(9000).map((i) => noise(3000, i)), Buffer.alloc(0), ...equal];
    const [source, prefix] = [tempPath('train'), tempPath('copy')];
    await writeRecords(source, records, { shards: 2 });
    cpSync(`${ROOT}spec/conformance/v1-beam.manifest.json`, `${source}.manifest.json`);
    writeFileSync(mark, 'worker');
    writeFileSync(`${mark}.read`, '');
    succeeded(await python(JOBS, 'copy', `${source}*`, prefix, '3', ...dask));
    expect([existsSync(mark), existsSync(`${mark}.read`)]).toEqual([false, false]);
    const shards = await Promise.all(range(3).map((i) => recordsOf(`${prefix}-0000${i}-of-00003`)));
    expectRecords(sorted(shards.flat()), sorted(records.map((record) => Buffer.concat([record, Buffer.from('!')]))));
    expect(shards.map((shard) => shard.filter((record) => `${record}` === 'equal!').length)).toEqual([
      1000, 1000, 1000,
    ]);
    expect(JSON.parse(readFileSync(`${prefix}.manifest.json`, 'utf8')).records).toBe(records.length);
  });

  test('a graph that is run again on other data fails, and leaves the first output as it is', async () => {
    const folder = dirname(tempPath());
    const at = (name) => join(folder, name);
    writeFileSync(at('a.jsonl'), jsonLines([...range(9).map((n) => ({ n })), { n: 123456789.5 }]));
    writeFileSync(at('b.jsonl'), jsonLines([{ n: 1 }]));
    await writeFile(['a', 'b'], {}, at('a.array_record'));
    await writeFile(['c', 'd'], {}, at('b.array_record'));
    const { printed, stderr } = await job(folder, ['run_twice']);
    expect(printed).toEqual([
      { write: 'ok', convert: 'ok', read: 'ok' },
      {
        write: expect.stringMatching(/written\.manifest\.json is from another job/),
        convert: expect.stringMatching(/a\.jsonl: it has changed since the pipeline was built/),
        read: expect.stringMatching(/a\.array_record: it has changed since the pipeline was built/),
      },
    ]);
    const shards = await Promise.all(range(2).map((i) => inspect(at(`written-0000${i}-of-00002`))));
    expect(shards.map(({ features }) => features)).toEqual([{ n: 'float' }, { n: 'float' }]);
    expect(shards[0].records + shards[1].records).toBe(10);
    expect(stderr).toMatch(/"n" has 1 value that a 32-bit float cannot hold/);
  });

  test('signed queries, headers and more inputs than fit on a command line reach the workers', async () => {
    const folder = dirname(tempPath());
    const at = (name) => join(folder, name);
    const server = await privateServer();
    for (const name of ['v1-beam.manifest.json', 'v1-beam-00000-of-00001'])
      await server.put(name, readFileSync(`${ROOT}spec/conformance/${name}`));
    await server.put('v1-beam.jsonl', Buffer.from(`${'1\n'.repeat(9)}{\n`));
    // These names take 3 MB, as 20,000 usual ones do, and are read in a tenth of the time.
    const deep = at(`${'x'.repeat(200)}/`.repeat(15));
    mkdirSync(deep, { recursive: true });
    const names = range(1000).map((i) => join(deep, `${i % 7}.txt`));
    for (const i of range(7)) writeFileSync(names[i], `${i}\n`);
    writeFileSync(at('many'), names.join('\n'));
    const { printed, stderr } = await job(folder, [
      'private_and_many',
      `${server.url}/v1-beam{}?sig=SECRETQUERY`,
      HEADER,
    ]);
    expect(printed.slice(0, 3)).toEqual([
      'ok',
      expect.stringMatching(/v1-beam-00000-of-00001: .*403/),
      expect.stringMatching(/v1-beam\.jsonl: line 10 is not JSON(?!.*--skip-invalid)/),
    ]);
    expect(sorted(await recordsOf(at('copy@1')))).toEqual(sorted(await recordsOf(`${ROOT}spec/conformance/v1-beam@1`)));
    expect((await recordsOf(at('joined@1'))).join()).toBe(names.map((_, i) => i % 7).join());
    expect(await recordsOf(at('empty@1'))).toEqual([]);
    const [report, args] = [at('report.json'), `${mark}.args`].map((path) => readFileSync(path, 'utf8'));
    expect(JSON.parse(report)).toMatchObject({ ok: true, files: [{ records: 3 }] });
    expect([printed, stderr, report, args].join()).not.toMatch(/SECRET/);
  });

  test.each(['kill', 'raise'])('a writer that ends by %s between two records publishes nothing', async (how) => {
    const path = tempPath();
    expect((await python(JOBS, 'die_while_writing', path, how)).status).not.toBe(0);
    await vi.waitFor(() => expect(readdirSync(dirname(path))).toEqual([]), { timeout: 20_000 });
  });
});
