import type { LimitFunction } from 'p-limit';
import { ArrayRecordError } from '../../base/errors.js';
import { resolveUrl } from '../../base/host.js';
import { checkInteger, checkKeys, checkSize, checkType, describe, tagOf } from '../../base/options.js';
import type { ObjectStat } from './store.js';

/** How `https://`, `s3://`, `gs://` and `hf://` locations are reached. */
export interface RemoteOptions {
  /** For every `http(s)://` location of the call. A redirect to another origin does not get them. */
  headers?: Readonly<Record<string, string>>;
  /** Milliseconds without a byte, after which a request is tried again. Default 30,000. */
  timeout?: number;
  /** How often a request is tried again. By default 6 times, and for a throttling server as often as `maxWait` allows. */
  retries?: number;
  /** The most milliseconds that one request waits in all for a server that throttles it. Default 900,000. */
  maxWait?: number;
  /** The most requests in progress at once to each server or bucket, for all files of the call together. Default 128. */
  maxRequests?: number;
  /** Keeps what is read on disk, for later epochs and other processes. `path` defaults to the user's cache folder. */
  cache?: { maxBytes: number | string; path?: string };
  /** Your own `S3Client` of `@aws-sdk/client-s3`. */
  s3?: object;
  /** Your own `Storage` of `@google-cloud/storage`. */
  gcs?: object;
  /** For S3: upload in equal parts of this size, from 5 MiB to 2 GiB. An object may have 10,000. */
  partSize?: number | string;
  /** For GCS: the project to bill for a Requester Pays bucket. */
  userProject?: string;
}

export interface RemoteSettings extends Pick<RemoteOptions, 's3' | 'gcs' | 'retries' | 'userProject'> {
  headers: Readonly<Record<string, string>>;
  timeout: number;
  maxWait: number;
  maxRequests: number;
  partSize: number | undefined;
  /** For each origin, its concurrency slots, and the time until which its throttling has been reported. */
  origins: Map<string, { limiter: LimitFunction; reportedUntil: number }>;
  /** What one call has looked up, and keeps for all its files: the Hub's commits and download URLs. */
  lookups: Map<string, Promise<unknown>>;
  cache: { maxBytes: number; path: string | undefined } | undefined;
}

/** Errors never quote a value, since it may be a secret. */
function checkHeaders(headers: RemoteOptions['headers'] = {}): Record<string, string> {
  if (tagOf(headers) !== 'Object') throw new TypeError('headers must be a plain object of strings.');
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
  checkKeys('remote', options, [
    'headers',
    'timeout',
    'retries',
    'maxWait',
    'maxRequests',
    'cache',
    's3',
    'gcs',
    'partSize',
    'userProject',
  ]);
  const { partSize, userProject } = options;
  const retries = options.retries ?? undefined;
  checkType('userProject', userProject, 'string');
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
    retries: retries === undefined ? retries : checkInteger('retries', retries, 0, 100),
    maxWait: checkInteger('maxWait', options.maxWait ?? 900_000, 0, 2 ** 30),
    maxRequests,
    partSize: partSize === undefined ? partSize : checkSize('partSize', partSize, 5 << 20, 2 ** 31),
    userProject,
    origins: new Map(),
    lookups: new Map(),
    cache: checkCache(options.cache),
    s3: options.s3,
    gcs: options.gcs,
  };
}

let defaultSettings: RemoteSettings | undefined;

/** For the command line, whose flags apply to every location. */
export function setDefaultRemoteOptions(options: RemoteOptions): void {
  defaultSettings = settingsOf(options);
}

/** Calls without options share the default settings, and so share the limits on concurrent requests. */
export function remoteSettings(options?: RemoteOptions): RemoteSettings {
  if (options !== undefined) return settingsOf(options);
  defaultSettings ??= settingsOf({});
  return { ...defaultSettings, lookups: new Map() };
}

const SCHEME = /^([a-z][a-z\d+.-]+):\/\//i;
const BUCKET_AND_KEY = /^..:\/\/([\w.-]+)(?:\/(.*))?$/s;
/** A revision has no slash, apart from the Hub's two special kinds. */
const DATASET_AND_PATH = /^..:\/\/(datasets\/\w[\w.-]*\/\w[\w.-]*(?:@(?:refs\/(?:convert|pr)\/)?[^/]+)?)(?:\/(.*))?$/s;

