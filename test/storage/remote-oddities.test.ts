// What servers may legally do, by RFC 9110 and the stores' own documents, and what a network does to it.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createServer, request as httpRequest } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { connect } from 'node:net';
import { brotliCompressSync, deflateSync, gunzipSync, gzipSync } from 'node:zlib';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { convert, openDataset, openReader, readRecords } from '../../src/index.js';
import { waitIn } from '../../src/storage/remote/store.js';
import {
  CLI,
  collect,
  expectRecords,
  failure,
  noise,
  random,
  range,
  readAll,
  tempPath,
  writeFile,
} from '../support/helpers.js';
import { answerRange } from '../support/ranges.mjs';
import { withWarnings } from '../support/rows.js';
import {
  cliAsync,
  FAULTS,
  faultInjectingServer,
  fileServer,
  httpServer,
  listen,
  runAsync,
} from '../support/servers.js';

const lines = range(6000).map((i) => `${i} ${noise(600, i).toString('base64')}`);
const textOf = (some) => Buffer.from(`${some.join('\n')}\n`);
// Over the 4 MiB that may be taken whole, and between that and the 64 KiB of the first request.
const [large, medium] = [textOf(lines), textOf(lines.slice(0, 500))];
const linesAt = async (url, remote) => (await collect(readRecords(url, { format: 'lines', remote }))).map(String);
const isText = (found, body) => textOf(found).equals(body);
const serving = async (body, headers) => `${(await fileServer(() => ({ body, headers }))).url}/a.txt`;
const changing = (change) => ({ lasting: true, act: async (_, __, truth) => change(await truth()) });
const ignoreRange = (request, _, truth) => delete request.headers.range && truth();
/** Sends a reply whose end only the closing of the connection marks. */
function sendUnframed(response, { status, headers, body }) {
  const head = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
  response.socket.end(
    Buffer.concat([Buffer.from(`HTTP/1.1 ${status} OK\r\n${head.join('')}connection: close\r\n\r\n`), body]),
  );
}

let server = null;
let packed = null;
beforeAll(async () => {
  server = await httpServer();
  packed = await server.put('packed', readFileSync(await writeFile(lines, 'uncompressed')));
});
beforeEach(() => {
  server.faults.length = 0;
});

describe('Content-Range', () => {
  test.each(['binary', 'none', 'UTF-8', 'aws-chunked', 'identity', ''])(
    'counts beside the Content-Encoding "%s"',
    async (coding) => {
      expect(isText(await linesAt(await serving(medium, { 'content-encoding': coding })), medium)).toBe(true);
    },
  );

  test('counts in a 200', async () => {
    server.faults.push(changing((reply) => ({ ...reply, status: 200 })));
    expect(isText(await linesAt(await server.put('medium', medium)), medium)).toBe(true);
    expectRecords(await readAll(packed), lines);
  });

  test('without a size, a small object is taken whole and a large one is streamed', async () => {
    const hideSize = ({ headers, ...reply }) => ({
      ...reply,
      headers: headers['content-range'] ? { 'content-range': headers['content-range'].replace(/\d+$/, '*') } : {},
    });
    server.faults.push(changing(hideSize));
    expect(isText(await linesAt(await server.put('large', large)), large)).toBe(true);
    const some = lines.slice(0, 500);
    expectRecords(await readAll(await server.put('some', readFileSync(await writeFile(some)))), some);
  });

  test('one 200 among 206s is tried again, and only 200s are an error that says so', async () => {
    const reader = await openReader(packed, { remote: { retries: 1 } });
    server.faults.push({ act: ignoreRange });
    expect(`${await reader.get(3000)}`).toBe(lines[3000]);
    server.faults.push({ act: ignoreRange, lasting: true });
    expect(await failure(reader.get(10))).toMatchObject({
      code: 'UNSUPPORTED',
      message: expect.stringMatching(/ignores requests for a range/),
    });
  });
});

