import fs from 'node:fs/promises';
import { join } from 'node:path';
import { ioError } from '../../base/errors.js';
import type { Address } from '../remote/address.js';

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

/** The regular files in and under a folder. Links are followed, except back up. With `all`, hidden files count too. */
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
