// One of a dataset's many local files. It is opened when it is read, and closed when others need the room. Where it is
// mapped, it holds no descriptor.
import fs from 'node:fs';
import { addon } from '../../base/addon.js';
import { allocate } from '../../base/bytes.js';
import { ArrayRecordError, ioError } from '../../base/errors.js';
import { extendCrc } from '../../checksum/crc32c.js';
import { changedError, type Range, type Source } from '../source.js';
import { type Handles, readByHandles, readFileSync, unclosedFiles } from './source.js';

/** For all datasets of a thread together: the files that stay mapped, and those that keep a descriptor instead. */
const MAX_MAPPED = 4096;
const MAX_DESCRIPTORS = 96;
/** A mapping that was asked for within this many changes of file may be in a job that is still being prepared. */
const RECENT_USES = 2048;

/** The bytes by which a file is recognized once its time has changed. */
export interface Fingerprint {
  ranges: readonly Range[];
  /** Whether they depend on all of the content. If they are only a sample, the file must also have the same inode. */
  isComplete: boolean;
}

/** It does not refer to its source, so a dataset that is dropped can be collected. */
interface OpenFile extends Handles {
  lastUse: number;
}

/** Oldest first. Under a shuffle no order predicts the next use. */
const mapped = new Set<OpenFile>();
const withDescriptor = new Set<OpenFile>();
const closeListeners = new WeakMap<OpenFile, WeakRef<() => void>>();
let uses = 0;

function closeHandles(file: OpenFile): void {
  if (mapped.delete(file)) addon?.unmap(file.mapping);
  if (withDescriptor.delete(file)) fs.closeSync(file.fd);
  Object.assign(file, { fd: -1, mapping: 0 });
  closeListeners.get(file)?.deref()?.();
}

function makeRoom(files: Set<OpenFile>, max: number): void {
  for (const file of files) {
    if (files.size < max) return;
    if (file.mapping === 0 || uses - file.lastUse >= RECENT_USES) closeHandles(file);
  }
}

function releaser(file: OpenFile): () => Promise<void> {
  return async () => closeHandles(file);
}

function digestOf(fd: number, ranges: readonly Range[]): number {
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
  readonly #file: OpenFile = { fd: -1, mapping: 0, lastUse: -1 };
  #onShut: (() => void) | undefined;
  #closed = false;

  /** Takes the place of `opened`, a local file at `path`, which the caller still closes. */
  constructor(opened: Source, path: string, fingerprint: Fingerprint, { maps = true } = {}) {
    this.mapping = addon && maps ? (): number => this.#open().mapping : undefined;
    const { fd, inode } = opened.file as NonNullable<Source['file']>;
    this.name = opened.name;
    this.size = opened.size;
    this.modified = opened.modified;
    this.#path = path;
    this.#inode = inode;
    this.#fingerprint = fingerprint;
    this.#digest = digestOf(fd, fingerprint.ranges);
    unclosedFiles.register(this, releaser(this.#file), this);
  }

  /** `listener` is called each time that the file is closed. */
  onShut(listener: () => void): void {
    this.#onShut = listener;
    closeListeners.set(this.#file, new WeakRef(this.#onShut));
  }

  readonly readSync = (offset: number, out: Uint8Array): void => readByHandles(this.#open(), offset, out);

  async read(offset: number, out: Uint8Array): Promise<void> {
    this.readSync(offset, out);
  }

  closeUntilNextRead(): void {
    closeHandles(this.#file);
  }

  hasChanged(): boolean {
    try {
      const { size, mtimeMs } = fs.statSync(this.#path);
      return size !== this.size || mtimeMs !== this.modified;
    } catch {
      return false;
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    if (unclosedFiles.unregister(this)) closeHandles(this.#file);
  }

  #open(): OpenFile {
    const file = this.#file;
    if (file.lastUse !== uses) file.lastUse = ++uses;
    if (file.mapping === 0 && file.fd < 0) this.#reopen();
    return file;
  }

  #reopen(): void {
    if (this.#closed) throw new ArrayRecordError('CLOSED', 'the dataset is closed.', { path: this.name });
    makeRoom(mapped, MAX_MAPPED);
    makeRoom(withDescriptor, MAX_DESCRIPTORS);
    const file = this.#file;
    try {
      file.fd = fs.openSync(this.#path, fs.constants.O_RDONLY | (fs.constants.O_NONBLOCK ?? 0));
      withDescriptor.add(file);
      if (!this.#isSame(file.fd)) throw changedError(this.name);
    } catch (error) {
      closeHandles(file);
      throw ioError(error, 'open it', this.name);
    }
    file.mapping = (this.mapping && addon?.map(file.fd, this.size)) || 0;
    if (file.mapping === 0) return;
    mapped.add(file);
    withDescriptor.delete(file);
    fs.closeSync(file.fd);
    file.fd = -1;
  }

  #isSame(fd: number): boolean {
    const { size, mtimeMs, ino } = fs.fstatSync(fd);
    if (size !== this.size) return false;
    if (mtimeMs === this.modified && ino === this.#inode) return true;
    const isComparable = this.#fingerprint.isComplete || ino === this.#inode || mtimeMs === this.modified;
    return isComparable && digestOf(fd, this.#fingerprint.ranges) === this.#digest;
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