describe('a compressed Content-Encoding', () => {
  const CODINGS = [
    ['gzip', gzipSync],
    ['aws-chunked, X-GZIP', gzipSync],
    ['deflate', deflateSync],
    ['br', (bytes) => brotliCompressSync(bytes, { params: { 1: 1 } })],
    ['deflate,gzip', (bytes) => gzipSync(deflateSync(bytes))],
  ];

  test.each(CODINGS)('%s is undone, and a cut one is an error', async (coding, compress) => {
    const headers = { 'content-encoding': coding };
    for (const body of coding === 'gzip' ? [medium.subarray(0, medium.indexOf('\n') + 1), medium, large] : [medium]) {
      const stored = compress(body);
      expect(isText(await linesAt(await serving(stored, headers)), body)).toBe(true);
      const [cut, output] = [await serving(stored.subarray(0, stored.length >> 1), headers), tempPath()];
      expect(await failure(convert(cut, output))).toMatchObject({
        path: cut,
        code: expect.stringMatching(/INCOMPLETE|CORRUPT/),
      });
    }
  });

  test('a small packed file opens by position, and a large one says why it cannot', async () => {
    const [some, headers] = [lines.slice(0, 500), { 'content-encoding': 'gzip' }];
    const small = await serving(gzipSync(readFileSync(await writeFile(some))), headers);
    expectRecords(await collect(await openDataset(small)), some);
    expect((await cliAsync('sample', small, '-n', '500')).stdout.length).toBe(medium.length);
    const big = await serving(gzipSync(readFileSync(await writeFile(lines, 'uncompressed'))), headers);
    expect((await failure(openReader(big))).message).toContain('with the Content-Encoding gzip');
  });
});

describe('GCS', () => {
  // "Transcoding of gzip-compressed files": it decompresses unless the request accepts gzip, and ignores Range.
  const objects = { whole: gzipSync(medium), members: Buffer.concat([gzipSync(medium), gzipSync(medium)]) };
  objects.cut = objects.whole.subarray(0, objects.whole.length >> 1);
  let gcs = null;
  beforeAll(async () => {
    gcs = await faultInjectingServer(({ url, headers }) => {
      const { pathname, searchParams: query } = new URL(url, gcs.url);
      // "Requester Pays".
      if (pathname.includes('/b/paid/') && query.get('userProject') !== 'my project') {
        const message = 'Bucket is a requester pays bucket but no user project provided.';
        return { status: 400, body: Buffer.from(JSON.stringify({ error: { code: 400, message } })) };
      }
      const body = objects[pathname.split('/').at(-1)];
      if (query.get('alt') !== 'media')
        return {
          status: 200,
          body: Buffer.from(JSON.stringify({ size: body.length, generation: 1, contentEncoding: 'gzip' })),
        };
      return headers['accept-encoding'].includes('gzip')
        ? { status: 200, headers: { 'content-encoding': 'gzip' }, body }
        : { status: 200, body: gunzipSync(body, { finishFlush: 2 }) };
    });
    process.env.STORAGE_EMULATOR_HOST = gcs.url;
  });

  test('a gzip-encoded object is checked against its trailer and its size', async () => {
    expect(isText(await linesAt('gs://free/whole'), medium)).toBe(true);
    expect((await failure(linesAt('gs://free/cut'))).code).toBe('INCOMPLETE');
    const act = async (_, response, truth) => sendUnframed(response, { ...(await truth()), body: objects.whole });
    gcs.faults.push({ when: ({ url }) => url.includes('members?alt=media'), act, lasting: true });
    expect((await failure(linesAt('gs://free/members'))).message).toContain('cut short');
  });

  test('a Requester Pays bucket names the option, which works', async () => {
    const cat = (...flags) => cliAsync('cat', 'gs://paid/whole', '--from', 'lines', '--limit', '1', ...flags);
    expect((await cat()).stderr).toMatch(/Requester Pays.*--user-project/);
    expect((await cat('--user-project', 'my project')).stdout).toBe(`${lines[0]}\n`);
  });
});

