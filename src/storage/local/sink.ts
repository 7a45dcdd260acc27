// Writes a local file under a temporary name, and commits it to its real name atomically.

import type { BigIntStats } from 'node:fs';
import fs, { type FileHandle } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { ignore } from '../../base/async.js';
import { part, toHex } from '../../base/bytes.js';
import { ArrayRecordError, failedTo, ioError, systemCode } from '../../base/errors.js';
import { alreadyExists, markFinished, markUnfinished, replacedDuringAppend, type Sink } from '../sink.js';
import { statIfPresent } from './paths.js';
import { MAX_IO_BYTES } from './source.js';

const LONGEST_NAME = 255;
const RANDOM_BYTES = 6;
const PARTIAL = '.partial';
/** The suffix that a partial file has while it claims the right to replace its target; see `commitOver`. */
const CLAIM = '.commit.partial';
const ATTEMPTS = 20;

/** `target.<id>.partial`. A long name is shortened to fit. */
export function partialPathFor(
  target: string,
  id = toHex(crypto.getRandomValues(new Uint8Array(RANDOM_BYTES))),
): string {
  const letters = [...basename(target)];
  while (Buffer.byteLength(`${letters.join('')}.${id}${CLAIM}`) > LONGEST_NAME) letters.pop();
  return join(dirname(target), `${letters.join('')}.${id}${PARTIAL}`);
}

/**
 * Windows refuses to rename over a file that is open, and lets that file be renamed. So there the old file is moved
 * aside first, and its readers keep it. For that moment the name is missing.
 */
async function renameOver(from: string, to: string): Promise<void> {
  try {
    return await fs.rename(from, to);
  } catch (error) {
    const mayBeOpen = process.platform === 'win32' && ['EPERM', 'EACCES', 'EBUSY'].includes(systemCode(error) ?? '');
    if (!mayBeOpen || !(await statIfPresent(to))?.isFile()) throw error;
  }
  const aside = partialPathFor(to);
  await fs.rename(to, aside).catch((cause: unknown) => {
    if (systemCode(cause) === 'ENOENT') throw cause;
    throw new ArrayRecordError(
      'IO',
      'another program has it open, so it cannot be replaced. Close that program, or name another output.',
      { path: to, cause },
    );
  });
  try {
    await fs.rename(from, to);
  } catch (error) {
    // Put it back, unless another writer has taken the name.
    await ((await statIfPresent(to)) ? fs.unlink(aside) : fs.rename(aside, to));
    throw error;
  }
  await fs.unlink(aside).catch(ignore);
}

/** False if `from` is gone. */
export async function tryRename(from: string, to: string): Promise<boolean> {
  try {
    await renameOver(from, to);
    return true;
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return false;
    throw error;
  }
}

/** Gives the file its name, unless that is taken. */
async function commitNew(partial: string, target: string): Promise<boolean> {
  try {
    // Unlike rename, link refuses a name that was taken in the meantime.
    await fs.link(partial, target);
    await fs.unlink(partial).catch(ignore);
    return true;
  } catch {
    // The name is taken, or this file system has no links.
    return commitOver(partial, target, undefined);
  }
}

function isSame(a: BigIntStats | undefined, b: BigIntStats | undefined): boolean {
  return a?.dev === b?.dev && a?.ino === b?.ino && a?.size === b?.size && a?.mtimeNs === b?.mtimeNs;
}

/**
 * Replaces the target only if it is still the file `earlier`. It uses no lock, because a lock would outlive a killed
 * writer. Instead each writer renames its file to a claim, withdraws all other writers' claims, checks the target, and
 * renames its claim over it. The later of two writers either withdraws the other's claim, so that its rename fails, or
 * finds the target changed.
 */
