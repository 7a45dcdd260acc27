import { ignore } from '../../base/async.js';
import { ArrayRecordError } from '../../base/errors.js';
import { IN_BROWSER } from '../../base/host.js';
import type { Address } from './address.js';
import { HttpError, type Store, type StoreResponse } from './store.js';

const MAX_REDIRECTS = 10;

async function* bodyOf({ body }: Response): AsyncGenerator<Uint8Array> {
  const reader = body?.getReader();
  for (let next = await reader?.read(); next && !next.done; next = await reader?.read()) yield next.value;
}

export function httpErrorOf(response: Response): HttpError {
  response.body?.cancel().catch(ignore);
  return new HttpError(response.status, '', response.headers.get('retry-after'));
}

export function toStoreResponse(response: Response, version: string): StoreResponse {
  const { status, headers } = response;
  if (status !== 200 && status !== 206) throw httpErrorOf(response);
  const isEncoded = !['identity', null].includes(headers.get('content-encoding'));
  return {
    range: status === 206 && !isEncoded ? (headers.get('content-range') ?? '') : undefined,
    length: isEncoded || !headers.has('content-length') ? undefined : Number(headers.get('content-length')),
    version,
    modified: Date.parse(headers.get('last-modified') ?? '') || undefined,
    body: bodyOf(response),
  };
}

/** The caller compares each response's `ETag` or time with the first, since a server may ignore `If-Match`. */
export function openHttp(address: Address): Store {
  const originalUrl = new URL(address.text);
  const own = { ...address.settings.headers };
  if (originalUrl.username || originalUrl.password) {
    const octets = `${originalUrl.username}:${originalUrl.password}`.replace(/%([\da-f]{2})/gi, (_, hex) =>
      String.fromCharCode(Number.parseInt(hex, 16)),
    );
    own.authorization ??= `Basic ${btoa(octets)}`;
  }
  originalUrl.username = originalUrl.password = '';
  /** The target of the last redirect. Requesting it directly saves a round trip, until its signature expires. */
  let redirectedUrl: URL | undefined;

  async function follow(start: URL, range: string | undefined, signal: AbortSignal): Promise<Response> {
    for (let url = start, hops = 0; hops <= MAX_REDIRECTS && /^https?:$/.test(url.protocol); hops++) {
      const headers = { ...(url.origin === originalUrl.origin ? own : {}), ...(range ? { range } : {}) };
      // A browser hides a redirect's target and would forward our headers to it, so there it may follow redirects only
      // without headers.
      const redirect = !IN_BROWSER || Object.keys(own).length > 0 ? 'manual' : 'follow';
      // Without `no-store`, a browser's cache serialises the requests for one URL.
      const response = await fetch(url, { headers, redirect, signal, ...(IN_BROWSER ? { cache: 'no-store' } : {}) });
      const next = response.status >= 300 && response.status < 400 ? response.headers.get('location') : null;
      if (response.type === 'opaqueredirect') break;
      if (next === null) {
        redirectedUrl = response.ok && url !== originalUrl ? url : undefined;
        return response;
      }
      await response.body?.cancel();
      url = new URL(next, url);
    }
    throw new ArrayRecordError('IO', 'cannot follow its redirects: they go round, or lead where they must not.');
  }

  return {
    async get(range, _, signal): Promise<StoreResponse> {
      const start = redirectedUrl ?? originalUrl;
      let response = await follow(start, range, signal);
      if (start !== originalUrl && [400, 401, 403, 404, 410].includes(response.status)) {
        await response.body?.cancel();
        response = await follow(originalUrl, range, signal);
      }
      return toStoreResponse(
        response,
        response.headers.get('etag')?.replace(/^W\//, '') ?? response.headers.get('last-modified') ?? '',
      );
    },
  };
}
