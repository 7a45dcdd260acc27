import { readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { inspect as show } from 'node:util';
import { gzipSync } from 'node:zlib';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import {
  convert,
  createLoader,
  openDataset,
  openKeyIndex,
  openReader,
  readRecords,
  verify,
  writeRecords,
} from '../../src/index.js';
import { mergeReads } from '../../src/storage/remote/source.js';
import { flip } from '../support/craft.js';
import { googleWrite } from '../support/google.js';
import {
  collect,
  expectRecords,
  failure,
  noise,
  ROOT,
  random,
  range,
  readAll,
  sampleRecords,
  scriptArgs,
  tempPath,
  writeFile,
} from '../support/helpers.js';
import { needsPython } from '../support/needs.js';
import { cliAsync, FAULTS, gcsServer, httpServer, listen, runAsync, s3Server } from '../support/servers.js';

const records = range(12_000).map((i) => noise(1000, i));
const rows = range(600).map((i) => JSON.stringify({ id: `doc-${i}`, pad: 'x'.repeat(i) }));
const bytesOf = async (some, options) => readFileSync(await writeFile(some, options));
const isRead = ({ headers }) => headers.range !== undefined;
const sizeOf = ({ headers }) =>
  -headers.range
    .slice(6)
    .split('-')
    .reduce((from, to) => from - to - 1);
let large = null;
beforeAll(async () => {
  large = await bytesOf(records, { metadata: { licence: 'CC0' } });
});

async function written(name, some) {
  const path = tempPath(name);
  await writeRecords(path, some);
  return readFileSync(path);
}

function everyStore(start) {
  let server = null;
  let url = null;
  beforeAll(async () => {
    server = await start();
    url = await server.put('large.array_record', large);
  });
  beforeEach(() => {
    server.faults.length = 0;
  });

  test('opening takes 2 requests, a first get 2, and a nearby one 1', async () => {
    let reader = null;
    expect(
      (
        await server.during(async () => {
          reader = await openReader(url);
        })
      ).length,
    ).toBe(2);
    expect(reader.metadata).toEqual({ licence: 'CC0' });
    for (const [position, count] of [
      [7000, 2],
      [7010, 1],
    ]) {
      expect(
        (await server.during(async () => expect(await reader.get(position)).toEqual(records[position]))).length,
      ).toBe(count);
    }
    expect(() => reader.getSync(0)).toThrow(TypeError);
    await reader.close();
  });

  test('a batch merges close ranges, and sends the others at once, whatever the preset', async () => {
    const reader = await openReader(url, { access: 'random' });
    const near = range(100).map((i) => 3000 + 5 * i);
    expect(
      (
        await server.during(async () =>
          expectRecords(
            await reader.getMany(near),
            near.map((i) => records[i]),
          ),
        )
      ).length,
    ).toBe(2);
    // None is answered until all have come.
    const far = range(24).map((i) => 500 * i);
    await reader.getMany(far.map((i) => i + 1));
    const waiting = [];
    const act = (_, __, truth) =>
      new Promise((resolve) => waiting.push(resolve) === far.length && waiting.map((go) => go())).then(truth);
    server.faults.push({ act, lasting: true });
    expectRecords(
      await reader.getMany(far),
      far.map((i) => records[i]),
    );
    await reader.close();
  });

  test('a scan reads each byte once, in large ranges', async () => {
    const log = (await server.during(async () => expectRecords(await readAll(url), records))).slice(2);
    expect(log.length).toBeLessThan(12);
    expect(log.reduce((sum, entry) => sum + sizeOf(entry), 0)).toBeLessThan(1.01 * large.length);
  });

  test.each([
    ['429', FAULTS.status(429, { 'retry-after': '0' })],
    ['500', FAULTS.status(500)],
    ['503', FAULTS.status(503)],
    ['a reset', FAULTS.reset],
    ['a short body', FAULTS.shortBody],
    ['silence', FAULTS.silence],
  ])('%s is tried again, but not for ever', async (name, fault) => {
    const remote = { retries: 2, timeout: name === 'silence' ? 700 : undefined };
    server.faults.push(fault);
    const reader = await openReader(url, { remote });
    server.faults.push(fault, fault);
    expect(await reader.get(5)).toEqual(records[5]);
    server.faults.push({ ...fault, lasting: true });
    let error = null;
    expect(
      (
        await server.during(async () => {
          error = await failure(reader.get(6));
        })
      ).length,
    ).toBe(3);
    expect(error).toMatchObject({ code: 'IO', path: url, message: expect.stringMatching(/after 3 attempts/) });
  });

  test('after a short body, only the rest is asked for', async () => {
    const reader = await openReader(url);
    await reader.get(0);
    server.faults.push(FAULTS.shortBody);
    const [first, second] = await server.during(() => reader.getMany(range(200)));
    expect(sizeOf(second)).toBeLessThan(sizeOf(first));
  });

  test('an object that is replaced, even by one of the same layout, gives CHANGED', async () => {
    const [before, after] = await Promise.all(
      [0, 1].map((seed) =>
        bytesOf(
          range(400).map((i) => noise(1000, seed + i)),
          'uncompressed',
        ),
      ),
    );
    const reader = await openReader(await server.put('replaced', before));
    await reader.get(0);
    const path = await server.put('replaced', after);
    expect(await failure(reader.get(1))).toMatchObject({ code: 'CHANGED', path });
  });

  test('403 and 404 say which, at once, and hold no secret', async () => {
    const missing = await failure(openReader(`${server.base}/missing`));
    expect(missing).toMatchObject({
      code: 'IO',
      cause: { code: 'ENOENT' },
      message: expect.stringMatching(/missing: .*no such object.*404/),
    });
    const echo = ({ headers }) =>
      Buffer.from(`<Error><Code>AccessDenied</Code><Message>${Object.values(headers)}</Message></Error>`);
    server.faults.push({ act: (request) => ({ status: 403, body: echo(request) }) });
    const denied = await failure(openReader(url, { remote: { headers: { authorization: 'SECRET' } } }));
    expect(denied.message).toMatch(/access is denied \(403/);
    expect(show(denied, { depth: 9, showHidden: true })).not.toMatch(/SECRET/);
  });

  test('verify finds damage, and every format reads', async () => {
    const damaged = await server.put('damaged', flip(large, 5_000_000));
    const tfrecord = await server.put('a b.tfrecord', await written('a.tfrecord', rows));
    expect((await verify([url, damaged, tfrecord])).files).toMatchObject([
      { ok: true },
      { ok: false, damage: [{ records: 1 }] },
      { ok: true, records: 600 },
    ]);
    expectRecords(await collect(readRecords(await server.put('a.jsonl.gz', gzipSync(rows.join('\n'))))), rows);
    const parquet = readFileSync(join(ROOT, 'test/fuzz/samples/nested.parquet'));
    expectRecords(await collect(readRecords(await server.put('table', parquet))), await collect(readRecords(parquet)));
    expect(await collect(readRecords(await server.put('empty.txt', Buffer.alloc(0))))).toEqual([]);
  });

  test('shards of both kinds serve a loader and keys, and a TFRecord file is indexed once', async () => {
    await server.put('mixed-00000-of-00002', await bytesOf(rows.slice(0, 100)));
    await server.put('mixed-00001-of-00002', await written('a.tfrecord', rows.slice(100)));
    const [data, local] = await Promise.all(
      [`${server.base}/mixed@2`, await writeFile(rows)].map((each) => openDataset(each)),
    );
    const [ours, theirs] = await Promise.all(
      [data, local].map((each) => collect(createLoader(each, { batchSize: 300 }))),
    );
    expectRecords(ours.flat(), theirs.flat());
    expect(String(await (await openKeyIndex(data, { key: 'id' })).get('doc-321'))).toBe(rows[321]);
    const again = await server.during(async () =>
      expect((await openDataset(`${server.base}/mixed@2[90:]`)).length).toBe(510),
    );
    expect(again.filter(isRead).filter((entry) => sizeOf(entry) > 170_000)).toEqual([]);
  });

  test('the commands take it', async () => {
    const small = await server.put('small', await bytesOf(rows));
    const results = await Promise.all([
      cliAsync('get', small, '7'),
      cliAsync('cat', small, '--start', '7', '--limit', '1'),
      cliAsync('sample', `${small}[7:8]`, '-n', '1'),
      cliAsync('info', small, '--json'),
      cliAsync('merge', small, small, '-o', tempPath()),
      cliAsync('recover', small, '-o', tempPath()),
      cliAsync('bench', small, '--seconds', '0.01'),
    ]);
    expect(results.map(({ status }) => status)).toEqual(Array(7).fill(0));
    expect(results.slice(0, 3).map(({ stdout }) => stdout)).toEqual(Array(3).fill(`${rows[7]}\n`));
  });

  return () => server;
}

function listing(serverOf) {
  test('a glob is listed page by page, and its shards open with one request each', async () => {
    const server = serverOf();
    for (const i of range(12))
      await server.put(`set/t-${`${i}`.padStart(5, '0')}-of-00012`, await bytesOf(rows.slice(i, i + 1)));
    await server.put('set/deeper/t-x', Buffer.from('x'));
    // moto gives a thousand keys a page unless it is asked for fewer.
    const act = (request, _, truth) => {
      request.url += '&max-keys=5';
      return truth();
    };
    server.faults.push({ when: ({ url }) => url.includes('list-type'), act, lasting: true });
    let data = null;
    const log = await server.during(async () => {
      data = await openDataset(`${server.base}/set/t-*`);
    });
    expect([log.filter(isRead).length, log.length]).toEqual([12, 15]);
    expectRecords(await collect(data), rows.slice(0, 12));
    expect((await cliAsync('ls', `${server.base}/*/*/t-?`)).stdout).toBe(`1\t${server.base}/set/deeper/t-x\n`);
    expect((await failure(openDataset(`${server.base}/none-*`))).message).toMatch(/no file matches/);
  });
}

describe('HTTP', () => {
  const serverOf = everyStore(httpServer);
  const whole = { lasting: true, act: (request, _, truth) => delete request.headers.range && truth() };

  test("headers follow a redirect within their origin alone, and the redirect's end is remembered", async () => {
    const [home, other] = [serverOf(), await httpServer()];
    const target = await other.put('moved', large);
    const redirect = (from, location) => ({
      when: ({ url }) => url === from,
      lasting: true,
      ...FAULTS.status(302, { location }),
    });
    home.faults.push(redirect('/old', '/older'), redirect('/older', `${target}?signature=SECRET`));
    const url = `${home.url.replace('//', '//user:SECRET@')}/old`;
    let reader = null;
    const log = await home.during(async () => {
      reader = await openReader(url, { remote: { headers: { 'X-Token': 'SECRET' } } });
      await reader.get(3);
    });
    expect(log.map(({ headers }) => [headers['x-token'], headers.authorization])).toEqual(
      Array(2).fill(['SECRET', `Basic ${btoa('user:SECRET')}`]),
    );
    expect(other.log.filter(({ headers }) => headers['x-token'] || headers.authorization)).toEqual([]);
    other.faults.push(FAULTS.status(403));
    expect(await reader.get(4)).toEqual(records[4]);
  });

  test('no message holds a query or a password', async () => {
    const url = `${serverOf().url.replace('//', '//user:SECRET@')}/large.array_record?key=SECRET`;
    const missing = url.replace('large', 'lost');
    const calls = [
      ['get', url, '99999'],
      ['get', url, '0', '--as', 'example'],
      ['cat', `${url}[5:99999]`],
      ['sample', url, '-n', '1', '--as', 'example'],
      ['verify', missing],
      ['convert', url, '-o', url],
      ['info', url, '-H', 'SECRET'],
    ];
    for (const { status, stdout, stderr } of await Promise.all(calls.map((args) => cliAsync(...args)))) {
      expect([status > 0, stdout + stderr]).toEqual([true, expect.not.stringMatching(/SECRET/)]);
    }
  });

  test('a server that ignores Range is noticed before a huge download', async () => {
    let sent = 0;
    const url = await listen((request, response) => {
      response.writeHead(200, request.url === '/sized' ? { 'content-length': 2 ** 40 } : {});
      const more = (error) => {
        sent += 65_536;
        if (!error && sent < 2 ** 30) response.write(large.subarray(0, 65_536), more);
      };
      more();
    });
    for (const open of [
      () => openReader(`${url}/sized`),
      () => openReader(`${url}/endless`),
      () => convert(`${url}/sized`, tempPath()),
    ]) {
      expect(await failure(open())).toMatchObject({
        code: 'UNSUPPORTED',
        message: expect.stringMatching(/ignores requests for a range/),
      });
    }
    expect(sent).toBeLessThan(2 ** 27);
  });

  test('such a server still gives a small file, and a stream of any size', async () => {
    const server = serverOf();
    server.faults.push(whole);
    expectRecords(await readAll(await server.put('small', await bytesOf(rows))), rows);
    expectRecords(
      await collect(readRecords(await server.put('large.tfrecord', await written('a.tfrecord', records)))),
      records,
    );
  });

  test('a server that cannot count from the end is asked from the start', async () => {
    serverOf().faults.push({ ...whole, when: ({ headers }) => headers.range.includes('=-') });
    expect(await (await openReader(`${serverOf().url}/large.array_record`)).get(9)).toEqual(records[9]);
  });

  test('shards open in parallel, within maxRequests', async () => {
    const server = await httpServer();
    const bytes = await bytesOf(['x']);
    const urls = await Promise.all(range(60).map((i) => server.put(`s${i}`, bytes)));
    const waiting = [];
    const act = (_, __, truth) =>
      new Promise((resolve) => waiting.push(resolve) === 20 && waiting.splice(0).map((go) => go())).then(truth);
    server.faults.push({ act, lasting: true });
    expect((await openDataset(urls, { remote: { maxRequests: 20 } })).length).toBe(60);
    expect([server.log.length, server.mostRunning]).toEqual([60, 20]);
  });

  test('a signal ends a wait for the server', async () => {
    const controller = new AbortController();
    serverOf().faults.push({ act: () => controller.abort('stop') });
    expect(await failure(openReader(`${serverOf().url}/large.array_record`, { signal: controller.signal }))).toBe(
      'stop',
    );
  });

  describe('the disk cache', () => {
    const filesIn = (path) =>
      readdirSync(path, { recursive: true })
        .map((name) => join(path, name))
        .filter((each) => statSync(each).isFile());
    const epoch = (cache, seed) =>
      runAsync(
        process.execPath,
        scriptArgs(`
        const data = await ar.openDataset('${serverOf().url}/large.array_record', { remote: { cache: ${JSON.stringify(cache)} } });
        let sum = 0;
        for await (const batch of ar.createLoader(data.slice(0, ${cache.maxBytes === '2M' ? 4000 : 12_000}), { batchSize: 2000, seed: ${seed} })) for (const record of batch) sum += ar.crc32c(record);
        console.log(sum);`),
      );

    test('serves a later epoch in another process, and mends a damaged block', async () => {
      const cache = { path: dirname(tempPath()), maxBytes: '32M' };
      const [first, second] = await Promise.all([epoch(cache, 1), epoch(cache, 2)]);
      expect(first).toEqual({ ...second, status: 0, stderr: '' });
      expect((await serverOf().during(async () => expect(await epoch(cache, 3)).toEqual(first))).length).toBe(1);
      const block = filesIn(cache.path).find((path) => path.endsWith('-5'));
      writeFileSync(block, flip(readFileSync(block), 9));
      expect((await serverOf().during(async () => expect(await epoch(cache, 4)).toEqual(first))).length).toBe(2);
    });

    test('stays within its bound while processes share it', async () => {
      const path = dirname(tempPath());
      const results = await Promise.all(range(3).map((seed) => epoch({ path, maxBytes: '2M' }, seed)));
      expect(results).toEqual(Array(3).fill({ status: 0, stdout: results[0].stdout, stderr: '' }));
      const bytes = filesIn(path).reduce((sum, file) => sum + statSync(file).size, 0);
      expect([bytes > 0, bytes <= 2 << 20]).toEqual([true, true]);
    });

    test("processes with different bounds use each other's blocks, and a bound that is out of use is cleared", async () => {
      const path = dirname(tempPath());
      await epoch({ path, maxBytes: '32M' }, 1);
      for (const maxBytes of ['2M', '64M', '32M'])
        expect((await serverOf().during(() => epoch({ path, maxBytes }, 2))).length).toBe(1);
      const [old] = readdirSync(path);
      utimesSync(join(path, old), 0, 0);
      await epoch({ path, maxBytes: '2M' }, 3);
      expect(readdirSync(path)).not.toContain(old);
    });

    test('never serves an earlier version', async () => {
      const remote = { cache: { path: dirname(tempPath()), maxBytes: '8M' } };
      for (const seed of [1, 2]) {
        const some = range(300).map((i) => noise(1000, seed + i));
        expectRecords(await readAll(await serverOf().put('versions', await bytesOf(some)), { remote }), some);
      }
    });
  });

  needsPython()("Google's files", () => {
    test('open in 2 requests too', async () => {
      const some = sampleRecords(5000);
      const url = await serverOf().put('theirs', readFileSync(googleWrite(some, 'group_size:1')));
      expect((await serverOf().during(() => openReader(url))).length).toBe(2);
      expectRecords(await readAll(url), some);
    });
  });
});

needsPython()('S3', () => listing(everyStore(s3Server)));
needsPython()('GCS', () => listing(everyStore(gcsServer)));

test('any reads fall in runs that cover them, and far ones merge only to spare a round', () => {
  const next = random(1);
  const reads = range(500)
    .map(() => next(5e7))
    .map((begin) => ({ begin, end: begin + 1 + next(5000) }));
  const [few, many] = [200, 1000].map((maxRequests) => mergeReads(reads, maxRequests));
  for (const runs of [few, many]) {
    expect(
      runs.flatMap((run) => run.reads.filter(({ begin, end }) => begin >= run.begin && end <= run.end)).length,
    ).toBe(500);
  }
  expect([few.length <= 200, many.length > 300]).toEqual([true, true]);
});