async function commitOver(partial: string, target: string, earlier: BigIntStats | undefined): Promise<boolean> {
  const folder = dirname(partial);
  const claim = partial.slice(0, -PARTIAL.length) + CLAIM;
  const own = basename(claim);
  const stem = own.slice(0, -CLAIM.length - 2 * RANDOM_BYTES);
  const isOtherClaim = (name: string): boolean =>
    name !== own && name.length === own.length && name.startsWith(stem) && name.endsWith(CLAIM);

  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    await fs.rename(partial, claim);
    let committed = false;
    try {
      for (const otherClaim of (await fs.readdir(folder)).filter(isOtherClaim)) {
        await tryRename(join(folder, otherClaim), join(folder, otherClaim.slice(0, -CLAIM.length) + PARTIAL));
      }
      if (!isSame(await statIfPresent(target), earlier)) return false;
      committed = await tryRename(claim, target);
      if (committed) return true;
    } finally {
      if (!committed) await tryRename(claim, partial).catch(ignore);
    }
    await setTimeout(Math.random() * 5 * attempt);
  }
  throw new ArrayRecordError('CHANGED', 'other writers keep trying to replace it. Try again.');
}

/** A background sync starts after each this many bytes, so that the final sync has little left to do. */
const WRITE_BACK_BYTES = 8 << 20;

/** Whether a file of the same name may be replaced: any, none, or only the one that was seen `earlier`. */
type Replace = boolean | { earlier: BigIntStats | undefined };

/** Makes a new name in `folder` survive a crash, where the system can. */
export async function syncFolder(folder: string): Promise<void> {
  let handle: FileHandle | undefined;
  try {
    handle = await fs.open(folder, 'r');
    await handle.sync();
  } catch (error) {
    if (!['EACCES', 'EINVAL', 'EISDIR', 'ENOTSUP', 'EPERM'].includes(systemCode(error) ?? '')) throw error;
  } finally {
    await handle?.close();
  }
}

/**
 * Writes to `NAME.<random>.partial`, and renames it once it is whole and on disk. A file in the stage of a set of shards
 * is its own partial file, and keeps its name.
 */
export class FileSink implements Sink {
  readonly name: string;
  readonly partialPath: string;
  readonly folder: string;
  readonly #target: string;
  readonly #handle: FileHandle;
  readonly #replace: Replace;
  #size = 0;
  #writtenBack = 0;
  #writeBack: Promise<void> = Promise.resolve();
  #writingBack = false;
  #hasSyncedData = false;

  constructor(name: string, target: string, partialPath: string, handle: FileHandle, replace: Replace) {
    this.name = name;
    this.partialPath = partialPath;
    this.#target = target;
    this.#handle = handle;
    this.#replace = replace;
    this.folder = dirname(partialPath);
    markUnfinished(this, partialPath === target ? undefined : `What reached the disk is in ${partialPath}`);
  }

