import { allocate, part } from '../base/bytes.js';
import { ArrayRecordError, systemCode } from '../base/errors.js';
import type { Bytes } from '../base/host.js';
import type { Address } from './remote/address.js';

/** A source of your own, whose bytes are read by range. */
export interface RangeSource {
  readonly size: number;

  /**
   * Returns exactly `length` bytes, starting at `offset`. The range always lies within `size`. Calls may overlap.
   *
   * @example
   * ```js
   * const { readFile } = await import('node:fs/promises');
   * const bytes = await readFile('train.array_record');
   * const reader = await openReader({
   *   size: bytes.length,
   *   read: (offset, length) => bytes.subarray(offset, offset + length),
   * });
   * await reader.close();
   * ```
   */
  read(offset: number, length: number): Uint8Array | ArrayBuffer | PromiseLike<Uint8Array | ArrayBuffer>;
}

export type ReadSync = (offset: number, out: Uint8Array) => void;

/** Bytes to read by range. A local file, a remote object and memory all look like this to the layers above. */
export interface Source {
  /** For messages. */
  readonly name: string;
  readonly size: number;
  /** Its time of last change when it was opened, where that is known. */
  readonly modified?: number;
  /** Fills `out` from `offset`. Aborting `signal` cancels the read, if the source can. */
  read(offset: number, out: Uint8Array, signal?: AbortSignal): Promise<void>;
  /** Present where a read needs no waiting: local files and memory. */
  readSync?: ReadSync;
  /** Present for a local file that stays open. */
  readonly file?: { fd: number; inode: number };
  /**
   * Present for a local file if the addon is loaded. Returns the number of its mapping, or 0 if it has none. The number
   * is valid only until the next `await`.
   */
  readonly mapping?: () => number;
  /** Present for bytes in memory. */
  readonly bytes?: Uint8Array;
  /** Present for a remote object. `opened` frees the bytes that were prefetched for reading its layout. */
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

/** The same bytes. Closing the result leaves the source open. */
export function borrowSource(source: Source): Source {
  const { name, size, modified, readSync, file, mapping, bytes, remote } = source;
  const [read, hasChanged] = [source.read.bind(source), source.hasChanged?.bind(source)];
  return { name, size, modified, read, readSync, file, mapping, bytes, remote, hasChanged, close: async () => {} };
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

// A parser that does no I/O: it yields the ranges that it needs, and is resumed with their bytes. So one parser serves
// both synchronous and asynchronous reads.

export type Range = readonly [begin: number, end: number];
export type Reads<T> = Generator<Range, T, Uint8Array>;

export function* readRange(begin: number, end: number): Reads<Uint8Array> {
  return yield [begin, end];
}

export async function fetchRange(
  source: Pick<Source, 'read'>,
  [begin, end]: Range,
  signal?: AbortSignal,
): Promise<Bytes> {
  const out = allocate(end - begin);
  await source.read(begin, out, signal);
  return out;
}

export async function runReads<T>(source: Pick<Source, 'read'>, reads: Reads<T>): Promise<T> {
  let step = reads.next();
  while (!step.done) step = reads.next(await fetchRange(source, step.value));
  return step.value;
}

export function runReadsSync<T>(read: ReadSync, reads: Reads<T>): T {
  let step = reads.next();
  while (!step.done) {
    const out = allocate(step.value[1] - step.value[0]);
    read(step.value[0], out);
    step = reads.next(out);
  }
  return step.value;
}

/** Runs a parser on a single read of `begin` to `end`, which must contain all its ranges. */
export function* inOneRead<T>(begin: number, end: number, reads: Reads<T>): Reads<T> {
  const bytes = yield* readRange(begin, end);
  let step = reads.next();
  while (!step.done) step = reads.next(part(bytes, step.value[0] - begin, step.value[1] - begin));
  return step.value;
}

const SECTOR = 4096;

/** Like `source.read`, but sectors that the disk cannot read become zeros, and so show as damage. */
export async function salvageRead(source: Source, offset: number, out: Uint8Array): Promise<void> {
  try {
    await source.read(offset, out);
  } catch (error) {
    if (!(error instanceof ArrayRecordError) || systemCode(error.cause) !== 'EIO') throw error;
    const middle = Math.ceil((offset + out.length / 2) / SECTOR) * SECTOR - offset;
    const cut = middle < out.length ? middle : middle - SECTOR;
    if (cut <= 0) return void out.fill(0);
    await salvageRead(source, offset, part(out, 0, cut));
    await salvageRead(source, offset + cut, part(out, cut, out.length));
  }
}

/** Like `runReads`, through `salvageRead`. */
export function salvageReads<T>(source: Source, reads: Reads<T>): Promise<T> {
  return runReads({ read: (offset, out) => salvageRead(source, offset, out) }, reads);
}