/** Where an object is, and how to reach it. It prints as its name, which holds no secret. */
export class Address {
  readonly scheme: 'http' | 's3' | 'gs' | 'hf';
  /** Without a user name or a query. */
  readonly name: string;
  /** For HTTP, both are empty. On the Hub, the bucket is `datasets/OWNER/NAME[@REVISION]`. */
  readonly bucket: string = '';
  readonly key: string = '';
  /** The size and version from a listing or from the first open. Later opens insist on the same version. */
  stat: ObjectStat | undefined;
  readonly #text: string;
  readonly #settings: RemoteSettings;

  constructor(text: string, settings: RemoteSettings, stat?: ObjectStat) {
    const scheme = (SCHEME.exec(text) as RegExpExecArray)[1].toLowerCase();
    this.#text = text;
    this.#settings = settings;
    this.stat = stat;
    if (scheme === 's3' || scheme === 'gs' || scheme === 'hf') {
      // A key is taken as it is typed, as the stores' own tools take it.
      const [, bucket, key = ''] = (scheme === 'hf' ? DATASET_AND_PATH : BUCKET_AND_KEY).exec(text) ?? [];
      const form = scheme === 'hf' ? 'datasets/OWNER/NAME[@REVISION]/PATH' : 'BUCKET/KEY';
      if (!bucket)
        throw new TypeError(`A location in a store is ${scheme}://${form}. Credentials come from the environment.`);
      [this.scheme, this.bucket, this.key, this.name] = [scheme, bucket, key, `${scheme}://${bucket}/${key}`];
      return;
    }
    if (!URL.canParse(text)) throw new TypeError(`A location that begins with ${scheme}:// is no valid URL.`);
    const url = new URL(text);
    this.scheme = 'http';
    this.name = `${url.protocol}//${url.host}${url.pathname}`;
    if (scheme === 'http' || scheme === 'https') return;
    const reason = `${scheme}:// is not supported. Use https://, s3://, gs://, hf:// or a local copy.`;
    throw new ArrayRecordError('UNSUPPORTED', reason, { path: this.name });
  }

  /** The full URL, including any credentials. */
  get text(): string {
    return this.#text;
  }

  /** The server or the bucket, as messages name it. */
  get origin(): string {
    return this.scheme === 'hf' ? 'The Hub' : this.name.split('/', 3).join('/');
  }

  get isFolder(): boolean {
    return this.scheme !== 'http' && /^$|\/$/.test(this.key);
  }

  get settings(): RemoteSettings {
    return this.#settings;
  }

  /** The address of another object, whose name is `rename` applied to this one's. An HTTP query is kept. */
  renamed(rename: (name: string) => string, stat?: ObjectStat): Address {
    const cut = this.scheme === 'http' ? this.#text.search(/[?#]|$/) : this.#text.length;
    return new Address(rename(this.#text.slice(0, cut)) + this.#text.slice(cut), this.#settings, stat);
  }

  /** The same object, read from the store itself. */
  uncached(): Address {
    return new Address(this.#text, { ...this.#settings, cache: undefined }, this.stat);
  }

  toString(): string {
    return this.name;
  }
}

/** The address that a string or URL stands for, unless that is a local path. */
export function addressOf(location: unknown, settings: RemoteSettings): Address | undefined {
  if (location instanceof Address) return location;
  const text = location instanceof URL ? location.href : location;
  if (typeof text !== 'string' || /^file:/i.test(text)) return undefined;
  if (!SCHEME.test(text)) return addressOf(resolveUrl(text), settings);
  return new Address(location instanceof URL && /^(s3|gs|hf):/.test(text) ? decodeURIComponent(text) : text, settings);
}

/** A local path or an address. Either kind prints as its name. */
export type PathOrAddress = string | Address;

export function renamed(target: PathOrAddress, rename: (name: string) => string): PathOrAddress {
  return typeof target === 'string' ? rename(target) : target.renamed(rename);
}
