// What the code that also serves browsers asks of the file system, beside reading.
import fs from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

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
