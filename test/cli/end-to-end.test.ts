// Where features meet.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Worker } from 'node:worker_threads';
import { expect, test } from 'vitest';
import { inspect, verify, writeRecords } from '../../src/index.js';
import {
  CLI,
  cli,
  noise,
  ROOT,
  range,
  run,
  sampleRecords,
  scriptArgs,
  tempPath,
  writeFile,
} from '../support/helpers.js';
import { hasCommand, needs } from '../support/needs.js';
import { cliAsync, httpServer, runAsync } from '../support/servers.js';

const rows = range(300).map((id) => JSON.stringify({ id, label: id % 3 }));

test('paths with spaces, accents and brackets go through every command', async () => {
  const folder = tempPath('dé jà [1]');
  mkdirSync(folder);
  const at = (name) => join(folder, name);
  await writeRecords(at('café 1.jsonl.gz'), rows);
  for (const args of [
    ['convert', at('café*'), '-o', at('trà in'), '--shards', '2'],
    ['merge', at('trà in@2'), '-o', at('to ut')],
    ['recover', at('to ut'), '-o', at('sau vé')],
    ['convert', pathToFileURL(at('sau vé')).href, '-o', at('é.tfrecord')],
    ['index', at('é.tfrecord')],
    ['sample', at('é.tfrecord'), '-n', '9', '--by', 'label', '-o', at('év al.jsonl'), '--with-index'],
  ])
    expect(cli(args), args[0]).toMatchObject({ status: 0 });
  expect(cli(['get', at('trà in-*'), '--key', 'id', '217']).stdout).toBe(`${rows[217]}\n`);
  expect((await inspect(at('év al.jsonl'))).records).toBe(9);
});

test('verify on a glob of mixed formats checks each by its own means, and names what has none', async () => {
  const folder = dirname(tempPath());
  for (const name of ['a.array_record', 'b.jsonl', 'c.jsonl.gz', 'd.tfrecord'])
    await writeRecords(join(folder, name), rows);
  expect((await verify(join(folder, '*'))).files).toMatchObject([
    { ok: true, format: 'array_record' },
    { ok: false, error: { message: expect.stringContaining('jsonl, has no checksums') } },
    { ok: true, method: 'crc32' },
    { ok: true, format: 'tfrecord', records: 300 },
  ]);
});

// Root may write anywhere, unless it gives up that right.
const isRoot = process.getuid?.() === 0;
needs('setpriv', !isRoot || hasCommand('setpriv'))('in a read-only folder', () => {
  test('reads and lookups work, and a write says why it does not', async () => {
    const [kept, data] = [await writeFile(rows), await writeFile(rows)];
    const tfrecord = join(dirname(data), 'a.tfrecord');
    await writeRecords(tfrecord, rows);
    cli(['index', kept, '--key', 'id']);
    const cache = tempPath('cache');
    const limited = [...(isRoot ? ['setpriv', '--bounding-set=-dac_override'] : []), process.execPath, CLI];
    const env = { ...process.env, ARRAYRECORD_CACHE_DIR: cache };
    const attempt = (...args) => run(limited[0], [...limited.slice(1), ...args], { env });
    for (const path of [kept, data]) chmodSync(dirname(path), 0o555);
    try {
      for (const path of [kept, data, tfrecord])
        expect(attempt('get', path, '--key', 'id', '7')).toMatchObject({
          status: 0,
          stdout: `${rows[7]}\n`,
          stderr: '',
        });
      expect(readdirSync(join(cache, 'keys')).length).toBe(2);
      expect(attempt('convert', tfrecord, '-o', data, '--append')).toMatchObject({
        status: 1,
        stderr: expect.stringContaining(`${data}: cannot create it: permission denied`),
      });
    } finally {
      for (const path of [kept, data]) chmodSync(dirname(path), 0o755);
    }
  });
});

