// One of many local files. It opens and closes at once, and where it is mapped it holds no descriptor.
import fs from 'node:fs';
import { addon } from '../base/addon.js';
import { ioError } from '../base/errors.js';
import { readShared } from './file-source.js';
import { changedError, type ReadSync, type SharedFile, type Source } from './source.js';

export interface ShardSource extends Source {
  readonly shared: SharedFile;
  readonly readSync: ReadSync;
  closeSync(): void;
}

/** Fails with `CHANGED` unless the file is still the one that had this size and time. */
export function reopenShard(
  path: string,
  name: string,
  size: number,
  modified: number | undefined,
  { map = true } = {},
): ShardSource {
  const isSame = (stats: fs.Stats | undefined): boolean => stats?.size === size && stats.mtimeMs === modified;
  let fd: number;
  try {
    fd = fs.openSync(path, 'r');
  } catch (error) {
    throw ioError(error, 'open it', name);
  }
  let shared = { fd, mapping: 0 };
  try {
    if (!isSame(fs.fstatSync(fd))) throw changedError(name);
    const mapping = (map && addon?.map(fd, size)) || 0;
    if (mapping) shared = { fd: -1, mapping };
  } catch (error) {
    fs.closeSync(fd);
    throw ioError(error, 'open it', name);
  }
  if (shared.mapping) fs.closeSync(fd);

  const readSync: ReadSync = (offset, out) => readShared(shared, offset, out);
  let isOpen = true;
  const closeSync = (): void => {
    if (isOpen && shared.mapping) addon?.unmap(shared.mapping);
    else if (isOpen) fs.closeSync(fd);
    isOpen = false;
  };
  return {
    name,
    size,
    modified,
    shared,
    readSync,
    read: async (offset, out) => readSync(offset, out),
    hasChanged: () => !isSame(fs.statSync(path, { throwIfNoEntry: false })),
    closeSync,
    close: async () => closeSync(),
  };
}
