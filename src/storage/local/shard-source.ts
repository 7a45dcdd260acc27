// A source for one of a dataset's local files. The file is opened on demand, and closed again when too many are open. A
// mapped file holds no descriptor.
import fs from 'node:fs';
import { LRUCache } from 'lru-cache';
import { addon } from '../../base/addon.js';
import { allocate } from '../../base/bytes.js';
import { ioError } from '../../base/errors.js';
import type { Lifetime } from '../../base/lifetime.js';
import { extendCrc } from '../../checksum/crc32c.js';
import { changedError, type Range, type Source } from '../source.js';
import { type Handles, lifetimeOf, readByHandles, readFileSync } from './source.js';

/** Limits for all datasets of a thread together: the files that stay mapped, and the unmapped ones that stay open. */
const MAX_MAPPED = 4096;
const MAX_DESCRIPTORS = 96;

/** The byte ranges that are compared to recognise a file whose modification time has changed. */
export interface Fingerprint {
  ranges: readonly Range[];
  /** Whether they depend on all of the content. If they are only a sample, the file must also have the same inode. */
  isComplete: boolean;
}

/** It holds no strong reference to its source, so that a dataset which is dropped can be garbage-collected. */
interface OpenFile extends Handles {
  onClosed?: WeakRef<() => void>;
}

function closeHandles(file: OpenFile): void {
  if (file.mapping) addon?.unmap(file.mapping);
  if (file.fd >= 0) fs.closeSync(file.fd);
  Object.assign(file, { fd: -1, mapping: 0 });
  file.onClosed?.deref()?.();
}

// A file that leaves one of these caches is closed.
const mappedFiles = new LRUCache<OpenFile, OpenFile>({ max: MAX_MAPPED, dispose: closeHandles });
const unmappedFiles = new LRUCache<OpenFile, OpenFile>({ max: MAX_DESCRIPTORS, dispose: closeHandles });

function cacheOf({ mapping }: OpenFile): typeof mappedFiles {
  return mapping ? mappedFiles : unmappedFiles;
}

function evict(file: OpenFile): void {
  cacheOf(file).delete(file);
}

function crcOfRanges(fd: number, ranges: readonly Range[]): number {
  return ranges.reduce((crc, [begin, end]) => {
    const bytes = allocate(end - begin);
    readFileSync(fd, begin, bytes);
    return extendCrc(bytes, crc);
  }, 0);
}

export class ShardSource implements Source {
  readonly name: string;
  readonly size: number;
  readonly modified: number | undefined;
  readonly mapping: (() => number) | undefined;
  readonly #path: string;
  readonly #inode: number;
  readonly #fingerprint: Fingerprint;
  readonly #digest: number;
  readonly #file: OpenFile = { fd: -1, mapping: 0 };
  readonly #lifetime: Lifetime;
  #onHandlesClosed: (() => void) | undefined;

  /** Replaces `opened`, which is the local file at `path`. The caller still closes that. */
  constructor(opened: Source, path: string, fingerprint: Fingerprint, { maps = true } = {}) {
    this.mapping = addon && maps ? (): number => this.#open().mapping : undefined;
    const { fd, inode } = opened.file as NonNullable<Source['file']>;
    this.name = opened.name;
    this.size = opened.size;
    this.modified = opened.modified;
    this.#path = path;
    this.#inode = inode;
    this.#fingerprint = fingerprint;
    this.#digest = crcOfRanges(fd, fingerprint.ranges);
    this.#lifetime = lifetimeOf(this, 'dataset', evict.bind(undefined, this.#file));
  }

  /** `listener` is called each time that the file is closed. */
  onHandlesClosed(listener: () => void): void {
    this.#onHandlesClosed = listener;
    this.#file.onClosed = new WeakRef(this.#onHandlesClosed);
  }

  readonly readSync = (offset: number, out: Uint8Array): void => readByHandles(this.#open(), offset, out);

  async read(offset: number, out: Uint8Array): Promise<void> {
    this.readSync(offset, out);
  }

  closeUntilNextRead(): void {
    evict(this.#file);
  }

  hasChanged(): boolean {
    try {
      const { size, mtimeMs } = fs.statSync(this.#path);
      return size !== this.size || mtimeMs !== this.modified;
    } catch {
      return false;
    }
  }

  close(): Promise<void> {
    return this.#lifetime.close();
  }

  #open(): OpenFile {
    const file = this.#file;
    if (!cacheOf(file).get(file)) this.#reopen();
    return file;
  }

  #reopen(): void {
    this.#lifetime.check();
    const file = this.#file;
    try {
      file.fd = fs.openSync(this.#path, fs.constants.O_RDONLY | (fs.constants.O_NONBLOCK ?? 0));
      if (!this.#isSame(file.fd)) throw changedError(this.name);
    } catch (error) {
      closeHandles(file);
      throw ioError(error, 'open it', this.name);
    }
    file.mapping = (this.mapping && addon?.map(file.fd, this.size)) || 0;
    if (file.mapping) {
      fs.closeSync(file.fd);
      file.fd = -1;
    }
    cacheOf(file).set(file, file);
  }

  #isSame(fd: number): boolean {
    const { size, mtimeMs, ino } = fs.fstatSync(fd);
    if (size !== this.size) return false;
    if (mtimeMs === this.modified && ino === this.#inode) return true;
    const isComparable = this.#fingerprint.isComplete || ino === this.#inode || mtimeMs === this.modified;
    return isComparable && crcOfRanges(fd, this.#fingerprint.ranges) === this.#digest;
  }
}

/** A sample of a file that has no fingerprint of its own: the bytes at its start, and those before `end`. */
export function sampledFingerprint(end: number): Fingerprint {
  const size = Math.min(end, 16 * 1024);
  return {
    ranges: [
      [0, size],
      [end - size, end],
    ],
    isComplete: false,
  };
}
