import { extendCrc } from '../checksum/crc32c.js';
import { BLOCK_SIZE } from '../container/blocks.js';
import { fetchRange, type Source } from '../storage/source.js';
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

/** Like `blockCrcs`, for any source. It reads the blocks one by one if there is no mapping, or a page of it fails. */
export async function readBlockCrcs(source: Source, begin: number, end: number, group: JobGroup): Promise<Uint32Array> {
  const mapping = source.mapping?.();
  const mapped = mapping && (await blockCrcs(mapping, begin, end, group));
  if (mapped) return mapped;
  const crcs = new Uint32Array(Math.ceil((end - begin) / BLOCK_SIZE));
  for (let i = 0, at = begin; at < end; at += BLOCK_SIZE)
    crcs[i++] = extendCrc(await fetchRange(source, [at, Math.min(end, at + BLOCK_SIZE)]), 0);
  return crcs;
}
