// File system queries. They are in one module so that the browser's build can replace it.
import fs, { type BigIntStats, type Stats } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { failedTo, systemCode } from '../../base/errors.js';

export function exists(path: string): boolean {
  return fs.existsSync(path);
}

export function absolutePath(path: string): string {
  return resolve(path);
}

export function pathOfUrl(url: string | URL): string {
  return fileURLToPath(url);
}

export async function sizeOnDisk(path: string): Promise<number> {
  return (await fs.promises.stat(path)).size;
}

/** A path's own name, and all names in its folder, if that can be listed. */
export async function namesBeside(path: string): Promise<{ own: string; all: string[] }> {
  return { own: basename(path), all: await fs.promises.readdir(dirname(path)).catch(() => []) };
}

export async function statIfPresent(path: string): Promise<BigIntStats | undefined> {
  try {
    return await fs.promises.stat(path, { bigint: true });
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return undefined;
    throw error;
  }
}

export function statInput(path: string): Promise<Stats> {
  return fs.promises.stat(path).catch(failedTo('open it', path));
}
