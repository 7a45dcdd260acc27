import { addon } from '../base/addon.js';
import { allocate, part } from '../base/bytes.js';
import { extendCrc } from '../checksum/crc32c.js';
import { BLOCK_SIZE } from '../format/blocks.js';
import { readFileSync } from '../storage/file-source.js';
import type { SharedFile } from '../storage/source.js';

/** A few blocks at a time, so that the CRC finds them in the CPU's cache. */
const STEP = 4 * BLOCK_SIZE;
let scratch: Uint8Array | undefined;

/**
 * The CRC32C of each block of a file's range, which begins on a block boundary. The kernel reads a
 * mapping in place, with no copy. Its twin also serves when it fails, and so finds the reason.
 */
export function blockCrcs({ fd, mapping }: SharedFile, begin: number, end: number): Uint32Array {
  const crcs = new Uint32Array(Math.ceil((end - begin) / BLOCK_SIZE));
  if (mapping && addon?.blockCrcs(mapping, begin, end, crcs)) return crcs;
  scratch ??= allocate(STEP);
  for (let at = begin, block = 0; at < end; at += STEP) {
    const size = Math.min(STEP, end - at);
    readFileSync(fd, at, part(scratch, 0, size));
    for (let i = 0; i < size; i += BLOCK_SIZE)
      crcs[block++] = extendCrc(part(scratch, i, Math.min(size, i + BLOCK_SIZE)), 0);
  }
  return crcs;
}
