import pLimit, { type LimitFunction } from 'p-limit';
import { checkInteger, checkKeys, checkSize, checkType, describe } from '../../base/options.js';

/** How `https://`, `s3://` and `gs://` locations are reached. */
export interface RemoteOptions {
  /** For every `http(s)://` location of the call. A redirect to another origin does not get them. */
  headers?: Readonly<Record<string, string>>;
  /** Milliseconds without a byte, after which a request is tried again. Default 30,000. */
  timeout?: number;
  /** How often a request is tried again. Default 6. */
  retries?: number;
  /** The most requests under way at once, for all files of the call together. Default 128. */
  maxRequests?: number;
  /** Keeps what is read on disk, for later epochs and other processes. `path` defaults to the user's cache folder. */
  cache?: { maxBytes: number | string; path?: string };
  /** Your own `S3Client` of `@aws-sdk/client-s3`. */
  s3?: object;
  /** Your own `Storage` of `@google-cloud/storage`. */
  gcs?: object;
}

export interface RemoteSettings extends Pick<RemoteOptions, 's3' | 'gcs'> {
  headers: Readonly<Record<string, string>>;
  timeout: number;
  retries: number;
  maxRequests: number;
  limiter: LimitFunction;
  cache: { maxBytes: number; path: string | undefined } | undefined;
}

/** A value is never quoted, since it may be a secret. */
function checkHeaders(headers: RemoteOptions['headers'] = {}): Record<string, string> {
  if (Object.prototype.toString.call(headers) !== '[object Object]')
    throw new TypeError('headers must be a plain object of strings.');
  for (const [name, value] of Object.entries(headers)) {
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) throw new TypeError("A header's name must be letters, digits and dashes.");
    if (typeof value !== 'string' || !/^[\t -~]*$/.test(value))
      throw new TypeError(`The header ${describe(name)} must be one line of ASCII text.`);
  }
  return Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]));
}

function checkCache(cache: RemoteOptions['cache']): RemoteSettings['cache'] {
  if (cache === undefined) return undefined;
  checkKeys('cache', cache, ['maxBytes', 'path']);
  checkType('cache.path', cache.path, 'string');
  return { maxBytes: checkSize('cache.maxBytes', cache.maxBytes, 1 << 20), path: cache.path };
}

function settingsOf(options: RemoteOptions): RemoteSettings {
  checkKeys('remote', options, ['headers', 'timeout', 'retries', 'maxRequests', 'cache', 's3', 'gcs']);
  const maxRequests = checkInteger('maxRequests', options.maxRequests ?? 128, 1);
  for (const [key, method] of [
    ['s3', 'send'],
    ['gcs', 'bucket'],
  ] as const) {
    const client = options[key] as Record<string, unknown> | undefined;
    if (client !== undefined && typeof client?.[method] !== 'function')
      throw new TypeError(`${key} must be a client of the store's own SDK.`);
  }
  return {
    headers: checkHeaders(options.headers),
    timeout: checkInteger('timeout', options.timeout ?? 30_000, 1, 2 ** 30),
    retries: checkInteger('retries', options.retries ?? 6, 0, 100),
    maxRequests,
    limiter: pLimit(maxRequests),
    cache: checkCache(options.cache),
    s3: options.s3,
    gcs: options.gcs,
  };
}

let standard: RemoteSettings | undefined;

/** For the command line, whose flags hold for all that it does. */
export function setStandardRemote(options: RemoteOptions): void {
  standard = settingsOf(options);
}

/** Calls that give no options share one bound on their requests. */
export function remoteSettings(options?: RemoteOptions): RemoteSettings {
  if (options !== undefined) return settingsOf(options);
  standard ??= settingsOf({});
  return standard;
}
