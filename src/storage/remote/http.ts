import { ArrayRecordError } from '../../base/errors.js';
import type { Address } from './address.js';
import { HttpError, type Store, type StoreResponse, waitIn } from './store.js';
import { type HttpRequest, type HttpResponse, send } from './transport.js';

const MAX_REDIRECTS = 10;
/** How a redirect's target answers once its signature has expired. */
export const EXPIRED = [400, 401, 403, 404, 410];

export function httpErrorOf(response: HttpResponse, advice?: string): HttpError {
  response.discard();
  return new HttpError(response.status, { wait: waitIn(response.header), advice });
}

/** Stores pass on whatever an uploader put into `Content-Encoding`, such as `UTF-8`. Only compressions count. */
export function codingsIn(header = ''): string[] {
  return header.toLowerCase().match(/(?<![\w-])(gzip|x-gzip|deflate|br|zstd)(?![\w-])/g) ?? [];
}

export function toStoreResponse(response: HttpResponse, version: string): StoreResponse {
  const { status, header, body } = response;
  if (status !== 200 && status !== 206) throw httpErrorOf(response);
  const [range, length] = [header('content-range'), header('content-length')];
  return {
    range: status === 206 ? (range ?? '') : range?.includes('*/') ? undefined : range,
    length: length === undefined ? length : Number(length),
    codings: codingsIn(header('content-encoding')),
    version,
    modified: Date.parse(header('last-modified') ?? '') || undefined,
    body,
  };
}

export interface FollowedRequest extends HttpRequest {
  /** Headers for one origin alone. */
  credentials: { origin: string; headers: HttpRequest['headers'] };
  /** Return the redirect that leaves that origin, with its target as `url`. */
  staysAtOrigin?: boolean;
}

/** Follows redirects, and returns the last response and its URL. */
export async function follow(
  start: URL,
  { credentials, staysAtOrigin, ...request }: FollowedRequest,
): Promise<{ response: HttpResponse; url: URL }> {
  for (let url = start, hops = 0; hops <= MAX_REDIRECTS && /^https?:$/.test(url.protocol); hops++) {
    const headers = { ...(url.origin === credentials.origin && credentials.headers), ...request.headers };
    const response = await send(url, { ...request, headers });
    const next = response.status >= 300 && response.status < 400 && response.header('location');
    if (response.status === 0) break;
    if (!next) return { response, url };
    response.discard();
    url = new URL(next, url);
    if (staysAtOrigin && url.origin !== credentials.origin) return { response, url };
  }
  throw new ArrayRecordError('IO', 'cannot follow its redirects: they go round, or lead where they must not.');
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
  const credentials = { origin: originalUrl.origin, headers: own };
  /** The target of the last redirect. Requesting it directly saves a round trip, until its signature expires. */
  let target = originalUrl;
  return {
    async get(range, _, signal): Promise<StoreResponse> {
      const [start, request] = [target, { headers: range ? { range } : undefined, credentials, signal }];
      let { response, url } = await follow(start, request);
      if (start !== originalUrl && EXPIRED.includes(response.status)) {
        response.discard();
        ({ response, url } = await follow(originalUrl, request));
      }
      target = response.status < 300 ? url : originalUrl;
      return toStoreResponse(
        response,
        response.header('etag')?.replace(/^W\//, '') ?? response.header('last-modified') ?? '',
      );
    },
  };
}
