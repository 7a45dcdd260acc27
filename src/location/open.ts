import type { Bytes } from '../base/host.js';
import { describe } from '../base/options.js';
import { pathOfUrl } from '../storage/local/paths.js';
import { openFile } from '../storage/local/source.js';
import { asBytes, memorySource, rangeSource } from '../storage/memory.js';
import { Address, addressOf, type RemoteOptions, remoteSettings } from '../storage/remote/address.js';
import { fetchRange, type RangeSource, type Source } from '../storage/source.js';

/** Where to read from: a path, a `file:`, `https:`, `s3:`, `gs:` or `hf:` URL, bytes, a `Blob`, or your own source. */
export type Location = string | URL | Uint8Array | ArrayBuffer | Blob | RangeSource;

/** A location in which a remote URL has become an `Address`. */
export type ResolvedLocation = Location | Address;

/** The name of standard input or output, in place of a path. */
export const STANDARD_STREAM = '-';

/** A string or URL that names something remote becomes an address, which carries the options. */
export function resolveLocation(location: ResolvedLocation, remote?: RemoteOptions): ResolvedLocation {
  return addressOf(location, remoteSettings(remote)) ?? location;
}

/** The same location without the disk cache, for checking what the store really holds. */
export function uncached(place: ResolvedLocation): ResolvedLocation {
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

/** A location's name for messages, without any credentials or query. */
export function nameOf<T>(location: T): T | string {
  return addressOf(location, remoteSettings())?.name ?? location;
}

const alreadyOpen = new WeakMap<object, Source>();

/** Wraps an open source as a location. Whoever opens that location must close the source. */
export function sourceAsLocation(source: Source): Location {
  const location: RangeSource = { size: source.size, read: (at, length) => fetchRange(source, [at, at + length]) };
  alreadyOpen.set(location, source);
  return location;
}

export async function readWhole(location: ResolvedLocation, signal?: AbortSignal): Promise<Bytes> {
  const source = await openSource(location, 1, signal);
  return fetchRange(source, [0, source.size]).finally(() => source.close());
}

/**
 * `concurrency` bounds the reads that a `Blob` or a user's source has in progress. `signal` also ends a remote source's
 * later reads.
 */
export async function openSource(
  location: ResolvedLocation,
  concurrency: number,
  signal?: AbortSignal,
): Promise<Source> {
  const address = addressOf(location, remoteSettings());
  if (address) {
    const [{ openRemote }, { decodeContent }] = await Promise.all([
      import('../storage/remote/source.js'),
      import('../compress/content-coding.js'),
    ]);
    return openRemote(address, decodeContent, signal);
  }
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
