import { allocate, part, readUint, startsWith } from '../../base/bytes.js';
import { extendCrc } from '../../checksum/crc32c.js';
import { combineCrcs } from '../../checksum/crc32c-math.js';
import { BLOCK_SIZE } from '../../format/blocks.js';
import { ExtraType, fingerprintOf, readExtra } from '../../format/extras.js';
import { findExtra, type Layout } from '../../format/layout.js';
import type { Range } from '../../storage/reads.js';
import { salvageRead } from '../../storage/salvage-read.js';
import type { Source } from '../../storage/source.js';
import { attempt } from '../../walk/survey.js';
import type { CrcEngine } from '../crc-engine.js';

/** A CPU wants bytes that are still in its cache. A GPU wants few, large uploads. */
const CPU_SLAB_BLOCKS = 16;
const GPU_SLAB_BLOCKS = 128;
/** While one slab is checked, the others are read. */
const SLABS = 4;

export interface ChecksumTable {
  crcs: Uint32Array;
  /** The bytes that it covers, from the start of the file. */
  covered: number;
}

/** The file's checksum table, if it has one and it is intact. */
export async function readChecksumTable(source: Source, { summary }: Layout): Promise<ChecksumTable | undefined> {
  const extra = findExtra(summary, ExtraType.checksums);
  if (!summary || !extra || extra.size !== 4 * Math.ceil(extra.chunkOffset / BLOCK_SIZE)) return undefined;
  const payload = await attempt(source, readExtra(extra));
  if (!payload || !startsWith(summary.fingerprint, fingerprintOf(payload))) return undefined;
  const crcs = new Uint32Array(extra.size / 4);
  for (let i = 0; i < crcs.length; i++) crcs[i] = readUint(payload, 4 * i, 4);
  return { crcs, covered: extra.chunkOffset };
}

/** Compares each block with the table. Gives the runs that differ, and the CRC32C of the covered bytes as they are. */
export async function checkBlocks(
  source: Source,
  { crcs, covered }: ChecksumTable,
  engine: CrcEngine,
  onBytes: (count: number) => void,
): Promise<{ bad: Range[]; crc: number }> {
  const slabBlocks = engine.onGpu ? GPU_SLAB_BLOCKS : CPU_SLAB_BLOCKS;
  const endOf = (block: number): number => Math.min(covered, block * BLOCK_SIZE);
  const actual = crcs.slice();
  let next = 0;

  async function work(): Promise<void> {
    const slab = allocate(endOf(slabBlocks));
    const whole = Array.from({ length: Math.ceil(slab.length / BLOCK_SIZE) }, (_, i) =>
      part(slab, endOf(i), endOf(i + 1)),
    );
    try {
      while (next < crcs.length) {
        const first = next;
        next = Math.min(crcs.length, first + slabBlocks);
        const expected = crcs.subarray(first, next);
        const size = endOf(next) - endOf(first);
        await salvageRead(source, endOf(first), part(slab, 0, size));
        const blocks = whole.slice(0, expected.length);
        blocks[blocks.length - 1] = part(slab, (blocks.length - 1) * BLOCK_SIZE, size);
        for (const i of await engine.mismatches(blocks, expected)) actual[first + i] = extendCrc(blocks[i], 0);
        onBytes(size);
      }
    } finally {
      next = crcs.length;
    }
  }

  const workers = Array.from({ length: Math.min(SLABS, Math.ceil(crcs.length / slabBlocks)) }, work);
  await Promise.allSettled(workers);
  await Promise.all(workers);

  const bad: Range[] = [];
  let crc = 0;
  for (let block = 0; block < crcs.length; block++) {
    crc = combineCrcs(crc, actual[block], endOf(block + 1) - endOf(block));
    if (actual[block] === crcs[block]) continue;
    const begin = bad.at(-1)?.[1] === endOf(block) ? (bad.pop() as Range)[0] : endOf(block);
    bad.push([begin, endOf(block + 1)]);
  }
  return { bad, crc };
}
