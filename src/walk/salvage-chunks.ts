// Sorts the steps of a walk over a whole file into the chunks to keep, and losses.

import { ArrayRecordError } from '../base/errors.js';
import { offsetInBlock } from '../container/blocks.js';
import { ChunkType, MAX_CHUNK_BYTES } from '../container/chunk.js';
import { addDamage, type Damage, damageReason } from '../container/damage.js';
import { ExtraType, fieldsIn, parseDescription, payloadOf } from '../container/extras.js';
import type { Records } from '../container/records.js';
import type { ChunkRun } from '../container/run.js';
import type { ShardLink } from '../container/shard-link.js';
import { RecordLocator } from './record-locator.js';
import { RepeatFilter } from './repeats.js';
import type { SalvagedIndex } from './salvage-index.js';
import { asTrailer, type Trailer } from './trailer.js';
import { holdsRecords, type IntactChunk, recordsOf, type WalkStep } from './walker.js';

const UNKNOWN = { firstRecord: null, records: null };

/** What is known of the file that the walk is in. Files that were joined with `cat` come one after the other. */
class FileState {
  readonly repeats = new RepeatFilter();
  readonly lost: Damage[] = [];
  /** Gaps that seemed to lie after the last data chunk. They are losses if another follows. */
  readonly tailGaps: Damage[] = [];
  kept = 0;
  /** The number of records that it had, by its footer or postscript. */
  length: number | undefined;
  /** Where its latest data chunk begins, counted from `origin`. */
  lastChunk = -1;
  hadGap = false;
  sawTrailer = false;
  /** Whether chunks were found away from their places, so that the size of a gap says nothing about its records. */
  isShifted = false;

  constructor(
    readonly origin: number,
    readonly index: SalvagedIndex,
    readonly locator = new RecordLocator(index),
  ) {
    this.length = index.length;
  }
}

export class ChunkSalvager {
  readonly lost: Damage[] = [];
  /** How many records were lost in all, or `null` if that is unknown. */
  lostRecords: number | null = 0;
  /** How many more records were kept than the file had, because repeats went unrecognised. */
  surplus = 0;
  /** The file's link to its set of shards, unless several files were joined. */
  link: ShardLink | undefined;
  /** What is known of the first file. The walk can add a preamble that was not in its place. */
  readonly index: SalvagedIndex;
  readonly #maxChunkBytes: number;
  #file: FileState;
  #groupSize: number | undefined;
  /** A trailer that begins here may be that of a file in a record, so its count of records is not believed. */
  #doubtful = -1;

  constructor(index: SalvagedIndex, maxChunkBytes: number) {
    this.index = index;
    this.#maxChunkBytes = maxChunkBytes;
    this.#file = new FileState(0, index);
    this.#groupSize = index.groupSize;
  }

  /** Whether the chunks that come next may go to `acceptRun`. */
  get acceptsRuns(): boolean {
    const { repeats, sawTrailer, tailGaps } = this.#file;
    return !repeats.isWatching && !sawTrailer && tailGaps.length === 0;
  }

  /** Takes chunks that have decoded without fault, and of which none may be a trailer. `begin` is their true position. */
  acceptRun(run: ChunkRun, begin: number): void {
    const file = this.#file;
    file.repeats.addRun(run);
    file.locator.pass(run.records);
    file.kept += run.records;
    file.lastChunk = begin + run.begins[run.begins.length - 1] - run.begins[0] - file.origin;
  }

