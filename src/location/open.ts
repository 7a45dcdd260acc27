import pLimit from 'p-limit';
import { isBytes, part } from '../base/bytes.js';
import { ArrayRecordError, ioError } from '../base/errors.js';
import { describe } from '../base/options.js';
import { pathOfUrl } from '../storage/local/paths.js';
import { openFile } from '../storage/local/source.js';
import { fetchRange } from '../storage/reads.js';
import { Address, addressOf } from '../storage/remote/address.js';
import { type RemoteOptions, remoteSettings } from '../storage/remote/options.js';
import { changedError, type Location, type Place, type RangeSource, type Source } from '../storage/source.js';

/** A string or URL that names something remote becomes an address, which carries the options. */
export function placeOf(location: Place, remote?: RemoteOptions): Place {
  return addressOf(location, remoteSettings(remote)) ?? location;
}

/** For work on what the store itself holds. */
export function uncached(place: Place): Place {
  return place instanceof Address ? place.uncached() : place;
}

/** Whether it names a local file. */
export function isPath(location: unknown): location is string | URL {
  return (typeof location === 'string' || location instanceof URL) && !addressOf(location, remoteSettings());
}

/** The local path that a string or URL names. */
export function toPath(location: unknown): string {
  if (!isPath(location) || location === '')
    throw new TypeError(`Expected a path or a URL; got ${describe(nameOf(location))}.`);
  return typeof location === 'string' && !/^file:\/\//i.test(location) ? location : pathOfUrl(location);
}

/** What may be shown of a location that a user gave. */
export function nameOf<T>(location: T): T | string {
  return addressOf(location, remoteSettings())?.name ?? location;
}

function asBytes(value: unknown): Uint8Array | undefined {
  if (isBytes(value)) return value;
  return /^\[object (Shared)?ArrayBuffer]$/.test(Object.prototype.toString.call(value))
    ? new Uint8Array(value as ArrayBuffer)
    : undefined;
}

function memorySource(bytes: Uint8Array): Source {
  const readSync = (offset: number, out: Uint8Array): void => {
    if (offset + out.length > bytes.length) throw changedError(undefined, offset);
    out.set(part(bytes, offset, offset + out.length));
  };
  return {
    name: '(memory)',
    size: bytes.length,
    bytes,
    readSync,
    read: async (offset, out) => readSync(offset, out),
    close: async () => {},
  };
}

function rangeSource(name: string, ranges: RangeSource, concurrency: number): Source {
  const limiter = pLimit(concurrency);
  let closed = false;

  async function read(offset: number, out: Uint8Array, signal?: AbortSignal): Promise<void> {
    if (out.length === 0) return;
    signal?.throwIfAborted();
    if (closed) throw new ArrayRecordError('CLOSED', 'the reader is closed.', { path: name });
    try {
      const result = await ranges.read(offset, out.length);
      const bytes = asBytes(result);
      if (bytes?.length !== out.length) {
        throw new Error(`asked for ${out.length} bytes, and got ${bytes?.length ?? describe(result)}`);
      }
      out.set(bytes);
    } catch (error) {
      throw ioError(error, 'read it', name, offset);
    }
  }

  return {
    name,
    size: ranges.size,
    read: (offset, out, signal) => limiter(() => read(offset, out, signal)),
    async close(): Promise<void> {
      closed = true;
    },
  };
}

const alreadyOpen = new WeakMap<object, Source>();

/** A location that stands for a source which is open already. Whoever opens it takes the source over. */
export function opened(source: Source): Location {
  const location: RangeSource = { size: source.size, read: (at, length) => fetchRange(source, [at, at + length]) };
  alreadyOpen.set(location, source);
  return location;
}

export async function readWhole(location: Place, signal?: AbortSignal): Promise<Uint8Array> {
  const source = await openSource(location, 1, signal);
  return fetchRange(source, [0, source.size]).finally(() => source.close());
}

/** `concurrency` bounds the reads that a `Blob` or a user's source has under way. `signal` also ends a remote source's later reads. */
export async function openSource(location: Place, concurrency: number, signal?: AbortSignal): Promise<Source> {
  const address = addressOf(location, remoteSettings());
  if (address) return (await import('../storage/remote/source.js')).openRemote(address, signal);
  if (isPath(location)) return openFile(toPath(location));
  const open = alreadyOpen.get(location);
  if (open) return open;
  const bytes = asBytes(location);
  if (bytes) return memorySource(bytes);
  if (location instanceof Blob) {
    const read = (offset: number, length: number): Promise<ArrayBuffer> =>
      location.slice(offset, offset + length).arrayBuffer();
    return rangeSource((location as { name?: string }).name ?? '(blob)', { size: location.size, read }, concurrency);
  }
  const ranges = location as RangeSource | undefined;
  if (typeof ranges?.read === 'function' && Number.isSafeInteger(ranges.size) && ranges.size >= 0) {
    return rangeSource('(source)', ranges, concurrency);
  }
  const expected = 'a path, a URL, bytes, a Blob or { size, read(offset, length) }';
  throw new TypeError(`A location must be ${expected}; got ${describe(location)}.`);
}
