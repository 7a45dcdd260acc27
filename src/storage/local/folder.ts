import fs from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { ignore } from '../../base/async.js';
import { ArrayRecordError, failedTo, ioError } from '../../base/errors.js';
import type { FolderSink } from '../sink.js';
import { type FolderEntry, inByteOrder } from '../source.js';
import { statIfPresent } from './paths.js';
import { partialPathFor, syncFolder } from './sink.js';

/**
 * Lists the regular files in a folder and its subfolders. Links are followed, unless they form a cycle. With `all`,
 * hidden files count too.
 */
export async function listFolder(root: string, all = false): Promise<FolderEntry[]> {
  const found: FolderEntry[] = [];
  async function visit(folder: string, prefix: string, above: readonly string[]): Promise<void> {
    const real = await fs.realpath(folder);
    if (above.includes(real)) return;
    const names = (await fs.readdir(folder)).filter((name) => all || !/^\.|\.partial$/.test(name));
    for (let at = 0; at < names.length; at += 64) {
      const some = names.slice(at, at + 64);
      for (const [i, stats] of (await Promise.all(some.map((name) => fs.stat(join(folder, name))))).entries()) {
        const [name, location] = [prefix + some[i], join(folder, some[i])];
        if (stats.isDirectory()) await visit(location, `${name}/`, [...above, real]);
        else if (stats.isFile()) found.push({ name, size: stats.size, location });
      }
    }
  }
  await visit(root, '', []).catch((error: unknown) => {
    throw ioError(error, 'read it', (error as { path?: string }).path ?? root);
  });
  return inByteOrder(found);
}

/** The names of devices, the characters that no name may hold, and the endings that most programs drop. */
const NOT_ON_WINDOWS = /^(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[\d¹²³]) *(\.|$)|[<>:"|?*]|[^ -\uffff]|[. ]$/i;

/** Why a relative path cannot name a file in a folder, if it cannot. It completes "the path ...". */
export function pathProblem(name: string, isLocal: boolean): string | undefined {
  const parts = name.split('/');
  if (/^[a-z]:/i.test(name) || parts.some((part) => /^[. ]*$|[\\\0]/.test(part)))
    return 'does not stay within the folder';
  const isReserved = isLocal && process.platform === 'win32' && parts.some((part) => NOT_ON_WINDOWS.test(part));
  return isReserved ? 'is no name that Windows allows' : undefined;
}

/** Whether the folder exists. To protect other files, it may be replaced only if all its files are in `written`. */
async function checkReplaceable(path: string, force: boolean, written?: ReadonlySet<string>): Promise<boolean> {
  const earlier = await statIfPresent(path);
  if (!earlier) return false;
  const refuse = (reason: string): never => {
    throw new ArrayRecordError('IO', reason, { path });
  };
  if (!earlier.isDirectory()) refuse('this is a file. Name a folder to write.');
  if ((await fs.readdir(path)).length === 0) return true;
  if (!force)
    refuse(
      'the folder is not empty. Name a new one. If it holds an earlier copy of these files and no others, --force (`force: true`) replaces it.',
    );
  const other = written && (await listFolder(path, true)).find(({ name }) => !written.has(name));
  if (other) refuse(`the folder holds other files, such as ${other.name}, and is not replaced. Name a new one.`);
  return true;
}

/** Fills a new folder beside `path`, where no existing link can redirect a write, and renames it at the end. */
export async function createFolderSink(path: string, force: boolean): Promise<FolderSink> {
  const exists = await checkReplaceable(path, force).catch(failedTo('create it', path));
  const target = exists ? await fs.realpath(path) : resolve(path);
  const partial = partialPathFor(target);
  await fs.mkdir(partial).catch(failedTo('create it', path));
  const written = new Set<string>();
  const folders = new Set([partial]);

  async function add(name: string, bytes: Uint8Array): Promise<void> {
    const file = join(partial, name);
    written.add(name);
    if (!folders.has(dirname(file))) await fs.mkdir(dirname(file), { recursive: true });
    for (let up = dirname(file); !folders.has(up); up = dirname(up)) folders.add(up);
    await fs.writeFile(file, bytes, { flag: 'wx', flush: true });
  }
  async function publish(): Promise<void> {
    for (const folder of folders) await syncFolder(folder);
    const aside = (await checkReplaceable(path, force, written)) ? partialPathFor(target) : undefined;
    if (aside) await fs.rename(target, aside);
    await fs.rename(partial, target).catch(async (error: unknown) => {
      if (aside) await fs.rename(aside, target);
      throw error;
    });
    await syncFolder(dirname(target));
    if (aside) await fs.rm(aside, { recursive: true }).catch(ignore);
  }
  return {
    add: (name, bytes) => add(name, bytes).catch(failedTo(`write ${name} in it`, path)),
    publish: () => publish().catch(failedTo('give the finished folder its name', path)),
    discard: () => fs.rm(partial, { recursive: true, force: true }).catch(ignore),
  };
}
