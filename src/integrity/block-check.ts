import { allSettledOrThrow } from '../base/async.js';
import { allocate, part, readUint32 } from '../base/bytes.js';
import { combineCrcs, extendCrc } from '../checksum/crc32c.js';
import { BLOCK_SIZE } from '../container/blocks.js';
import type { ChecksumTable } from '../container/layout.js';
import { blockCrcs } from '../engine/block-crcs.js';
import { JobGroup, JobQueue } from '../engine/scheduler.js';
import { type Range, type Source, salvageRead } from '../storage/source.js';
import type { CrcRunner } from './crc-runner.js';

/** The blocks of one job or one upload. */
const SLAB_BLOCKS = 128;
/** While one slab is checked, the others are read. */
const SLABS = 3;

/** Computes the CRC32C of each block in a range. `expected` lets a GPU report only the blocks that differ. */
type SlabCheck = (begin: number, end: number, expected: Uint32Array) => Promise<Uint32Array>;

function checkByCopying(source: Source, crcRunner: CrcRunner): SlabCheck {
  let slab: Uint8Array | undefined;
  return async (begin, end, expected) => {
    const bytes = slab && slab.length >= end - begin ? slab : allocate(end - begin);
    slab = bytes;
    await salvageRead(source, begin, part(bytes, 0, end - begin));
    const blocks = Array.from(expected, (_, i) =>
      part(bytes, i * BLOCK_SIZE, Math.min(end - begin, (i + 1) * BLOCK_SIZE)),
    );
    const actual = expected.slice();
    for (const i of await crcRunner.mismatches(blocks, expected)) actual[i] = extendCrc(blocks[i], 0);
    return actual;
  };
}

/** On the CPU, the addon checks a mapped file in place. `fallback` takes a range with a page that cannot be read. */
function checkInMapping(mapping: number, jobs: JobGroup, fallback: SlabCheck): SlabCheck {
  return async (begin, end, expected) => (await blockCrcs(mapping, begin, end, jobs)) ?? fallback(begin, end, expected);
}

/** Compares each block with the table. Returns the ranges that differ, and the actual CRC32C of the covered bytes. */
export async function checkBlocks(
  source: Source,
  { payload, covered }: ChecksumTable,
  crcRunner: CrcRunner,
  onBytes: (count: number) => void,
): Promise<{ bad: Range[]; crc: number }> {
  const crcs = new Uint32Array(payload.length / 4).map((_, i) => readUint32(payload, 4 * i));
  const mapping = crcRunner.onGpu ? 0 : source.mapping?.();
  const jobs = new JobGroup(new JobQueue('auto'));
  const endOf = (block: number): number => Math.min(covered, block * BLOCK_SIZE);
  const actual = new Uint32Array(crcs.length);
  let next = 0;

  async function work(): Promise<void> {
    const fallback = checkByCopying(source, crcRunner);
    const check = mapping ? checkInMapping(mapping, jobs, fallback) : fallback;
    try {
      while (next < crcs.length) {
        const first = next;
        const last = Math.min(crcs.length, first + SLAB_BLOCKS);
        next = last;
        actual.set(await check(endOf(first), endOf(last), crcs.subarray(first, last)), first);
        onBytes(endOf(last) - endOf(first));
      }
    } finally {
      next = crcs.length;
    }
  }

  await allSettledOrThrow(Array.from({ length: mapping ? SLABS * jobs.queue.threadCount : SLABS }, work));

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
