import { ignore } from '../../base/async.js';
import { ByteBuilder, part } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import { warn } from '../../base/text.js';
import { combineCrcs, crcToBase64, extendCrc } from '../../checksum/crc32c.js';
import {
  alreadyExists,
  type FolderSink,
  markFinished,
  markUnfinished,
  replacedDuringAppend,
  type Sink,
} from '../sink.js';
import { streamBytes } from '../stream.js';
import type { Address } from './address.js';
import { listObjects, openBucket, removeObject } from './buckets.js';
import { type Attempt, request, statusOf } from './request.js';
import { openRemote } from './source.js';
import type { Bucket, Part, Upload } from './store.js';

/** The bytes of the parts in progress, unless one alone is larger. */
const MAX_BYTES_IN_FLIGHT = 64 << 20;

/** S3 copies no more than this in one request. */
const MAX_S3_COPY_BYTES = 5 * 2 ** 30;
/** How a store that only imitates S3 or GCS says that it cannot copy. */
const CANNOT_COPY = [400, 404, 405, 501];

let warnedOfNoCrc = false;
const conflicts = new WeakSet<object>();

function markAsConflict(error: ArrayRecordError): ArrayRecordError {
  conflicts.add(error);
  return error;
}

/** Whether a write failed because the object was not at the version that it required. */
export function isConflict(error: unknown): boolean {
  return conflicts.has(error as object);
}

/** Streams an object in parts. It appears on `publish`, and only if the store's CRC32C of it is ours. */
class UploadSink implements Sink {
  readonly name: string;
  readonly isVolatile = true;
  readonly #address: Address;
  readonly #bucket: Bucket;
  readonly #upload: Upload;
  readonly #version: string | undefined;
  readonly #stop = new AbortController();
  readonly #sending: Promise<void>[] = [];
  #part = new ByteBuilder(0);
  #index = 0;
  #offset = 0;
  #crc = 0;

  constructor(address: Address, bucket: Bucket, version: string | undefined) {
    this.name = address.name;
    this.#address = address;
    this.#bucket = bucket;
    this.#version = version;
    this.#upload = bucket.upload(version);
    markUnfinished(this, 'Its upload is left unfinished in the store');
  }

