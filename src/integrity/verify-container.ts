import { part } from '../base/bytes.js';
import { partitionPoint } from '../base/collections.js';
import { ArrayRecordError } from '../base/errors.js';
import { extendCrc } from '../checksum/crc32c.js';
import { retryAfterCodecLoad } from '../compress/codec.js';
import { addDamage, type Damage, damageReason } from '../container/damage.js';
import { type Layout, readChecksumTable, readLayout } from '../container/layout.js';
import type { FormatName } from '../formats/table.js';
import { type Range, type Source, salvageReads } from '../storage/source.js';
import { RecordLocator } from '../walk/record-locator.js';
import { readUnlessDamaged, type SalvagedIndex, salvageIndex } from '../walk/salvage-index.js';
import { type WalkOptions, walk } from '../walk/walker.js';
import { checkBlocks } from './block-check.js';
import type { CrcRunner } from './crc-runner.js';
import { DeepCheck } from './deep-check.js';

export interface FileCheck {
  crcRunner: CrcRunner;
  from: FormatName | undefined;
  deep: boolean;
  maxChunkBytes: number;
  /** Called with the number of further bytes checked. It may throw to stop the work. */
  onBytes(count: number): void;
}

export interface FileFindings {
  format: FormatName;
  method: 'crc32c' | 'crc32' | 'highwayhash';
  records: number | null;
  crc: number;
  damage: Damage[];
  /** Set for an ArrayRecord file that opens. */
  layout?: Layout;
}

/** The layout of an ArrayRecord file, or the error if it is too damaged to open. */
async function tryLayout(source: Source): Promise<Layout | ArrayRecordError> {
  try {
    return await retryAfterCodecLoad(() => salvageReads(source, readLayout(source.size)));
  } catch (error) {
    if (error instanceof ArrayRecordError && (error.code === 'CORRUPT' || error.code === 'INCOMPLETE')) return error;
    throw error;
  }
}

function overlaps(list: readonly Damage[], start: number, end: number): boolean {
  return list[partitionPoint(list.length, (i) => list[i].end > start)]?.start < end;
}

/** Checks the hashes of the chunks in some ranges of a file, in order. */
class HashCheck {
  readonly damage: Damage[] = [];
  readonly locator: RecordLocator;
  readonly #source: Source;
  #reached = 0;

  constructor(source: Source, found: SalvagedIndex) {
    this.#source = source;
    this.locator = new RecordLocator(found);
  }

