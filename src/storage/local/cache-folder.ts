import { createHash } from 'node:crypto';
import { mkdir, readdir, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';

/** A path in the user's cache folder. Everything there can be rebuilt. */
export function cacheFolder(...parts: string[]): string {
  const { ARRAYRECORD_CACHE_DIR: own, XDG_CACHE_HOME: xdg, LOCALAPPDATA: windows } = process.env;
  return resolve(own || join(xdg || windows || join(homedir(), '.cache'), 'arrayrecord'), ...parts);
}

/** A SHA-256 of any JSON value, for use in file names. */
export function digestOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex');
}

/** An index that is kept in the cache folder, because it cannot or should not lie beside its data. */
export class CachedIndex {
  readonly path: string;
  readonly #extension: string;

  /**
   * `identity` is any JSON value that tells its data from other data. An index that cannot record the `version` of its
   * data gets that in its name, and a folder of its own.
   */
  constructor(kind: string, extension: string, identity: unknown, version?: unknown) {
    const versionName = version === undefined ? [] : [digestOf(version).slice(0, 16)];
    this.path = cacheFolder(kind, digestOf(identity), ...versionName) + extension;
    this.#extension = extension;
  }

  /** Only this user may read the folder, since an index tells something about the data. */
  async createFolder(): Promise<void> {
    await mkdir(dirname(this.path), { recursive: true, mode: 0o700 });
  }

  /** For an index with a `version`. */
  async removeOtherVersions(): Promise<void> {
    const folder = dirname(this.path);
    for (const other of (await readdir(folder)).map((name) => join(folder, name))) {
      if (other !== this.path && other.endsWith(this.#extension)) await rm(other, { force: true });
    }
  }
}
