import { ArrayRecordError, messageOf } from '../../base/errors.js';
import { importOptional } from '../../base/host.js';

// The interfaces that HTTP, S3, GCS and the Hub implement. Timeouts, retries and error messages are in request.ts.

export interface ObjectStat {
  size: number;
  /** Changes when the object does. Empty if the server tells nothing of the kind. */
  version: string;
  modified?: number;
  /** The compressions in its `Content-Encoding`. With any, sizes and ranges count the compressed bytes. */
  codings?: readonly string[];
  /** Set for a small object that had to be taken whole. Each open takes it again. */
  lacksRanges?: boolean;
}

/** An answer with a status of 200 or 206. */
export interface StoreResponse extends Omit<ObjectStat, 'size'> {
  /** The `Content-Range` header. It is empty for a 206 that lacks one. */
  range: string | undefined;
  /** The size of the body, if that is stated. */
  length: number | undefined;
  body: AsyncIterable<Uint8Array>;
}

interface Refusal {
  /** The store's own error code. */
  code?: string;
  /** The milliseconds for which the server asks us to wait. */
  wait?: number;
  /** Whole sentences, where the store knows more than the status tells. They never quote the server. */
  advice?: string;
}

/** A response with any other status. */
export class HttpError extends Error {
  readonly code: string;

  constructor(
    readonly status: number,
    readonly refusal: Refusal = {},
  ) {
    super(`status ${status}`);
    this.code = refusal.code ?? '';
  }
}

/** The milliseconds of `Retry-After`, or else those until the used-up quotas of a `RateLimit` are renewed. */
export function waitIn(header: (name: string) => string | undefined): number | undefined {
  const after = header('retry-after') ?? '';
  const stated = /^[\d.]+$/.test(after)
    ? 1000 * Number(after)
    : Date.parse(after) - (Date.parse(header('date') ?? '') || Date.now());
  if (!Number.isNaN(stated)) return Math.max(0, stated);
  const renewals = [...(header('ratelimit') ?? '').matchAll(/\br(?:emaining)? *= *0 *[;,] *(?:rese)?t *= *(\d+)/g)];
  return renewals.length > 0 ? 1000 * Math.max(...renewals.map((match) => Number(match[1]))) : undefined;
}

interface ListingPage {
  objects: (ObjectStat & { key: string })[];
  next: string | undefined;
}

/** A store shows an object's CRC32C as base64 of 4 big-endian bytes. */
type StoredCrc = string;

/** The upload of one object. Every call may be retried after a failure. */
export interface Upload {
  /** How many parts may be in progress at once. */
  readonly concurrency: number;
  /**
   * Set if the store joins the parts in a request of its own, which may be silent for this many milliseconds. The last
   * of several parts then goes to `put` too.
   */
  readonly completionTimeout?: number;
  /** The size of each part but the last, or `undefined` past the store's limit. */
  partSize(index: number): number | undefined;
  /** Called before the first part, unless `finish` gets the only one. */
  begin(signal: AbortSignal): Promise<void>;
  put(part: Part, signal: AbortSignal): Promise<void>;
  /** Completes the upload, if `crc` is the object's CRC32C. Returns the CRC that the store reports, if any. */
  finish(last: Part, crc: StoredCrc, signal: AbortSignal): Promise<StoredCrc | undefined>;
  /** Present if the store may report a checksum that is made from those of the parts. */
  isOwnComposite?(stored: StoredCrc): boolean;
  abort(signal: AbortSignal): Promise<void>;
}

export interface Part {
  index: number;
  offset: number;
  bytes: Uint8Array;
  crc: StoredCrc;
}

export interface Store {
  /**
   * `range` is the value of the `Range` header. A store that supports preconditions answers 412 if the object is not at
   * `version`. Aborting ends the body too.
   */
  get(range: string | undefined, version: string, signal: AbortSignal): Promise<StoreResponse>;
  /** If present, opening calls this instead of fetching the object's last bytes. */
  stat?(signal: AbortSignal): Promise<ObjectStat>;
}

export interface ListableStore extends Store {
  /** The objects whose keys begin with this one. Unless `deep`, only those with no further slash. */
  list(deep: boolean, next: string | undefined, signal: AbortSignal): Promise<ListingPage>;
}

export interface Bucket extends ListableStore {
  crc(signal: AbortSignal): Promise<StoredCrc | undefined>;
  /** It replaces only the object at `version`. `''` means that none may exist, and `undefined` allows any. */
  upload(version: string | undefined): Upload;
  /** Replaces the object with a copy of another in the same bucket. */
  copyFrom(key: string, signal: AbortSignal): Promise<void>;
  remove(signal: AbortSignal): Promise<void>;
}

/** `install` is what the user should install if the package `name` is missing. */
export function loadSdk<T>(name: string, path: string, install = name): Promise<T> {
  return importOptional<T>(name).catch((cause: unknown) => {
    const reason = `it needs the package ${name}, which does not load (${messageOf(cause).split(/\n| imported from/)[0]}). Run \`npm install ${install}\`.`;
    throw new ArrayRecordError('UNSUPPORTED', reason, { path, cause });
  });
}
