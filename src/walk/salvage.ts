import { ArrayRecordError } from '../base/errors.js';
import { ChunkType } from '../container/chunk.js';
import { addDamage, causeIn, type Damage } from '../container/damage.js';
import { beginsLikeFooter } from '../container/footer.js';
import type { Records } from '../container/records.js';
import { holdsRecords, recordsOf } from './chunk-records.js';
import { Locator } from './locator.js';
import type { Survey } from './survey.js';
import { asFooter, asPostscript } from './trailers.js';
import type { Step, WholeChunk } from './walker.js';

/** Sorts the steps of a walk over a whole file into chunks of intact records, and losses. */
export class Salvage {
  readonly lost: Damage[] = [];
  readonly #survey: Survey;
  readonly #locator: Locator;
  readonly #maxChunkBytes: number;
  /** Where the latest signature lies. It is past 0 in files that were joined with `cat`. */
  #origin = 0;
  /** The latest chunk of records since then, whole or not, and whether a gap has followed it. */
  #latest: Step | undefined;
  #unsure = false;
  #sawEnd = false;

  constructor(survey: Survey, maxChunkBytes: number) {
    this.#survey = survey;
    this.#locator = new Locator(survey);
    this.#maxChunkBytes = maxChunkBytes;
  }

  get boundaryAfter(): (position: number) => number | undefined {
    return this.#locator.boundaryAfter;
  }

  /** Gives true for a chunk of the file's records that has decoded without fault. */
  keeps(step: Step): step is WholeChunk {
    if (step.header?.type === ChunkType.signature) {
      this.#origin = step.begin;
      this.#latest = undefined;
      this.#unsure = this.#sawEnd = false;
    }
    if (this.#sawEnd || step.begin >= (this.#survey.footerOffset ?? Infinity)) return false;
    let fault = step.data ? undefined : step.fault;
    if (step.data && (holdsRecords(step) || step.header.type === ChunkType.simple)) {
      try {
        const records = recordsOf(step, this.#maxChunkBytes);
        this.#sawEnd = !this.#survey.offsets && this.#isTrailer(step, records);
        if (this.#sawEnd) return false;
      } catch (error) {
        if (!(error instanceof ArrayRecordError) || error.code !== 'CORRUPT') throw error;
        fault = causeIn(error);
      }
    }
    const affected = this.#locator.pass(step);
    if (fault && affected.records !== 0)
      addDamage(this.lost, { start: step.begin, end: step.end, ...affected, reason: fault });
    if (holdsRecords(step)) this.#latest = step;
    this.#unsure = !step.header || (this.#unsure && !holdsRecords(step));
    return !fault && holdsRecords(step);
  }

  /** Without any trailer, nothing says that the records found were all. */
  finish(size: number): void {
    const last = this.lost.at(-1);
    if (this.#sawEnd || this.#survey.footerOffset !== undefined) return;
    if (last?.end === size) last.records = null;
    else {
      const reason = 'the file ends without an index, so more records may have followed';
      this.lost.push({ start: size, end: size, firstRecord: this.#locator.position, records: null, reason });
    }
  }

  /** A record could hold a trailer's bytes, but not those of one that fits its own place in the file. */
  #isTrailer(step: Step, records: Records): boolean {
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
    return this.#unsure ? lastListed >= lastSeen : lastListed === lastSeen;
  }
}
