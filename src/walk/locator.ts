import { firstWhere } from '../base/search.js';
import { SIGNATURE_SIZE } from '../container/chunk.js';
import type { Damage } from '../container/damage.js';
import { holdsRecords } from './chunk-records.js';
import type { Survey } from './survey.js';
import type { Step } from './walker.js';

type Affected = Pick<Damage, 'firstRecord' | 'records'>;

const NONE: Affected = { firstRecord: null, records: 0 };

/** Tells which records lie in which bytes: by an index where one survives, else by counting along a walk. */
export class Locator {
  readonly #survey: Survey;
  /** The position of the next record, until a gap of unknown size makes it unknown. */
  #position: number | null = 0;

  constructor(survey: Survey) {
    this.#survey = survey;
  }

  /** The chunk boundary at or before `position`, or 0 if no index knows one. */
  boundaryAt(position: number): number {
    return this.#survey.offsets?.[this.#rank(position) - 1] ?? 0;
  }

  readonly boundaryAfter = (position: number): number | undefined => this.#survey.offsets?.[this.#rank(position)];

  /** The records in a range of bytes. Without an index, only that there are none can be known. */
  within(begin: number, end: number): Affected {
    const { offsets, groupSize, length, footerOffset = Infinity } = this.#survey;
    if (begin >= footerOffset || end <= (offsets?.[0] ?? SIGNATURE_SIZE)) return NONE;
    if (!offsets || groupSize === undefined) return { firstRecord: null, records: null };
    const chunks = offsets.length - 1;
    const firstRecord = Math.max(0, this.#rank(begin) - 1) * groupSize;
    const endChunk = Math.min(chunks, this.#rank(end - 1));
    const last = endChunk === chunks && groupSize > 1 ? length : endChunk * groupSize;
    return { firstRecord, records: last === undefined ? null : last - firstRecord };
  }

  /** The records of a step. Without an index, call it once for each step of a walk, in order. */
  pass(step: Step): Affected {
    const { header } = step;
    const { offsets, groupSize = Infinity, footerOffset = Infinity } = this.#survey;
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
  #rank(position: number): number {
    const offsets = this.#survey.offsets ?? [];
    return firstWhere(offsets.length, (i) => offsets[i] > position);
  }
}
