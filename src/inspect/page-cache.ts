// Drops files from the system's page cache, and tells whether reads then came from the disk. Only Linux can do either.

import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';

/** Node has no `posix_fadvise`, and GNU dd calls it for these arguments. Returns false if that is not possible. */
export async function dropFromCache(paths: readonly string[]): Promise<boolean> {
  try {
    for (const path of paths) await promisify(execFile)('dd', [`if=${path}`, 'iflag=nocache', 'count=0']);
    return true;
  } catch {
    return false;
  }
}

/** The bytes that this process has made the system fetch from storage, or 0 where that is unknown. */
export function bytesFromDisk(): number {
  try {
    return Number(/^read_bytes: (\d+)/m.exec(readFileSync('/proc/self/io', 'latin1'))?.[1] ?? 0);
  } catch {
    return 0;
  }
}
