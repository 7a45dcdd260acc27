// Serves the page and the named files, on loopback.

import { randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { ignore, mapLimited } from '../base/async.js';
import { ArrayRecordError, failedTo, messageOf } from '../base/errors.js';
import { packagePath } from '../base/package.js';
import { warn } from '../base/text.js';
import { nameOf, openSource } from '../location/open.js';
import { filesOf } from '../location/patterns.js';
import { openViewed, sendFile, sendMatches, sendRecords, type ViewedFile } from './files.js';
import type { ServedCorpus } from './served.js';

/** Checking the Host header blocks DNS rebinding. Any port is allowed, since a tunnel may forward from another one. */
const OWN_HOST = /^(127\.0\.0\.1|localhost|\[::1])(:\d+)?$/i;

interface Asset {
  type: string;
  body: Buffer;
}

interface Viewer {
  url: string;
  close(): void;
}

function assetsFor(inputs: readonly string[], files: readonly ViewedFile[]): Map<string, Asset> {
  const json = (value: unknown): Asset => ({ type: 'application/json', body: Buffer.from(JSON.stringify(value)) });
  const corpus: ServedCorpus = {
    inputs: inputs.map(nameOf),
    files: files.map(({ records, bytes }) => (records ? { records: records.length, bytes } : null)),
  };
  const read = (name: string): Buffer => readFileSync(packagePath('dist', 'page', name));
  return new Map([
    ['/', { type: 'text/html', body: read('index.html') }],
    ['/viewer.js', { type: 'text/javascript', body: read('viewer.js') }],
    ['/viewer.css', { type: 'text/css', body: read('viewer.css') }],
    ['/files.json', json(files.map(({ name }) => name))],
    ['/corpus.json', json(corpus)],
  ]);
}

/** Compares in constant time. */
function beginsWith(path: string, secret: string): boolean {
  const [given, wanted] = [Buffer.from(path).subarray(0, secret.length), Buffer.from(secret)];
  return given.length === wanted.length && timingSafeEqual(given, wanted);
}

/** With `hasToken`, all routes lie under a random path. */
export async function startViewer(inputs: readonly string[], port: number, hasToken: boolean): Promise<Viewer> {
  const files = await mapLimited(await filesOf('view', inputs), 32, openViewed);
  const assets = assetsFor(inputs, files);
  const base = hasToken ? `/${randomBytes(16).toString('hex')}` : '';
  // The page states its own policy, for when it is served by something else.
  const policy = /"Content-Security-Policy"\s+content="([^"]+)"/.exec(`${assets.get('/')?.body}`)?.[1];
  const guards = new Map([
    ['content-security-policy', `${policy}; frame-ancestors 'none'`],
    ['cross-origin-resource-policy', 'same-origin'],
    ['referrer-policy', 'no-referrer'],
    ['x-content-type-options', 'nosniff'],
    ['cache-control', 'no-store'],
  ]);

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const refuse = (status: number, why: string): void =>
      void response.writeHead(status, { 'content-type': 'text/plain' }).end(`${why}\n`);
    for (const [name, value] of guards) response.setHeader(name, value);
    if (!OWN_HOST.test(request.headers.host ?? '')) return refuse(403, 'This server answers only to localhost.');
    if (request.method !== 'GET' && request.method !== 'HEAD') return refuse(405, 'Only GET and HEAD are allowed.');
    const [whole, query] = (request.url ?? '').split('?');
    if (!beginsWith(whole, base)) return refuse(403, 'Open the whole address that `arrayrecord view` printed.');
    const path = whole.slice(base.length);
    if (path === '') return void response.writeHead(302, { location: `${base}/` }).end();
    const asset = assets.get(path);
    if (asset) return void response.writeHead(200, { 'content-type': `${asset.type}; charset=utf-8` }).end(asset.body);
    if (path === '/matches') return sendMatches(files, new URLSearchParams(query), response);
    const [, route, index] = /^\/(files|records)\/(\d+)$/.exec(path) ?? [];
    const file: ViewedFile | undefined = files[Number(index)];
    if (file?.records && route === 'records')
      return sendRecords(file.records, new URLSearchParams(query).get('at') ?? '', response);
    if (!file || route !== 'files') return refuse(404, 'There is no such file.');
    const source = await openSource(file.place, 1);
    await sendFile(source, request, response).finally(() => source.close());
  }

  const server = createServer((request, response) =>
    answer(request, response).catch((error: unknown) => {
      // Other errors mean that the browser closed the connection.
      if (error instanceof ArrayRecordError) warn(messageOf(error));
      if (response.headersSent) response.destroy();
      else response.writeHead(404).end();
    }),
  );
  await once(server.listen(port, '127.0.0.1'), 'listening').catch(failedTo(`listen on port ${port}`));
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}${base}/`,
    close(): void {
      server.close().closeAllConnections();
      for (const { records } of files) records?.close().catch(ignore);
    },
  };
}
