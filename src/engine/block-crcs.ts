import { BLOCK_SIZE } from '../container/blocks.js';
import type { JobGroup } from './scheduler.js';

/**
 * The CRC32C of each block in a range of a mapped file, which begins on a block boundary. The addon reads the mapping
 * in place, with no copy. Returns `undefined` if a page could not be read.
 */
export function blockCrcs(
  mapping: number,
  begin: number,
  end: number,
  group: JobGroup,
): Promise<Uint32Array | undefined> {
  const crcs = new Uint32Array(Math.ceil((end - begin) / BLOCK_SIZE));
  const listener = { finish: (isRead: number): Uint32Array | undefined => (isRead ? crcs : undefined) };
  return group.runNative(listener, (native, ...header) => native.blockCrcs(...header, mapping, begin, end, crcs));
}
