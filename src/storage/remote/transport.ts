// One HTTP exchange. Node's `fetch` would not do: it ignores proxies, and decompresses a body without checking its end.
// See `browser/transport.ts`.

import http from 'node:http';
import https from 'node:https';
import { ignore, onAbort } from '../../base/async.js';
import { agentsFor } from './agents.js';

export interface HttpRequest {
  method?: string;
  headers?: Readonly<Record<string, string>>;
  body?: Uint8Array | string;
  /** It ends the response's body too. */
  signal: AbortSignal;
}

/** A redirect is returned, not followed. */
export interface HttpResponse {
  status: number;
  header(name: string): string | undefined;
  /** The bytes as they were sent. */
  body: AsyncIterable<Uint8Array>;
  /** Call it instead of reading the body. */
  discard(): void;
}

const DEFAULT_HEADERS = { accept: '*/*', 'accept-encoding': 'identity', 'user-agent': 'arrayrecord' };
/** A discarded body that ends this soon leaves its connection fit for reuse. */
const DRAIN_MS = 100;

export async function send(url: URL, { method, headers, body, signal }: HttpRequest): Promise<HttpResponse> {
  const agent = (await agentsFor(url.protocol))(url.hostname, url.port);
  signal.throwIfAborted();
  const options = { method, headers: { ...DEFAULT_HEADERS, ...headers }, agent };
  const message = await new Promise<http.IncomingMessage>((resolve, reject) => {
    const request = (url.protocol === 'https:' ? https : http).request(url, options);
    let stream: { destroy(): void } = request;
    // Node's own `signal` option raises an uncaught error if the response has arrived whole and is still unread.
    request.on(
      'close',
      onAbort(signal, () => stream.destroy()),
    );
    request.on('response', (incoming) => {
      stream = incoming.on('error', ignore);
      resolve(incoming);
    });
    request.on('error', reject).end(body);
  });
  return {
    status: message.statusCode as number,
    header: (name) => message.headers[name]?.toString(),
    body: message,
    discard(): void {
      const timer = setTimeout(() => message.destroy(), DRAIN_MS);
      message.on('close', () => clearTimeout(timer)).resume();
    },
  };
}

export async function textOf({ body }: HttpResponse): Promise<string> {
  const pieces: Uint8Array[] = [];
  for await (const piece of body) pieces.push(piece);
  return Buffer.concat(pieces).toString();
}