  /** Returns true for a chunk of the file's records that has decoded without fault, and is no repeat. */
  accept(step: WalkStep): step is IntactChunk {
    if (!step.data && step.mayEndInRecord) this.#doubtful = step.end;
    if (!step.data) return this.#lose(step, step.fault);
    if (!holdsRecords(step)) return this.#noteChunkWithoutRecords(step);
    const file = this.#file;
    // A large footer takes long to parse, and one that is where the index puts it has nothing new to tell.
    const isKnownFooter =
      step.begin === file.index.offsets?.at(-1) && step.header.records === file.index.offsets.length;
    if (isKnownFooter && !file.isShifted && file.length !== undefined)
      return this.#noteTrailer({ length: file.length });
    const { offsets, footerOffset = Infinity } = file.index;
    let records: Records;
    try {
      records = recordsOf(step, step.begin < footerOffset ? this.#maxChunkBytes : MAX_CHUNK_BYTES);
    } catch (error) {
      if (!(error instanceof ArrayRecordError) || error.code !== 'CORRUPT') throw error;
      return this.#lose(step, damageReason(error));
    }
    const trailer = asTrailer(step, records);
    if (trailer && !this.#isImitation(step, trailer))
      return step.begin !== this.#doubtful && this.#noteTrailer(trailer);
    const isListed = !offsets || file.locator.boundaryAt(step.begin) === step.begin;
    file.isShifted ||=
      !isListed || step.begin >= footerOffset || offsetInBlock(step.header.begin - step.begin + file.origin) !== 0;
    if (file.repeats.isRepeat(step.header)) {
      file.isShifted = true;
      return false;
    }
    file.lost.push(...file.tailGaps.splice(0));
    file.sawTrailer = false;
    file.locator.pass(step.header.records);
    file.kept += step.header.records;
    file.lastChunk = step.begin - file.origin;
    this.#groupSize ??= step.header.records;
    return true;
  }

  /** Settles the losses of the file that ends at `end`. If it tells how many records it had, the total is exact. */
  finish(end: number): void {
    const { origin, lost, length, kept, index, locator, sawTrailer, isShifted } = this.#file;
    const missing = length === undefined ? undefined : length - kept;
    const stated = lost.reduce((sum, { records }) => sum + (records ?? NaN), 0);
    if (missing === undefined ? isShifted : missing !== stated) {
      for (const [i, damage] of lost.entries())
        Object.assign(damage, { records: null }, i > 0 && { firstRecord: null });
    }
    if (missing === undefined && !sawTrailer && (isShifted || index.footerOffset === undefined))
      this.#loseRest(end, locator.position);
    if (missing !== undefined && missing > 0 && lost.length === 0)
      lost.push({ start: origin, end, ...UNKNOWN, reason: 'whole chunks are missing' });
    if (missing !== undefined && missing > 0 && lost.length === 1) lost[0].records = missing;
    if (missing === 0) return;
    if (missing !== undefined && missing < 0) this.surplus -= missing;
    for (const damage of lost) this.lost.push(damage);
    const total =
      missing !== undefined && missing > 0 ? missing : lost.reduce((sum, { records }) => sum + (records ?? NaN), 0);
    this.lostRecords = this.lostRecords === null || Number.isNaN(total) ? null : this.lostRecords + total;
  }

  /** Without a footer or a postscript, the file may have had more records. */
  #loseRest(end: number, firstRecord: number | null): void {
    const { lost } = this.#file;
    const last = lost.at(-1);
    const reason = 'the file ends without an index, so more records may have followed';
    if (last?.end === end) last.records = null;
    else lost.push({ start: end, end, firstRecord, records: null, reason });
  }

  #lose(step: WalkStep, reason: string): false {
    const file = this.#file;
    file.hadGap = true;
    file.repeats.noteGap();
    const place = { start: step.begin, end: step.end, reason };
    const affected = file.sawTrailer ? undefined : file.locator.recordsOfStep(step);
    if (affected && affected.records !== 0) addDamage(file.lost, { ...place, ...affected });
    else if (file.kept > 0 && (!step.header || holdsRecords(step))) addDamage(file.tailGaps, { ...place, ...UNKNOWN });
    return false;
  }

  #noteTrailer({ length, link }: Trailer): false {
    const file = this.#file;
    file.sawTrailer = true;
    file.length = length ?? file.length;
    if (file.origin === 0) this.link = link;
    file.repeats.noteGap();
    return false;
  }

  #noteChunkWithoutRecords({ begin, header, data }: IntactChunk): false {
    const file = this.#file;
    if (header.type === ChunkType.signature && file.sawTrailer) {
      this.finish(begin);
      this.#file = new FileState(begin, { guide: 'block headers' });
      this.link = undefined;
    } else if (header.type === ChunkType.signature && file.kept > 0) {
      // Either a download began again, or another file follows one that was cut short.
      this.#loseRest(begin, file.locator.position);
      file.hadGap = true;
      file.repeats.noteGap();
    }
    const payload = this.index.writerOptions === undefined ? payloadOf(data, ExtraType.preamble) : undefined;
    Object.assign(this.index, payload && parseDescription(payload));
    this.index.fields ??= fieldsIn(payloadOf(data, ExtraType.fields)) ?? this.index.fields;
    return false;
  }

  /**
   * Whether a chunk that parses as a trailer is a group of the user's own records. It is if the index lists it, or if it
   * is a full group in an undamaged part, and does not describe the chunks before it.
   */
  #isImitation({ begin, header }: IntactChunk, { lastChunk }: Trailer): boolean {
    const file = this.#file;
    const { offsets, footerOffset } = file.index;
    if (offsets && !file.isShifted && begin !== footerOffset && file.locator.boundaryAt(begin) === begin) return true;
    return header.records === this.#groupSize && !file.hadGap && !file.sawTrailer && lastChunk !== file.lastChunk;
  }
}
