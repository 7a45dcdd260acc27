import { ArrayRecordError } from '../base/errors.js';
import type { Address } from './remote/address.js';

/** Bytes of your own, read by range. Calls to `read` may overlap. */
export interface RangeSource {
  readonly size: number;
  /** Gives exactly `length` bytes. The range always lies within `size`. */
  read(offset: number, length: number): Uint8Array | ArrayBuffer | PromiseLike<Uint8Array | ArrayBuffer>;
}

/** Where to read from: a path, a `file:`, `https:`, `s3:` or `gs:` URL, bytes in memory, a `Blob`, or a source of your own. */
export type Location = string | URL | Uint8Array | ArrayBuffer | Blob | RangeSource;

/** A location as the layers within pass it on. */
export type Place = Location | Address;

/** An open file, as any thread of this process can reach it. */
export interface SharedFile {
  /** -1 if only the mapping is held. */
  fd: number;
  /** The addon's number for its mapping, or 0. */
  mapping: number;
}

export type ReadSync = (offset: number, out: Uint8Array) => void;

/** What the layers above see of any location. */
export interface Source {
  /** For messages. */
  readonly name: string;
  readonly size: number;
  /** Its time of last change when it was opened, where that is known. */
  readonly modified?: number;
  /** Fills `out`. */
  read(offset: number, out: Uint8Array): Promise<void>;
  /** Present where a read needs no waiting: local files and memory. */
  readSync?: ReadSync;
  readonly shared?: SharedFile;
  /** Present where each read takes a round trip. `opened` tells it to drop what it fetched for opening the file. */
  readonly remote?: { address: Address; version: string; opened(): void };
  /** Whether the bytes are known to have changed since they were opened. */
  hasChanged?(): boolean;
  close(): Promise<void>;
}

export function changedError(path?: string, offset?: number): ArrayRecordError {
  const reason = 'the file was shortened or rewritten while it was open. Open it again.';
  return new ArrayRecordError('CHANGED', reason, { path, offset });
}

/** A source's bytes from `origin` on. Closing it leaves the source open. */
export function borrowed(source: Source, origin = 0): Source {
  const { name, size, modified, readSync, shared, remote } = source;
  const lent: Source = {
    name,
    size: size - origin,
    remote,
    read: (at, out) => source.read(origin + at, out),
    close: async () => {},
  };
  return origin > 0 ? lent : { ...lent, modified, readSync, shared, hasChanged: source.hasChanged?.bind(source) };
}