describe('throttling', () => {
  test.each([
    [{ 'retry-after': '300' }, 300_000],
    [{ 'retry-after': 'Mon, 01 Jan 2001 00:02:00 GMT', date: 'Mon, 01 Jan 2001 00:00:00 GMT' }, 120_000],
    [{ ratelimit: '"api";r=0;t=55' }, 55_000],
    [{ ratelimit: '"hour";r=9;t=3000, "burst";r=0;t=7' }, 7000],
    [{ ratelimit: 'limit=10, remaining=0, reset=5' }, 5000],
    [{ ratelimit: '"api";r=10;t=55' }, undefined],
  ])('%j asks for a wait of %s ms', (headers, wait) => {
    expect(waitIn((name) => headers[name])).toBe(wait);
  });

  test('it waits as told, and says so', async () => {
    const times = [];
    const act = () => times.push(Date.now()) && { status: 429, headers: { ratelimit: '"api";r=0;t=1' } };
    server.faults.push({ act }, { act: (_, __, truth) => times.push(Date.now()) && truth() });
    const { warnings } = await withWarnings(() => openReader(packed));
    expect(times[1] - times[0]).toBeGreaterThan(990);
    expect(warnings).toEqual([`${server.url} limits our requests (429). Waiting 1 s to try again.`]);
  });

  test('a wait beyond the budget fails at once, and names the option', async () => {
    server.faults.push(FAULTS.status(429, { 'retry-after': '2' }), FAULTS.status(503, { 'retry-after': '3600' }));
    expect((await cliAsync('info', packed, '--max-wait', '1')).stderr).toMatch(/for 2 s or more.*raise --max-wait/);
    expect((await failure(openReader(packed))).message).toContain('for 3600 s or more');
  });

  test("a failing host does not hold a healthy one's requests", async () => {
    const failing = await httpServer();
    const controller = new AbortController();
    let opening = null;
    await new Promise((resolve) => {
      const act = () => void resolve();
      failing.faults.push({ when: () => failing.log.length === 128, act }, { ...FAULTS.silence, lasting: true });
      opening = range(200).map((i) => failure(openReader(`${failing.url}/${i}`, { signal: controller.signal })));
    });
    expect(`${await (await openReader(packed)).get(7)}`).toBe(lines[7]);
    expect(failing.log.length).toBe(128);
    controller.abort();
    await Promise.all(opening);
  });
});

describe('proxies', () => {
  const seen = [];
  const certificate = tempPath('cert.pem');
  let [proxy, secure] = [null, null];
  const cat = (url, env) =>
    runAsync(process.execPath, [CLI, 'cat', url, '--from', 'lines', '--retries', '0'], {
      env: {
        ...process.env,
        AWS_ACCESS_KEY_ID: 'a',
        AWS_SECRET_ACCESS_KEY: 'b',
        NODE_EXTRA_CA_CERTS: certificate,
        ...env,
      },
    });
  const answer = ({ url, headers }, response) => {
    const body = Buffer.from(/storage.*[^1]$/.test(url) ? '{"size":6,"generation":1}' : 'hello\n');
    const reply = answerRange(body, headers.range, {});
    response.writeHead(reply.status, reply.headers).end(reply.body);
  };
  beforeAll(async () => {
    const key = tempPath('key.pem');
    const flags = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1'.split(' ');
    execFileSync('openssl', [...flags, '-keyout', key, '-out', certificate], { stdio: 'ignore' });
    const tls = createTlsServer({ key: readFileSync(key), cert: readFileSync(certificate) }, answer);
    secure = (await listen(undefined, tls)).replace('http', 'https');
    // It passes requests on to loopback alone.
    const relay = createServer(({ url, headers }, response) => {
      seen.push(headers['proxy-authorization']);
      if (!headers['proxy-authorization']) return response.writeHead(407).end();
      const { port, pathname, search } = new URL(url);
      const options = { host: '127.0.0.1', port, path: pathname + search, headers };
      httpRequest(options, (reply) => reply.pipe(response.writeHead(reply.statusCode, reply.headers))).end();
    }).on('connect', ({ url, headers }, socket) => {
      seen.push(headers['proxy-authorization']);
      const far = connect(url.split(':')[1], '127.0.0.1', () => socket.write('HTTP/1.1 200 OK\r\n\r\n'));
      for (const end of [socket, far]) end.on('error', () => {});
      socket.pipe(far).pipe(socket);
    });
    proxy = (await listen(undefined, relay)).replace('http://', 'me:SECRET@');
  });

  test.each(['http', 'https'])('requests over %s go through it, for HTTP, S3 and GCS', async (protocol) => {
    const origin = protocol === 'https' ? secure : await listen(answer);
    const env = { [`${protocol.toUpperCase()}_PROXY`]: proxy, AWS_ENDPOINT_URL: origin, STORAGE_EMULATOR_HOST: origin };
    for (const url of [`${origin}/a`, 's3://bucket/a', 'gs://bucket/a']) {
      seen.length = 0;
      expect(await cat(url, env)).toEqual({ status: 0, stdout: 'hello\n', stderr: '' });
      expect([...new Set(seen)]).toEqual([`Basic ${btoa('me:SECRET')}`]);
    }
    seen.length = 0;
    const direct = await cat('s3://bucket/a', { ...env, no_proxy: 'example.com, 127.0.0.1' });
    expect([direct.stdout, seen]).toEqual(['hello\n', []]);
  });

  test('a proxy that is down or refuses is named, without its password', async () => {
    const down = await cat(packed, { HTTP_PROXY: 'http://me:SECRET@127.0.0.1:1' });
    expect(down.stderr).toMatch(
      /ECONNREFUSED\)\. HTTP_PROXY is set. Check that proxy, or name the host in NO_PROXY\.\n$/,
    );
    expect((await cat(packed, { http_proxy: proxy.split('@')[1] })).stderr).toContain('the proxy wants credentials');
  });
});

