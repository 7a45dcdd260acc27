// Serves the page, and the named files by ranges. All decoding is the page's work.

import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { pipeline } from 'node:stream/promises';
import { mapLimited } from '../base/async.js';
import { ArrayRecordError, failedTo, messageOf } from '../base/errors.js';
import { packagePath } from '../base/package.js';
import { warn } from '../base/text.js';
import { identifySource } from '../container/identify.js';
import { openSource, type ResolvedLocation } from '../location/open.js';
import { filesOf } from '../location/patterns.js';
import { loadLayout } from '../reader/container.js';
import { readerSettings } from '../reader/options.js';
import { fetchRange, type Range, type Source } from '../storage/source.js';

const PIECE = 4 << 20;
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

function assetsFor(names: readonly string[]): Map<string, Asset> {
  const read = (name: string): Buffer => readFileSync(packagePath('dist', 'page', name));
  return new Map([
    ['/', { type: 'text/html', body: read('index.html') }],
    ['/viewer.js', { type: 'text/javascript', body: read('viewer.js') }],
    ['/viewer.css', { type: 'text/css', body: read('viewer.css') }],
    ['/files.json', { type: 'application/json', body: Buffer.from(JSON.stringify(names)) }],
  ]);
}

/** Returns the file's name. A damaged file passes, since the page can show its damage. */
async function checkViewable(place: ResolvedLocation): Promise<string> {
  const source = await openSource(place, 1);
  try {
    if ((await identifySource(source)) !== 'riegeli') await loadLayout(source, readerSettings({}));
    return source.name;
  } catch (error) {
    if (!(error instanceof ArrayRecordError)) throw error;
    if (error.code === 'CORRUPT') return source.name;
    if (error.code !== 'NOT_ARRAY_RECORD') throw error;
    const reason = `the viewer shows only ArrayRecord files. \`arrayrecord cat\` prints other formats, and \`arrayrecord convert\` packs them.`;
    throw new ArrayRecordError(error.code, reason, { path: source.name });
  } finally {
    await source.close();
  }
}

/** `undefined` for the whole file, which is also the answer to several ranges (RFC 9110, 14.2). */
function rangeIn(header: string | undefined, size: number): Range | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(header ?? '') ?? [];
  if (!first) return last ? [Math.max(0, size - Number(last)), size] : undefined;
  return [Number(first), last ? Math.min(size, Number(last) + 1) : size];
}

async function sendFile(source: Source, request: IncomingMessage, response: ServerResponse): Promise<void> {
  const { size } = source;
  const range = rangeIn(request.headers.range, size);
  const [begin, end] = range ?? [0, size];
  if (range && begin >= end) return void response.writeHead(416, { 'content-range': `bytes */${size}` }).end();
  response.writeHead(range ? 206 : 200, {
    'content-type': 'application/octet-stream',
    'content-disposition': 'attachment',
    'content-length': end - begin,
    'accept-ranges': 'bytes',
    etag: `"${size}-${source.modified}"`,
    ...(range ? { 'content-range': `bytes ${begin}-${end - 1}/${size}` } : {}),
  });
  async function* pieces(): AsyncGenerator<Uint8Array> {
    for (let at = begin; at < end; at += PIECE) yield await fetchRange(source, [at, Math.min(end, at + PIECE)]);
  }
  if (request.method === 'HEAD') response.end();
  else await pipeline(pieces, response);
}

export async function startViewer(inputs: readonly string[], port: number): Promise<Viewer> {
  const places = await filesOf('view', inputs);
  const names = await mapLimited(places, 32, checkViewable);
  const assets = assetsFor(names);
  // The page states its own policy, for when it is served by something else.
  const policy = /"Content-Security-Policy"\s+content="([^"]+)"/.exec(`${assets.get('/')?.body}`)?.[1];
  const guards = new Map([
    ['content-security-policy', `${policy}; frame-ancestors 'none'`],
    ['cross-origin-resource-policy', 'same-origin'],
    ['x-content-type-options', 'nosniff'],
    ['cache-control', 'no-store'],
  ]);

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const refuse = (status: number, why: string): void =>
      void response.writeHead(status, { 'content-type': 'text/plain' }).end(`${why}\n`);
    for (const [name, value] of guards) response.setHeader(name, value);
    if (!OWN_HOST.test(request.headers.host ?? '')) return refuse(403, 'This server answers only to localhost.');
    if (request.method !== 'GET' && request.method !== 'HEAD') return refuse(405, 'Only GET and HEAD are allowed.');
    const path = (request.url ?? '').split('?')[0];
    const asset = assets.get(path);
    if (asset) return void response.writeHead(200, { 'content-type': `${asset.type}; charset=utf-8` }).end(asset.body);
    const place = places[Number(/^\/files\/(\d+)$/.exec(path)?.[1])];
    if (!place) return refuse(404, 'There is no such file.');
    const source = await openSource(place, 1);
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
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`,
    close: () => server.close().closeAllConnections(),
  };
}