test('the library works in worker threads, one of which is ended midway', async () => {
  const input = await writeFile(sampleRecords(30_000, 1000));
  const script = tempPath('worker.mjs');
  writeFileSync(
    script,
    `import { parentPort, workerData } from 'node:worker_threads';
     import { convert } from '${pathToFileURL(join(ROOT, 'dist/node/index.js'))}';
     await convert(...workerData, { onProgress: () => parentPort.postMessage(0) });`,
  );
  const outputs = [tempPath(), tempPath()];
  const [ended, whole] = outputs.map((output) => new Worker(script, { workerData: [input, output], execArgv: [] }));
  const exit = once(whole, 'exit');
  await once(ended, 'message');
  await ended.terminate();
  expect(await exit).toEqual([0]);
  expect(readFileSync(outputs[1]).equals(readFileSync(input))).toBe(true);
});

const stalling = await httpServer();
const large = readFileSync(
  await writeFile(range(3000).map((id) => JSON.stringify({ id, text: noise(2000, id).toString('base64') }))),
);

test.each([
  'convert IN -o OUT',
  'convert IN -o OUT --shards 3',
  'convert IN -o OUT --encode example',
  'convert IN -o OUT/',
  'merge IN -o OUT',
  'recover IN -o OUT',
  'sample IN -n 2000 -o OUT',
  'sample IN -n 5 --by id -o OUT',
  'index IN --key id -o OUT',
  'verify IN',
  'cat IN',
  'bench IN',
])(
  'Ctrl-C ends `%s` while it waits for a server, and leaves nothing',
  async (line) => {
    const name = Buffer.from(line).toString('hex');
    const url = await stalling.put(name, large);
    const isInTheMiddle = ({ url: path, headers }) => {
      const [begin, end] = /=(\d+)-(\d+)/.exec(headers.range)?.slice(1).map(Number) ?? [];
      return path === `/${name}` && begin < 0.6 * large.length && end > 0.4 * large.length;
    };
    const reached = new Promise((resolve) =>
      stalling.faults.push({ when: isInTheMiddle, lasting: true, act: () => void resolve() }),
    );
    const output = tempPath('out');
    const child = spawn(
      process.execPath,
      [CLI, ...line.replace('IN', url).replace('OUT', output).split(' '), '--timeout', '1000'],
      { stdio: 'ignore' },
    );
    await reached;
    child.kill('SIGINT');
    expect(await once(child, 'exit')).toEqual([null, 'SIGINT']);
    expect(readdirSync(dirname(output))).toEqual([]);
  },
  10_000,
);

test('one signal serves many remote shards, without a warning about its listeners', async () => {
  const stem = await writeFile(rows, { shards: 30 });
  for (const name of readdirSync(dirname(stem))) await stalling.put(name, readFileSync(join(dirname(stem), name)));
  const code = `const data = await ar.openDataset('${stalling.url}/${basename(stem)}@30', { signal: new AbortController().signal });
    console.log(String(await data.get(299)));`;
  expect(await runAsync(process.execPath, scriptArgs(code))).toEqual({
    status: 0,
    stdout: `${rows[299]}\n`,
    stderr: '',
  });
});

test.each([
  'info IN',
  'ls IN',
  'cat IN',
  'get IN 0',
  'verify IN',
  'sample IN -n 1',
  'bench IN --seconds 0.01',
  'convert IN -o OUT',
  'merge IN -o OUT',
  'recover IN -o OUT',
  'index IN --key id -o OUT',
])('`%s` takes all the remote flags, and sends the header', async (line) => {
  const url = await stalling.put('small', readFileSync(await writeFile(rows)));
  const flags = ['-H', 'X-Token: a', '--timeout', '9', '--retries', '1', '--max-requests', '4', '--cache-size', '4M'];
  const args = line.split(' ').map((word) => ({ IN: url, OUT: tempPath('out') })[word] ?? word);
  const log = await stalling.during(async () => expect(await cliAsync(...args, ...flags)).toMatchObject({ status: 0 }));
  expect(new Set(log.map(({ headers }) => headers['x-token']))).toEqual(new Set(['a']));
});