test('legal oddities among resets and short bodies give the exact records or an error', async () => {
  const objects = [lines.slice(0, 20), lines.slice(0, 500), lines].map((some) => ({ some, plain: textOf(some) }));
  for (const object of objects) object.zipped = gzipSync(object.plain, { level: 1 });
  let answer = null;
  const url = await listen((request, response) => answer(request, response));
  let exact = 0;
  for (let seed = 1; seed <= 80; seed++) {
    const next = random(seed);
    const { some, plain, zipped } = objects[seed % 10 === 0 ? 2 : seed % 2];
    const coding = [undefined, undefined, 'UTF-8', 'gzip'][next(4)];
    const stored = coding === 'gzip' ? zipped : plain;
    const [ignoring, hiding, capping] = range(3).map(() => [0, 0, 3, 10][next(4)]);
    answer = (request, response) => {
      let asked = next(10) < ignoring ? undefined : request.headers.range;
      if (next(10) < capping) asked = asked?.replace(/=(\d+)-(\d+)/, (_, a, b) => `=${a}-${Math.min(b, +a + 99_999)}`);
      let { status, headers, body } = answerRange(stored, asked, {
        etag: '"1"',
        ...(coding && { 'content-encoding': coding }),
      });
      if (status === 206 && next(10) < hiding) headers['content-range'] = headers['content-range'].replace(/\d+$/, '*');
      if (status === 206 && next(5) === 0) status = 200;
      const [fault, framing] = [next(10), next(3)];
      if (fault === 0) return response.destroy();
      const sent = fault === 1 ? body.subarray(0, next(body.length)) : body;
      // No client can tell that a body is cut if nothing announces its end.
      if (framing === 0 && (headers['content-range'] || coding === 'gzip' ? sent.length > 0 : sent === body))
        return sendUnframed(response, { status, headers, body: sent });
      response.writeHead(status, framing === 1 ? { ...headers, 'content-length': body.length } : headers);
      if (sent === body) response.end(body);
      else response.write(sent, () => response.destroy());
    };
    const found = await linesAt(`${url}/${seed}`, { retries: 2 }).catch((error) => {
      expect(error, `seed ${seed}`).toMatchObject({ name: 'ArrayRecordError', path: `${url}/${seed}` });
    });
    if (found) expect([seed, found.length, isText(found, plain)]).toEqual([seed, some.length, true]);
    if (found) exact++;
  }
  expect(exact).toBeGreaterThan(55);
});