  async run(options: WalkOptions & { from: number }, follow: DeepCheck['follow']): Promise<void> {
    const from = Math.max(options.from, this.#reached);
    for await (const steps of walk(this.#source, { ...options, from, boundaryAfter: this.locator.boundaryAfter })) {
      for (const step of steps) {
        const affected = this.locator.recordsOfStep(step);
        if (step.fault) addDamage(this.damage, { start: step.begin, end: step.end, ...affected, reason: step.fault });
        this.#reached = step.end;
      }
      await follow(steps);
    }
  }
}

function openErrorAsDamage(
  error: ArrayRecordError,
  size: number,
  found: SalvagedIndex,
  locator: RecordLocator,
): Damage {
  if (error.code === 'CORRUPT')
    return { start: error.offset ?? 0, end: size, firstRecord: null, records: 0, reason: damageReason(error) };
  const lost =
    found.footerOffset === undefined
      ? { firstRecord: locator.position, records: null }
      : { firstRecord: null, records: 0 };
  return { start: size, end: size, ...lost, reason: 'the file ends without a postscript' };
}

/** Merges two lists of damage, leaving out the entries of `others` that overlap a known one. */
function mergeDamage(known: Damage[], others: readonly Damage[]): Damage[] {
  return [...known, ...others.filter(({ start, end }) => !overlaps(known, start, end))].sort(
    (a, b) => a.start - b.start,
  );
}

/** Adds the damage that kept the file from opening, unless the list's last entry already covers it. */
function addOpenError(damage: Damage[], fault: Damage, size: number): void {
  const last = damage.at(-1);
  if (!last || (last.end < size && last.end <= fault.start)) damage.push(fault);
  else if (fault.records === null) last.records = null;
}

interface BlockCheckResult {
  /** The bytes that the checksum table covers, their CRC32C, and the runs of blocks that differ from it. */
  covered: number;
  crc: number;
  bad: Range[];
}

/** Walks the blocks that differ from the checksum table, and the tail. Returns the whole file's CRC32C. */
async function walkSuspectBlocks(
  hashes: HashCheck,
  blocks: BlockCheckResult,
  footerOffset: number,
  onBytes: FileCheck['onBytes'],
): Promise<number> {
  // A bad block in the footer is left to the last walk, which then starts there.
  for (const [begin, end] of blocks.bad.filter(([start]) => start < footerOffset)) {
    await hashes.run({ from: hashes.locator.boundaryAt(begin), to: Math.min(end, footerOffset) }, async () =>
      onBytes(0),
    );
  }
  return walkFrom(blocks.bad.length === 0 ? blocks.covered : footerOffset, hashes, blocks, onBytes);
}

/**
 * Walks to the end, and returns the CRC32C of the whole file. `onBytes` gets the counts of bytes that the table does
 * not and does cover.
 */
async function walkFrom(
  from: number,
  hashes: HashCheck,
  { covered, crc: start }: BlockCheckResult,
  onBytes: (uncovered: number, covered: number) => void,
  deepCheck?: DeepCheck,
): Promise<number> {
  let crc = start;
  const tap = (offset: number, bytes: Uint8Array): void => {
    const uncovered = part(bytes, Math.min(bytes.length, Math.max(0, covered - offset)), bytes.length);
    crc = extendCrc(uncovered, crc);
    onBytes(uncovered.length, bytes.length - uncovered.length);
  };
  await hashes.run({ from, tap }, async (steps) => deepCheck?.follow(steps));
  await deepCheck?.decodeUpTo(Infinity);
  return crc;
}

/**
 * With a checksum table, blocks are compared with it, and only the tail and the blocks that differ
 * are looked at chunk by chunk. Without one, all chunks are.
 */
export async function verifyFile(
  source: Source,
  { crcRunner, deep, maxChunkBytes, onBytes }: FileCheck,
): Promise<FileFindings> {
  const { size } = source;
  const opened = await tryLayout(source);
  const layout = opened instanceof ArrayRecordError ? undefined : opened;
  const table = layout && (await readUnlessDamaged(source, readChecksumTable(layout)));
  // In a deep check, comparing the blocks takes about this share of the time.
  const share = deep ? 0.2 : 1;
  const blocks: BlockCheckResult = table
    ? { covered: table.covered, ...(await checkBlocks(source, table, crcRunner, (count) => onBytes(share * count))) }
    : { covered: 0, crc: 0, bad: [] };

  const footerOffset = layout?.footerOffset ?? 0;
  const blocksMatch = table && !deep && blocks.bad.length === 0;
  const found: SalvagedIndex = blocksMatch ? { guide: 'seek table', footerOffset } : await salvageIndex(source, layout);
  const hashes = new HashCheck(source, found);
  const deepCheck = deep && layout ? new DeepCheck(source, layout, found, maxChunkBytes) : undefined;
  try {
    const crc = await (blocksMatch || (table && !deep && found.offsets)
      ? walkSuspectBlocks(hashes, blocks, footerOffset, onBytes)
      : walkFrom(0, hashes, blocks, (uncovered, covered) => onBytes(uncovered + (1 - share) * covered), deepCheck));

    const reason = 'a block fails its CRC32C';
    const { locator } = hashes;
    const unexplained = blocks.bad.map(([start, end]) => ({ start, end, ...locator.within(start, end), reason }));
    const damage = mergeDamage(mergeDamage(hashes.damage, deepCheck?.unreadable ?? []), unexplained);
    if (opened instanceof ArrayRecordError)
      addOpenError(damage, openErrorAsDamage(opened, size, found, hashes.locator), size);
    const wrong = damage.length === 0 ? await deepCheck?.indexFault() : undefined;
    if (wrong) damage.push({ start: footerOffset, end: size, firstRecord: null, records: 0, reason: wrong });
    const records = found.length ?? layout?.length ?? null;
    return { format: 'array_record', method: table ? 'crc32c' : 'highwayhash', records, crc, damage, layout };
  } finally {
    deepCheck?.close();
  }
}