  async write(buffers: readonly Uint8Array[]): Promise<void> {
    for (const bytes of buffers) {
      for (let at = 0; at < bytes.length; ) {
        // A full part waits for one more byte, so that the last is never empty.
        if (this.#part.length === this.#partSize()) await this.#sendPart();
        const step = Math.min(bytes.length - at, this.#partSize() - this.#part.length);
        this.#part.append(part(bytes, at, at + step));
        at += step;
      }
    }
  }

  async sync(): Promise<void> {}

  async publish(): Promise<void> {
    await Promise.all(this.#sending);
    const last = this.#takePart();
    const crc = crcToBase64(this.#crc);
    const timeout = last.index > 0 ? this.#upload.completionTimeout : undefined;
    if (timeout) await this.#put(last);
    let attempts = 0;
    const finish = ({ signal }: { signal: AbortSignal }): Promise<string | undefined> => {
      attempts++;
      return this.#upload.finish(last, crc, signal);
    };
    const stored = await request(this.#address, 'write it', finish, {
      uploadBytes: last.bytes.length,
      timeout,
      signal: this.#stop.signal,
    }).catch(async (error: unknown) => {
      // An attempt may have worked though its answer was lost.
      if (attempts > 1 && this.#isOurs(crc, await this.#storedCrc())) return crc;
      if (statusOf(error) !== 412 || this.#version === undefined) throw error;
      throw markAsConflict((this.#version === '' ? alreadyExists : replacedDuringAppend)(this.name));
    });
    markFinished(this);
    await this.#checkStoredCrc(crc, stored ?? (await this.#storedCrc()));
  }

  interrupt(): void {
    this.#stop.abort(new ArrayRecordError('CLOSED', 'the upload was called off.', { path: this.name }));
  }

  async discard(): Promise<void> {
    this.interrupt();
    if (!markFinished(this)) return;
    await Promise.allSettled(this.#sending);
    await request(this.#address, 'abort its upload', ({ signal }) => this.#upload.abort(signal), { retries: 2 }).catch(
      (error: Error) => {
        if (statusOf(error) !== 404)
          warn(`${error.message} Its parts stay until a lifecycle rule or the store's own expiry removes them.`);
      },
    );
  }

  async abandon(): Promise<undefined> {
    await this.discard();
  }

  #partSize(): number {
    const size = this.#upload.partSize(this.#index);
    if (size !== undefined) return size;
    const reason = 'the object would be larger than the store allows. Write shards.';
    throw new ArrayRecordError('LIMIT', reason, { path: this.name });
  }

  #takePart(): Part {
    const bytes = this.#part.filled();
    const crc = extendCrc(bytes, 0);
    const taken = { index: this.#index++, offset: this.#offset, bytes, crc: crcToBase64(crc) };
    this.#crc = combineCrcs(this.#crc, crc, bytes.length);
    this.#offset += bytes.length;
    return taken;
  }

  async #sendPart(): Promise<void> {
    // This request is never cancelled, because its response has the id that is needed to abort the upload.
    if (this.#index === 0) await request(this.#address, 'write it', ({ signal }) => this.#upload.begin(signal));
    const next = this.#takePart();
    const concurrency = Math.max(1, Math.min(this.#upload.concurrency, MAX_BYTES_IN_FLIGHT / next.bytes.length));
    while (this.#sending.length >= concurrency) {
      await this.#sending[0];
      this.#sending.shift();
    }
    this.#sending.push(this.#put(next));
    this.#sending.at(-1)?.catch(ignore);
    this.#part = new ByteBuilder(this.#partSize());
  }

  #put(next: Part): Promise<void> {
    const options = { uploadBytes: next.bytes.length, signal: this.#stop.signal };
    return request(this.#address, 'write it', ({ signal }) => this.#upload.put(next, signal), options);
  }

  #isOurs(crc: string, stored: string | undefined): boolean {
    return stored === crc || (stored !== undefined && this.#upload.isOwnComposite?.(stored) === true);
  }

  #storedCrc(): Promise<string | undefined> {
    return request(this.#address, 'check it', ({ signal }) => this.#bucket.crc(signal)).catch(ignore);
  }

  /** S3 and GCS refuse a wrong CRC themselves. This is for stores that only imitate them. */
  async #checkStoredCrc(crc: string, stored: string | undefined): Promise<void> {
    if (this.#isOurs(crc, stored)) return;
    if (stored === undefined || stored.includes('-')) {
      if (!warnedOfNoCrc)
        warn(
          `The store gives no CRC32C of all of ${this.name}, so the upload is unchecked. \`arrayrecord verify\` reads it back.`,
        );
      warnedOfNoCrc = true;
      return;
    }
    await removeObject(this.#address);
    const reason = `the store's CRC32C of the upload is ${stored}, and ours is ${crc}, so the object was removed. Try again.`;
    throw new ArrayRecordError('CORRUPT', reason, { path: this.name });
  }
}

/** It replaces only the object at `version`. `''` means that none may exist, and `undefined` allows any. */
export async function createUploadSink(address: Address, version: string | undefined): Promise<Sink> {
  const bucket = await openBucket(address);
  if (address.isFolder)
    throw new ArrayRecordError('IO', 'this is a directory. Name an object to write.', { path: address.name });
  // The upload's own precondition is what guarantees this. The check only fails early, and a write-only user may be
  // denied it.
  if (version === '') {
    const exists = await request(address, 'create it', ({ signal }) => bucket.crc(signal)).then(
      () => true,
      (error: unknown) => (statusOf(error) === 404 || statusOf(error) === 403 ? false : Promise.reject(error)),
    );
    if (exists) throw markAsConflict(alreadyExists(address.name));
  }
  return new UploadSink(address, bucket, version);
}

/** Writes a whole object. For `version`, see `createUploadSink`. */
export async function putObject(
  address: Address,
  pieces: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
  version?: string,
): Promise<void> {
  const sink = await createUploadSink(address, version);
  try {
    for await (const piece of pieces) await sink.write([piece]);
    await sink.publish();
  } finally {
    await sink.discard();
  }
}

/** Copies an object from a listing to another key of its bucket. The store does that itself where it can. */
export async function copyObject(from: Address, to: Address): Promise<void> {
  const bucket = await openBucket(to);
  const size = from.stat?.size ?? 0;
  try {
    const copy = ({ signal }: Attempt): Promise<void> => bucket.copyFrom(from.key, signal);
    if (to.scheme !== 's3' || size <= MAX_S3_COPY_BYTES)
      return await request(to, 'write it', copy, { uploadBytes: size });
  } catch (error) {
    if (!CANNOT_COPY.includes(statusOf(error) ?? 0)) throw error;
  }
  const source = await openRemote(from.uncached(), (body) => body);
  await putObject(to, streamBytes(source)).finally(() => source.close());
}

/**
 * Writes a folder of files under a prefix. A store cannot rename, so each object appears as it is written. After a
 * failure, the objects that did not exist before are removed.
 */
export async function createPrefixSink(address: Address, force: boolean): Promise<FolderSink> {
  const prefix = address.renamed((name) => name.replace(/\/?$/, '/'));
  const earlier = new Set((await listObjects(prefix, true)).map(({ name }) => name));
  if (earlier.size > 0 && !force) {
    const reason = 'the folder is not empty. Name a new one, or pass --force (`force: true`) to replace its files.';
    throw new ArrayRecordError('IO', reason, { path: prefix.name });
  }
  const added: Address[] = [];
  return {
    async add(name: string, bytes: Uint8Array): Promise<void> {
      const object = prefix.renamed((folder) => folder + name);
      await putObject(object, [bytes]);
      if (!earlier.has(object.name)) added.push(object);
    },
    async publish(): Promise<void> {},
    discard: async () => void (await Promise.all(added.map((object) => removeObject(object).catch(ignore)))),
  };
}