  /** The copy shares its blocks with the original where the file system has reflinks. */
  copyFrom(path: string, size: Promise<number>): Promise<void> {
    return this.#attempt('copy it', async () => {
      // The copy opens the partial file again, so that must be writable. It then gives it the mode of the original.
      await this.#handle.chmod(0o600).catch(ignore);
      await fs.copyFile(path, this.partialPath, fs.constants.COPYFILE_FICLONE);
      this.#size = await size;
      await this.#handle.truncate(this.#size);
      this.#startWriteBack();
    });
  }

  async write(buffers: readonly Uint8Array[]): Promise<void> {
    try {
      for (let rest = buffers.filter((bytes) => bytes.length > 0); rest.length > 0; ) {
        const small = rest.reduce((sum, bytes) => sum + bytes.length, 0) <= MAX_IO_BYTES;
        const now = small ? rest : [part(rest[0], 0, Math.min(rest[0].length, MAX_IO_BYTES))];
        let { bytesWritten: written } = await this.#handle.writev(now, this.#size);
        this.#size += written;
        // When the disk fills up, a write is short, and the next one reports the error.
        rest = rest.flatMap((bytes) => {
          const used = Math.min(written, bytes.length);
          written -= used;
          return used === bytes.length ? [] : [part(bytes, used, bytes.length)];
        });
      }
    } catch (error) {
      throw ioError(error, 'write it', this.name, this.#size);
    }
    if (!this.#writingBack && this.#size - this.#writtenBack >= WRITE_BACK_BYTES) this.#startWriteBack();
  }

  /** The system reports a failed sync only once, so a failure stays in `#writeBack` for good. */
  #startWriteBack(): void {
    this.#writingBack = true;
    this.#writtenBack = this.#size;
    this.#writeBack = this.#writeBack.then(async () => {
      await this.#handle.datasync();
      this.#writingBack = false;
    });
    this.#writeBack.catch(ignore);
  }

  async sync(): Promise<void> {
    await this.#attempt('sync it to disk', async () => {
      await Promise.all([this.#writeBack, this.#handle.datasync()]);
      if (!this.#hasSyncedData) await syncFolder(dirname(this.#target));
    });
    this.#hasSyncedData = true;
  }

  async publish(): Promise<void> {
    await this.#attempt('sync it to disk', async () => {
      await Promise.all([this.#writeBack, this.#handle.sync()]);
      await this.#end();
    });
    this.#hasSyncedData = true;
    await this.#attempt('give the finished file its name', () => this.#rename());
    this.#hasSyncedData = this.partialPath === this.#target;
    await this.#attempt('sync its folder, so the new file may not survive a power cut', () =>
      syncFolder(dirname(this.#target)),
    );
  }

  async #rename(): Promise<void> {
    const replace = this.#replace;
    if (this.partialPath === this.#target) return;
    if (replace === true) return renameOver(this.partialPath, this.#target);
    const earlier = replace === false ? undefined : replace.earlier;
    if (
      await (earlier ? commitOver(this.partialPath, this.#target, earlier) : commitNew(this.partialPath, this.#target))
    )
      return;
    throw (replace === false ? alreadyExists : replacedDuringAppend)(this.name);
  }

  async discard(): Promise<void> {
    await this.#end().catch(ignore);
    await fs.unlink(this.partialPath).catch(ignore);
  }

  async abandon(): Promise<string | undefined> {
    await (this.#hasSyncedData ? this.#end().catch(ignore) : this.discard());
    return this.#hasSyncedData ? this.partialPath : undefined;
  }

  async #end(): Promise<void> {
    if (markFinished(this)) await this.#handle.close();
  }

  #attempt(action: string, work: () => Promise<void>): Promise<void> {
    return work().catch(failedTo(action, this.name));
  }
}

/** Creates a file with the permissions of `earlier`, or with the default ones. */
export async function createLike(path: string, earlier: BigIntStats | undefined): Promise<FileHandle> {
  const handle = await fs.open(path, 'wx', earlier ? Number(earlier.mode) & 0o777 : 0o666);
  if (earlier) await handle.chmod(Number(earlier.mode) & 0o777).catch(ignore);
  return handle;
}

/** A file that is replaced keeps its permissions, and a symbolic link to it stays a link. */
export async function createFileSink(path: string, replace: Replace): Promise<FileSink> {
  try {
    const earlier = await statIfPresent(path);
    if (earlier ? !earlier.isFile() : /[/\\]$/.test(path)) {
      const kind = earlier?.isDirectory() === false ? 'a pipe or device' : 'a directory';
      throw new ArrayRecordError('IO', `this is ${kind}. Name a regular file to write.`, { path });
    }
    if (earlier && !replace) throw alreadyExists(path);
    const target = earlier ? await fs.realpath(path) : resolve(path);
    const partialPath = partialPathFor(target);
    return new FileSink(path, target, partialPath, await createLike(partialPath, earlier), replace);
  } catch (error) {
    throw ioError(error, systemCode(error) === 'ENOENT' ? `create it in ${dirname(path)}` : 'create it', path);
  }
}
