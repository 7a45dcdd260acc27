import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { openDataset, readRecords, verify, writeRecords } from '../../src/index.js';
import { flip } from '../support/craft.js';
import { googleRead } from '../support/google.js';
import {
  collect,
  digest,
  expectRecords,
  noise,
  ROOT,
  range,
  run,
  sampleRecords,
  tempPath,
  writeFile,
} from '../support/helpers.js';
import { needsPython, PYTHON } from '../support/needs.js';
import { gcsServer, runAsync, s3Server } from '../support/servers.js';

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

  test.each([
    ['Dask', () => dask, 3],
    ['FnApiRunner', () => FN_API, 1],
  ])("a user's pipeline reads and writes each record once on %s", async (_, options, shards) => {
    const records = [...sampleRecords(2000), Buffer.alloc(0), noise(100), noise(100)];
    const prefix = tempPath('copy');
    succeeded(await python(JOBS, 'copy', await writeFile(records), prefix, `${shards}`, ...options()));
    expectRecords(
      sorted(await collect(await openDataset(`${prefix}@${shards}`))),
      sorted(records.map((record) => Buffer.concat([record, Buffer.from('!')]))),
    );
    expect(JSON.parse(readFileSync(`${prefix}.manifest.json`, 'utf8')).records).toBe(records.length);
  });

  test.each(['kill', 'raise'])('a writer that ends by %s between two records publishes nothing', async (how) => {
    const path = tempPath();
    expect((await python(JOBS, 'die_while_writing', path, how)).status).not.toBe(0);
    await vi.waitFor(() => expect(readdirSync(dirname(path))).toEqual([]), { timeout: 20_000 });
  });
});
