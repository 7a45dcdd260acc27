import { ArrayRecordError, messageOf } from '../../base/errors.js';
import { importOptional } from '../../base/host.js';

// What each kind of server must do. Time-outs, retries and messages are the callers' business.

export interface ObjectStat {
  size: number;
  /** Changes when the object does. Empty if the server tells nothing of the kind. */
  version: string;
  modified?: number;
  /** Set if the store decompresses it on the way, and so ignores ranges. */
  isTranscoded?: boolean;
}

/** An answer with a status of 200 or 206. */
export interface StoreResponse extends Omit<ObjectStat, 'size'> {
  /** The `Content-Range` header of a 206. */
  range: string | undefined;
  /** The size of the body, if that is stated and is the size as stored. */
  length: number | undefined;
  body: AsyncIterable<Uint8Array>;
}

/** An answer with any other status. `code` is the store's own word for it. */
export class HttpError extends Error {
  constructor(
    readonly status: number,
    readonly code = '',
    readonly retryAfter: string | null | undefined = undefined,
  ) {
    super(`status ${status}`);
  }
}

export interface ListingPage {
  objects: (ObjectStat & { key: string })[];
  next: string | undefined;
}

/** A store shows an object's CRC32C as base64 of 4 big-endian bytes. */
export type StoredCrc = string;

/** One object on its way. Any call may be made again after a failure. */
export interface Upload {
  /** How many parts may be under way at once. */
  readonly concurrency: number;
  /** The size of each part but the last, or `undefined` past the store's limit. */
  partSize(index: number): number | undefined;
  /** Called before the first part, unless `finish` gets the only one. */
  begin(signal: AbortSignal): Promise<void>;
  put(part: Part, signal: AbortSignal): Promise<void>;
  /** Makes the object appear, if `crc` is its CRC32C. Gives the CRC that the store has for it, if it tells. */
  finish(last: Part, crc: StoredCrc, signal: AbortSignal): Promise<StoredCrc | undefined>;
  abort(signal: AbortSignal): Promise<void>;
}

export interface Part {
  index: number;
  offset: number;
  bytes: Uint8Array;
  crc: StoredCrc;
}

export interface Store {
  /** `range` is the header's value. A store that can refuses any other `version` with 412. Aborting ends the body too. */
  get(range: string | undefined, version: string, signal: AbortSignal): Promise<StoreResponse>;
  /** Set if opening should ask for this, and not for the object's last bytes. */
  stat?(signal: AbortSignal): Promise<ObjectStat>;
}

export interface Bucket extends Store {
  crc(signal: AbortSignal): Promise<StoredCrc | undefined>;
  /** The objects whose keys begin with this one. Unless `deep`, only those with no further slash. */
  list(deep: boolean, next: string | undefined, signal: AbortSignal): Promise<ListingPage>;
  /** It may replace the object of this `version` alone: none if that is empty, and any if it is `undefined`. */
  upload(version: string | undefined): Upload;
  remove(signal: AbortSignal): Promise<void>;
}

/** `install` is what the user should install if the package `name` is missing. */
export function loadSdk<T>(name: string, path: string, install = name): Promise<T> {
  return importOptional<T>(name).catch((cause: unknown) => {
    const reason = `it needs the package ${name}, which does not load (${messageOf(cause).split(/\n| imported from/)[0]}). Run \`npm install ${install}\`.`;
    throw new ArrayRecordError('UNSUPPORTED', reason, { path, cause });
  });
}
