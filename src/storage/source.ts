import { ArrayRecordError } from '../base/errors.js';
import type { Address } from './remote/address.js';

/** Bytes of your own, read by range. Calls to `read` may overlap. */
export interface RangeSource {
  readonly size: number;
  /** Gives exactly `length` bytes. The range always lies within `size`. */
  read(offset: number, length: number): Uint8Array | ArrayBuffer | PromiseLike<Uint8Array | ArrayBuffer>;
}

export type ReadSync = (offset: number, out: Uint8Array) => void;

/** What the layers above see of any location. */
export interface Source {
  /** For messages. */
  readonly name: string;
  readonly size: number;
  /** Its time of last change when it was opened, where that is known. */
  readonly modified?: number;
  /** Fills `out`. Aborting `signal` calls the read off, where that saves anything. */
  read(offset: number, out: Uint8Array, signal?: AbortSignal): Promise<void>;
  /** Present where a read needs no waiting: local files and memory. */
  readSync?: ReadSync;
  /** Present for a local file that stays open. */
  readonly file?: { fd: number; inode: number };
  /** Present for a local file, with the addon. Gives its mapping's number, which holds until the next `await`, or 0 if it has none. */
  readonly mapping?: () => number;
  /** Present for bytes in memory. */
  readonly bytes?: Uint8Array;
  /** Present where each read takes a round trip. `opened` tells it to drop what it fetched for opening the file. */
  readonly remote?: { address: Address; version: string; opened(): void };
  /** Present where the source opens itself again when it is next read. */
  closeUntilNextRead?(): void;
  /** Whether the bytes are known to have changed since they were opened. */
  hasChanged?(): boolean;
  close(): Promise<void>;
}

export function changedError(path?: string, offset?: number): ArrayRecordError {
  const reason = 'the file was shortened or rewritten while it was open. Open it again.';
  return new ArrayRecordError('CHANGED', reason, { path, offset });
}

/** A source's bytes from `origin` on. Closing it leaves the source open. */
export function borrowSource(source: Source, origin = 0): Source {
  const { name, size, modified, readSync, file, mapping, bytes, remote } = source;
  const lent: Source = {
    name,
    size: size - origin,
    remote,
    read: (at, out, signal) => source.read(origin + at, out, signal),
    close: async () => {},
  };
  return origin > 0
    ? lent
    : { ...lent, modified, readSync, file, mapping, bytes, hasChanged: source.hasChanged?.bind(source) };
}

export interface FolderEntry {
  /** From the folder down, with `/` between its parts. */
  name: string;
  size: number;
  location: string | Address;
}

/** By UTF-8 bytes, which is the same in every locale and on every system. */
export function inByteOrder(entries: readonly FolderEntry[]): FolderEntry[] {
  const keyed = entries.map((entry) => ({ entry, key: Buffer.from(entry.name) }));
  return keyed.sort((a, b) => a.key.compare(b.key)).map(({ entry }) => entry);
}
