import { partitionPoint } from '../base/collections.js';
import { SIGNATURE_SIZE } from '../container/chunk.js';
import type { Damage } from '../container/damage.js';
import type { SalvagedIndex } from './salvage-index.js';
import { holdsRecords, type WalkStep } from './walker.js';

type Affected = Pick<Damage, 'firstRecord' | 'records'>;

const NONE: Affected = { firstRecord: null, records: 0 };

/** Maps byte ranges to record positions, by an index if one has survived, or else by counting along a walk. */
export class RecordLocator {
  readonly #index: SalvagedIndex;
  /** The position of the next record, until a gap of unknown size makes it unknown. */
  #position: number | null = 0;

  constructor(index: SalvagedIndex) {
    this.#index = index;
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

  /** Counts records that a walk took in bulk. */
  pass(records: number): void {
    if (this.#position !== null) this.#position += records;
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
