import { partitionPoint } from '../base/collections.js';
import { ArrayRecordError } from '../base/errors.js';
import { ChunkType, SIGNATURE_SIZE } from '../container/chunk.js';
import { addDamage, type Damage, damageReason } from '../container/damage.js';
import { beginsLikeFooter } from '../container/footer.js';
import type { Records } from '../container/records.js';
import { asFooter, asPostscript, type SalvagedIndex } from './salvage-index.js';
import { holdsRecords, type IntactChunk, recordsOf, type WalkStep } from './walker.js';

type Affected = Pick<Damage, 'firstRecord' | 'records'>;

const NONE: Affected = { firstRecord: null, records: 0 };

/** Maps byte ranges to record positions, by an index if one has survived, or else by counting along a walk. */
export class RecordLocator {
  readonly #index: SalvagedIndex;
  /** The position of the next record, until a gap of unknown size makes it unknown. */
  #position: number | null = 0;

  constructor(salvageIndex: SalvagedIndex) {
    this.#index = salvageIndex;
  }

  /** The chunk boundary at or before `position`, or 0 if no index knows one. */
  boundaryAt(position: number): number {
    return this.#index.offsets?.[this.#boundariesUpTo(position) - 1] ?? 0;
  }

  readonly boundaryAfter = (position: number): number | undefined =>
    this.#index.offsets?.[this.#boundariesUpTo(position)];

  /** The records in a byte range. Without an index, the answer is either none or unknown. */
  within(begin: number, end: number): Affected {
    const { offsets, groupSize, length, footerOffset = Infinity } = this.#index;
    if (begin >= footerOffset || end <= (offsets?.[0] ?? SIGNATURE_SIZE)) return NONE;
    if (!offsets || groupSize === undefined) return { firstRecord: null, records: null };
    const chunks = offsets.length - 1;
    const firstRecord = Math.max(0, this.#boundariesUpTo(begin) - 1) * groupSize;
    const endChunk = Math.min(chunks, this.#boundariesUpTo(end - 1));
    const last = endChunk === chunks && groupSize > 1 ? length : endChunk * groupSize;
    return { firstRecord, records: last === undefined ? null : last - firstRecord };
  }

  /** The records of a step. Without an index, call it once for each step of a walk, in order. */
  recordsOfStep(step: WalkStep): Affected {
    const { header } = step;
    const { offsets, groupSize = Infinity, footerOffset = Infinity } = this.#index;
    // A damaged chunk of more records than a group holds is a footer.
    const isData =
      holdsRecords(step) && step.begin < footerOffset && (step.data || (header?.records ?? 0) <= groupSize);
    if (header && !isData) return NONE;
    const known = this.within(step.begin, step.end);
    if (known.records === 0) return known;
    if (offsets) return { ...known, records: header?.records ?? known.records };
    const firstRecord = this.#position;
    this.#position = header && firstRecord !== null ? firstRecord + header.records : null;
    return { firstRecord, records: header?.records ?? null };
  }

  /** The position after the last record that was passed, if it is known. */
  get position(): number | null {
    return this.#position;
  }

  /** How many boundaries lie at or before `position`. */
  #boundariesUpTo(position: number): number {
    const offsets = this.#index.offsets ?? [];
    return partitionPoint(offsets.length, (i) => offsets[i] > position);
  }
}

/** Sorts the steps of a walk over a whole file into intact chunks of records, and losses. */
export class ChunkSalvager {
  readonly lost: Damage[] = [];
  readonly #index: SalvagedIndex;
  readonly #locator: RecordLocator;
  readonly #maxChunkBytes: number;
  /** Where the latest signature lies. It is past 0 in files that were joined with `cat`. */
  #origin = 0;
  /** The latest chunk of records since then, whole or not, and whether a gap has followed it. */
  #latest: WalkStep | undefined;
  #isAfterGap = false;
  #sawTrailer = false;

  constructor(salvageIndex: SalvagedIndex, maxChunkBytes: number) {
    this.#index = salvageIndex;
    this.#locator = new RecordLocator(salvageIndex);
    this.#maxChunkBytes = maxChunkBytes;
  }

  get boundaryAfter(): (position: number) => number | undefined {
    return this.#locator.boundaryAfter;
  }

  /** Returns true for a chunk of the file's records that has decoded without fault. */
  accept(step: WalkStep): step is IntactChunk {
    if (step.header?.type === ChunkType.signature) {
      this.#origin = step.begin;
      this.#latest = undefined;
      this.#isAfterGap = this.#sawTrailer = false;
    }
    if (this.#sawTrailer || step.begin >= (this.#index.footerOffset ?? Infinity)) return false;
    let fault = step.data ? undefined : step.fault;
    if (step.data && (holdsRecords(step) || step.header.type === ChunkType.simple)) {
      try {
        const records = recordsOf(step, this.#maxChunkBytes);
        this.#sawTrailer = !this.#index.offsets && this.#isTrailer(step, records);
        if (this.#sawTrailer) return false;
      } catch (error) {
        if (!(error instanceof ArrayRecordError) || error.code !== 'CORRUPT') throw error;
        fault = damageReason(error);
      }
    }
    const affected = this.#locator.recordsOfStep(step);
    if (fault && affected.records !== 0)
      addDamage(this.lost, { start: step.begin, end: step.end, ...affected, reason: fault });
    if (holdsRecords(step)) this.#latest = step;
    this.#isAfterGap = !step.header || (this.#isAfterGap && !holdsRecords(step));
    return !fault && holdsRecords(step);
  }

  /** Without a footer or a postscript, the file may have had more records, and that is reported as a loss. */
  finish(size: number): void {
    const last = this.lost.at(-1);
    if (this.#sawTrailer || this.#index.footerOffset !== undefined) return;
    if (last?.end === size) last.records = null;
    else {
      const reason = 'the file ends without an index, so more records may have followed';
      this.lost.push({ start: size, end: size, firstRecord: this.#locator.position, records: null, reason });
    }
  }

  /**
   * Whether a chunk is this file's footer or postscript. A record could hold the bytes of one, but its offsets would
   * not match this position in the file.
   */
  #isTrailer(step: WalkStep, records: Records): boolean {
    const postscript = asPostscript(step);
    if (postscript)
      return (
        this.#origin + postscript.footerOffset >= (this.#latest?.begin ?? 0) &&
        this.#origin + postscript.footerOffset < step.begin
      );
    const listed = beginsLikeFooter(records) ? asFooter(step, this.#origin)?.offsets : undefined;
    if (!listed) return false;
    const lastListed = listed.length > 1 ? this.#origin + listed[listed.length - 2] : -1;
    const lastSeen = this.#latest?.begin ?? -1;
    return this.#isAfterGap ? lastListed >= lastSeen : lastListed === lastSeen;
  }
}
