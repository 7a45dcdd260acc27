// Servers on loopback: a plain one for HTTP, and moto and the GCS emulator behind one that counts and spoils requests.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';
import { dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { afterAll } from 'vitest';
import { CLI, ROOT, sha256, tempPath } from './helpers.js';
import { answerRange } from './ranges.mjs';

const stops = [];
afterAll(() => Promise.all(stops.map((stop) => stop())));

export async function listen(handler, server = createServer(handler)) {
  server.listen({ port: 0, host: '127.0.0.1', backlog: 1024 });
  await once(server, 'listening');
  stops.push(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/**
 * `answer` gives `{ status, headers, body }` for a request. The `act` of an entry in `faults` may replace that: it gets the request,
 * the response, and a way to ask for the true answer. It is used once, unless it is `lasting`.
 */
export async function faultInjectingServer(answer) {
  const front = { log: [], faults: [], running: 0, mostRunning: 0 };
  front.url = await listen(async (request, response) => {
    const pieces = [];
    request.on('data', (piece) => pieces.push(piece)).on('error', () => {});
    await new Promise((resolve) => request.on('end', resolve));
    const { method, url, headers } = request;
    const asked = { method, url, headers, body: Buffer.concat(pieces) };
    front.log.push({ method, url, headers, bytes: asked.body.length });
    front.mostRunning = Math.max(front.mostRunning, ++front.running);
    response.on('close', () => front.running--);
    const index = front.faults.findIndex((fault) => fault.when?.(asked) ?? true);
    const [fault] =
      index < 0 ? [] : front.faults[index].lasting ? [front.faults[index]] : front.faults.splice(index, 1);
    const reply = await (fault ? fault.act(asked, response, async () => answer(asked)) : answer(asked));
    if (reply)
      response
        .writeHead(reply.status, {
          ...reply.headers,
          ...(method === 'HEAD' ? {} : { 'content-length': reply.body?.length ?? 0 }),
        })
        .end(reply.body);
  });
  /** The requests that `work` makes. */
  front.during = async (work) => {
    const before = front.log.length;
    await work();
    return front.log.slice(before);
  };
  return front;
}

export const FAULTS = {
  status: (status, headers = {}) => ({ act: () => ({ status, headers }) }),
  reset: { act: (_, response) => void response.destroy() },
  silence: { act: () => undefined },
  /** The server does the work, and its answer is lost. */
  lostAnswer: { act: (_, response, truth) => truth().then(() => void response.destroy()) },
  shortBody: {
    async act(_, response, truth) {
      const { status, headers, body } = await truth();
      response
        .writeHead(status, { ...headers, 'content-length': body.length })
        .write(body.subarray(0, body.length >> 1), () => response.destroy());
    },
  },
};

/** A static file server, with ranges. `fileAt` gives `{ body, headers }` for a path, or nothing if there is no such file. */
export function fileServer(fileAt) {
  return faultInjectingServer(async ({ url, headers }) => {
    const file = fileAt(url.split('?')[0]);
    return file ? answerRange(file.body, headers.range, file.headers) : { status: 404 };
  });
}

/** Serves what `put` has stored. */
export async function httpServer() {
  const objects = new Map();
  const front = await fileServer((path) => objects.get(path));
  front.base = front.url;
  front.put = async (name, body) => {
    objects.set(`/${encodeURI(name)}`, { body, headers: { etag: `"${sha256(body)}"` } });
    return `${front.url}/${name}`;
  };
  return front;
}

function forward(port, { method, url, headers, body }) {
  return new Promise((resolve, reject) => {
    const { expect: _, 'transfer-encoding': __, ...rest } = headers ?? {};
    const options = {
      host: '127.0.0.1',
      port,
      method,
      path: url,
      headers: { ...rest, 'content-length': body?.length ?? 0 },
      agent: false,
    };
    const asking = httpRequest(options, async (reply) => {
      const { 'transfer-encoding': ___, connection: ____, ...kept } = reply.headers;
      resolve({ status: reply.statusCode, headers: kept, body: Buffer.concat(await reply.toArray()) });
    });
    asking.on('error', reject).end(body);
  });
}

/** Starts a Python server on a free port, and gives a way to ask it. */
async function emulator(command, argsFor) {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await new Promise((resolve) => probe.close(resolve));
  const child = spawn(join(ROOT, '.venv/bin', command), argsFor(`${port}`), {
    stdio: 'ignore',
    cwd: dirname(tempPath()),
  });
  stops.push(() => child.kill());
  while (!(await forward(port, { url: '/' }).catch(() => undefined))) {
    if (child.exitCode !== null) throw new Error(`${command} did not start.`);
    await setTimeout(100);
  }
  return (request) => forward(port, request);
}

export async function s3Server() {
  const ask = await emulator('moto_server', (port) => ['-H', '127.0.0.1', '-p', port]);
  // moto takes any signature, and refuses a request with none.
  const signed = {
    authorization: 'AWS4-HMAC-SHA256 Credential=test/20260101/us-east-1/s3/aws4_request',
    'content-type': 'binary/octet-stream',
  };
  const direct = (method, path, body) => ask({ method, url: `/corpora${path}`, headers: signed, body });
  await direct('PUT', '');
  const front = await faultInjectingServer(ask);
  Object.assign(process.env, {
    AWS_ENDPOINT_URL: front.url,
    AWS_ACCESS_KEY_ID: 'SECRETID',
    AWS_SECRET_ACCESS_KEY: 'SECRETKEY',
    AWS_SESSION_TOKEN: 'SECRETTOKEN',
  });
  return Object.assign(front, {
    base: 's3://corpora',
    put: (name, body) => direct('PUT', `/${encodeURI(name)}`, body).then(() => `s3://corpora/${name}`),
    get: (name) => direct('GET', `/${encodeURI(name)}`).then(({ status, body }) => (status === 200 ? body : undefined)),
    unfinished: async () => `${(await direct('GET', '?uploads')).body}`.split('<UploadId>').length - 1,
  });
}

/**
 * The emulator lacks these, so they are added here as Cloud Storage's JSON API documents them: `ifGenerationMatch` (412 when
 * it fails, 0 for "no such object"), `X-Goog-Hash` on an upload's last request (400), DELETE of a session (499), a finished
 * session's answer to a query, and `pageToken`.
 */
export async function gcsServer() {
  const emulate = await emulator('gcp-storage-emulator', (port) => [
    'start',
    '--host',
    '127.0.0.1',
    '--port',
    port,
    '--in-memory',
    '--default-bucket',
    'corpora',
  ]);
  // It serves one request at a time.
  let queue = Promise.resolve();
  const ask = (request) => {
    const reply = queue.then(() => emulate(request));
    queue = reply.catch(() => {});
    return reply;
  };
  const pathOf = (name) => `/storage/v1/b/corpora/o/${encodeURIComponent(name)}`;
  const sessions = new Map();
  const front = await faultInjectingServer(async (request) => {
    const { pathname, searchParams: query } = new URL(request.url, front.url);
    const session = sessions.get(query.get('upload_id'));
    if (session?.done) return session.done;
    if (session && request.method === 'DELETE') return sessions.delete(query.get('upload_id')) && { status: 499 };
    const hash = request.headers['x-goog-hash'];
    if (query.has('ifGenerationMatch') && (request.method !== 'PUT' || hash)) {
      const now = await ask({ url: query.has('name') ? pathOf(query.get('name')) : pathname });
      if ((now.status === 200 ? JSON.parse(now.body).generation : '0') !== query.get('ifGenerationMatch'))
        return { status: 412 };
    }
    const reply = await ask(request);
    if (request.method === 'POST' && reply.headers.location) {
      const { pathname: path, search, searchParams } = new URL(reply.headers.location);
      sessions.set(searchParams.get('upload_id'), {});
      reply.headers.location = front.url + path + search;
    } else if (session && reply.status === 200) {
      session.done = reply;
      if (front.checksHash && hash !== `crc32c=${JSON.parse(reply.body).crc32c}`) {
        await ask({ method: 'DELETE', url: pathOf(query.get('name')) });
        return { status: 400 };
      }
    } else if (pathname.endsWith('/o') && reply.status === 200) {
      const [{ items }, from] = [JSON.parse(reply.body), Number(query.get('pageToken'))];
      reply.body = Buffer.from(
        JSON.stringify({
          items: items.slice(from, from + 5),
          nextPageToken: from + 5 < items.length ? `${from + 5}` : undefined,
        }),
      );
    }
    return reply;
  });
  process.env.STORAGE_EMULATOR_HOST = front.url;
  return Object.assign(front, {
    base: 'gs://corpora',
    checksHash: true,
    async put(name, body) {
      const { headers } = await ask({
        method: 'POST',
        url: `/upload/storage/v1/b/corpora/o?uploadType=resumable&name=${encodeURIComponent(name)}`,
      });
      const { pathname, search } = new URL(headers.location);
      await ask({
        method: 'PUT',
        url: pathname + search,
        headers: { 'content-type': 'application/octet-stream' },
        body,
      });
      return `gs://corpora/${name}`;
    },
    get: (name) =>
      ask({ url: `${pathOf(name)}?alt=media` }).then(({ status, body }) => (status === 200 ? body : undefined)),
    unfinished: async () => [...sessions.values()].filter(({ done }) => !done).length,
  });
}

/** Runs a program without holding up the servers in this process. */
export const runAsync = (command, args, options) =>
  new Promise((resolve) => {
    execFile(command, args, { maxBuffer: 1 << 28, ...options }, (error, stdout, stderr) =>
      resolve({ status: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });

export const cliAsync = (...args) => runAsync(process.execPath, [CLI, ...args]);
