import fs from 'node:fs';
import { promisify } from 'node:util';
import { addon } from '../../base/addon.js';
import { ignore } from '../../base/async.js';
import { ArrayRecordError, ioError } from '../../base/errors.js';
import { Lifetime } from '../../base/lifetime.js';
import { changedError, type Source } from '../source.js';

/** Node refuses a single read or write of 2 GiB. */
export const MAX_IO_BYTES = 1 << 30;

const openDescriptor = promisify(fs.open);
const closeDescriptor = promisify(fs.close);

export function readFileSync(fd: number, offset: number, out: Uint8Array): void {
  for (let done = 0; done < out.length; ) {
    let count: number;
    try {
      count = fs.readSync(fd, out, done, Math.min(out.length - done, MAX_IO_BYTES), offset + done);
    } catch (error) {
      throw ioError(error, 'read it', undefined, offset + done);
    }
    if (count === 0) throw changedError(undefined, offset + done);
    done += count;
  }
}

/** The operating system's handles for a file. `fd` is -1 and `mapping` is 0 if it has none. */
export interface Handles {
  fd: number;
  mapping: number;
}

/** Copies from a file, by its mapping if it has one. */
export function readByHandles({ fd, mapping }: Handles, offset: number, out: Uint8Array): void {
  if (mapping && addon?.read(mapping, offset, out)) return;
  if (fd < 0) throw new ArrayRecordError('IO', 'cannot read it: the disk reported an error.', { offset });
  readFileSync(fd, offset, out);
}

const unclosedFiles = new FinalizationRegistry<Lifetime>((lifetime) => void lifetime.close().catch(ignore));

/** A lifetime that also ends if `owner` is garbage-collected without `close`. `release` must not refer to `owner`. */
export function lifetimeOf(owner: Source, kind: 'file' | 'dataset', release: () => unknown): Lifetime {
  const lifetime = new Lifetime(kind, owner.name);
  lifetime.onClose(release);
  unclosedFiles.register(owner, lifetime);
  return lifetime;
}

function releaseHandles(handles: Handles, closeFile: () => Promise<void>): Promise<void> {
  if (handles.mapping) addon?.unmap(handles.mapping);
  Object.assign(handles, { fd: -1, mapping: 0 });
  return closeFile();
}

class FileSource implements Source {
  readonly name: string;
  readonly size: number;
  readonly file: { fd: number; inode: number };
  readonly modified: number;
  readonly #handles: Handles;
  readonly #lifetime: Lifetime;
  #triedMapping = false;

  constructor(name: string, fd: number, stats: fs.Stats, closeFile: () => Promise<void>) {
    this.name = name;
    this.size = stats.size;
    this.modified = stats.mtimeMs;
    this.file = { fd, inode: stats.ino };
    this.#handles = { fd, mapping: 0 };
    this.#lifetime = lifetimeOf(this, 'file', releaseHandles.bind(undefined, this.#handles, closeFile));
  }

  /** The file is mapped on first use. */
  readonly mapping =
    addon &&
    ((): number => {
      if (!this.#triedMapping && this.#lifetime.isOpen)
        this.#handles.mapping = addon?.map(this.file.fd, this.size) ?? 0;
      this.#triedMapping = true;
      return this.#handles.mapping;
    });

  read(offset: number, out: Uint8Array): Promise<void> {
    return this.#lifetime.track(() => this.#read(offset, out));
  }

  async #read(offset: number, out: Uint8Array): Promise<void> {
    for (let done = 0; done < out.length; ) {
      const at = offset + done;
      const count = await new Promise<number>((resolve, reject) => {
        fs.read(this.file.fd, out, done, Math.min(out.length - done, MAX_IO_BYTES), at, (error, bytesRead) =>
          error ? reject(ioError(error, 'read it', this.name, at)) : resolve(bytesRead),
        );
      });
      if (count === 0) throw changedError(this.name, at);
      done += count;
    }
  }

  readonly readSync = (offset: number, out: Uint8Array): void => readByHandles(this.#handles, offset, out);

  hasChanged(): boolean {
    try {
      const now = fs.fstatSync(this.file.fd);
      return now.size !== this.size || now.mtimeMs !== this.modified;
    } catch {
      return false;
    }
  }

  close(): Promise<void> {
    return this.#lifetime.close();
  }
}

/** A source on a regular file that is already open. */
export function sourceOnDescriptor(name: string, fd: number, closeFile: () => Promise<void>): Source {
  return new FileSource(name, fd, fs.fstatSync(fd), closeFile);
}

export async function openFile(path: string): Promise<Source> {
  let fd: number | undefined;
  try {
    // Without O_NONBLOCK, opening a named pipe waits for a writer.
    fd = await openDescriptor(path, fs.constants.O_RDONLY | (fs.constants.O_NONBLOCK ?? 0));
    const stats = fs.fstatSync(fd);
    if (stats.isFile()) return new FileSource(path, fd, stats, closeDescriptor.bind(undefined, fd));
    throw stats.isDirectory()
      ? new ArrayRecordError('NOT_ARRAY_RECORD', 'this is a directory. Name a file inside it.', { path })
      : new ArrayRecordError('UNSUPPORTED', 'a pipe or device cannot be read by position. Save it to a file.', {
          path,
        });
  } catch (error) {
    if (fd !== undefined) fs.closeSync(fd);
    throw ioError(error, 'open it', path);
  }
}
