import { addon } from '../../base/addon.js';
import { allToTheEnd } from '../../base/async.js';
import { allocate, part, readUint, startsWith } from '../../base/bytes.js';
import { extendCrc } from '../../checksum/crc32c.js';
import { combineCrcs } from '../../checksum/crc32c-math.js';
import { BLOCK_SIZE } from '../../format/blocks.js';
import { ExtraType, fingerprintOf, readExtra } from '../../format/extras.js';
import { findExtra, type Layout } from '../../format/layout.js';
import { Lane } from '../../parallel/pool.js';
import type { Range } from '../../storage/reads.js';
import { salvageRead } from '../../storage/salvage-read.js';
import type { SharedFile, Source } from '../../storage/source.js';
import { attempt } from '../../walk/survey.js';
import type { CrcEngine } from '../crc-engine.js';

/** The blocks of one job or one upload. */
const SLAB_BLOCKS = 128;
/** While one slab is checked, the others are read. */
const SLABS = 3;
/** Microseconds to read and check a slab on the CPU. */
const SLAB_COST = addon ? 500 : 15_000;

/** Gives the CRC32C of each block of a range, given what they should be. */
type SlabCheck = (begin: number, end: number, expected: Uint32Array) => Promise<Uint32Array>;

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

function throughEngine(source: Source, engine: CrcEngine): SlabCheck {
  let slab: Uint8Array | undefined;
  return async (begin, end, expected) => {
    const bytes = slab && slab.length >= end - begin ? slab : allocate(end - begin);
    slab = bytes;
    await salvageRead(source, begin, part(bytes, 0, end - begin));
    const blocks = Array.from(expected, (_, i) =>
      part(bytes, i * BLOCK_SIZE, Math.min(end - begin, (i + 1) * BLOCK_SIZE)),
    );
    const actual = expected.slice();
    for (const i of await engine.mismatches(blocks, expected)) actual[i] = extendCrc(blocks[i], 0);
    return actual;
  };
}

/** On the CPU, the thread that reads a local file checks it too. Handing the bytes to another halves the speed. */
function inPool(file: SharedFile, lane: Lane, careful: SlabCheck): SlabCheck {
  return (begin, end, expected) =>
    lane.run('blockCrcs', { file, begin, end }, { cost: (SLAB_COST * expected.length) / SLAB_BLOCKS }).then(
      ({ crcs }) => crcs,
      () => careful(begin, end, expected),
    );
}

/** Compares each block with the table. Gives the runs that differ, and the CRC32C of the covered bytes as they are. */
export async function checkBlocks(
  source: Source,
  { crcs, covered }: ChecksumTable,
  engine: CrcEngine,
  onBytes: (count: number) => void,
): Promise<{ bad: Range[]; crc: number }> {
  const file = engine.onGpu ? undefined : source.shared;
  const lane = new Lane('auto');
  const endOf = (block: number): number => Math.min(covered, block * BLOCK_SIZE);
  const actual = new Uint32Array(crcs.length);
  let next = 0;

  async function work(): Promise<void> {
    const careful = throughEngine(source, engine);
    const check = file ? inPool(file, lane, careful) : careful;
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

  await allToTheEnd(Array.from({ length: file ? SLABS * lane.width : SLABS }, work));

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
