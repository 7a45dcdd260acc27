// A list of chunks to read, from any number of files. It locates them, fetches those that are not mapped, and hands
// them to the engine. An error is recorded against the chunks that it affects, so the others can still be read.

import { allocate, part } from '../base/bytes.js';
import { partitionPoint } from '../base/collections.js';
import { ArrayRecordError, SIZE_LIMIT_OPTION } from '../base/errors.js';
import { MAX_BATCH_BYTES, MAX_CHUNK_RECORDS } from '../container/chunk.js';
import { openChunk, tooManyRecords } from '../container/decode.js';
import {
  AT,
  BEGIN,
  CHUNK,
  type Decoded,
  type DecodeJob,
  decode,
  decodeSync,
  END,
  FILE,
  MAPPING,
  MISSING,
  PLAN_WIDTH,
  type Plan,
  RECORDS,
  WEIGHT,
} from '../engine/decode.js';
import type { JobGroup } from '../engine/scheduler.js';
import type { IndexedFile } from './indexed-file.js';

/** Reading across a gap this small is cheaper than another read. */
const MERGE_GAP = 4096;
/** A job changes files at most this often, so that all its shards stay mapped; see storage/local/shard-source.ts. */
const MAX_FILE_CHANGES = 2048;

const NO_BYTES = new Uint8Array();

/** One read from a source. It copies the chunks at `indices` into a job's slab, at offset `at`. */
interface Fetch {
  file: IndexedFile;
  begin: number;
  end: number;
  at: number;
  indices: number[];
}

export class ChunkList {
  readonly plan: Plan;
  count = 0;
  /** By the chunk's index in this list. */
  readonly errors = new Map<number, unknown>();
  /** Called for each error as it is recorded. */
  onError: ((error: unknown) => void) | undefined;
  readonly #files: readonly IndexedFile[];
  /** The indices at which a new job must begin, because the chunks there are fetched or decoded differently. */
  readonly #breaks: number[] = [];
  #lastFile: IndexedFile | undefined;
  #fileChanges = 0;
  /** True while the addon has located every row, so that each row already refers to a mapping. */
  #isMapped = true;
  /** The rows that wait for `locate`, by file. */
  #unlocated: Map<IndexedFile, number[]> | undefined;

  constructor(files: readonly IndexedFile[], capacity: number) {
    this.#files = files;
    this.plan = new Float64Array(capacity * PLAN_WIDTH);
  }

  fileAt(index: number): IndexedFile {
    return this.#files[this.plan[index * PLAN_WIDTH + FILE]];
  }

  /** Adds a chunk, and locates it now unless that needs an asynchronous read. */
  add(fileNumber: number, chunk: number): void {
    const { plan } = this;
    const file = this.#files[fileNumber];
    if (file !== this.#lastFile) this.#changeFile(file);
    const index = this.count++;
    const row = index * PLAN_WIDTH;
    this.#isMapped = false;
    plan[row + FILE] = fileNumber;
    plan[row + CHUNK] = chunk;
    plan[row + RECORDS] = file.recordsIn(chunk);
    if (!file.tryLocate(plan, row)) this.#lookUp(file, row);
    this.#weigh(row, file);
    if (plan[row + RECORDS] <= MAX_CHUNK_RECORDS) return;
    this.#fail(index, tooManyRecords(plan[row + RECORDS]));
    plan[row + RECORDS] = 1;
  }

  /** Like `add`, for `count` chunks of one file. `chunks` and `shift` are as for the addon's `locate`. */
  addMany(fileNumber: number, count: number, chunks: Float64Array, shift: number): void {
    const file = this.#files[fileNumber];
    if (file !== this.#lastFile) this.#changeFile(file);
    let done = 0;
    try {
      done = file.locateMany(this.plan, this.count, count, fileNumber, chunks, shift);
    } catch (error) {
      // The file cannot be opened. The loop below records that error for each chunk.
      if (!(error instanceof ArrayRecordError)) throw error;
    }
    this.count += done;
    for (; done < count; done++) this.add(fileNumber, shift + (chunks[done] ?? done));
  }

  /** Locates the chunks that need an asynchronous read. Returns `undefined` if there are none. */
  locate(group: JobGroup): Promise<void> | undefined {
    if (!this.#unlocated) return undefined;
    const fail = (rows: number[], error: unknown): void => {
      for (const row of rows) this.#fail(row / PLAN_WIDTH, error, false);
    };
    const lookups = Array.from(this.#unlocated, ([file, rows]) => file.locate(this.plan, rows, group.signal, fail));
    return Promise.all(lookups).then(() => {
      for (let index = 0; index < this.count; index++) this.#weigh(index * PLAN_WIDTH, this.fileAt(index));
    });
  }

  /** The memory that chunks `first` to `end` are expected to take once they are decoded. */
  weightOf(first: number, end: number): number {
    const through = (count: number): number => (count > 0 ? this.plan[(count - 1) * PLAN_WIDTH + WEIGHT] : 0);
    return through(end) - through(first);
  }

  /**
   * The end of a job that begins at chunk `first`. It is at most `limit`, and the job weighs at most `weight` unless it
   * has only one chunk.
   */
  cut(first: number, limit: number, weight: number): number {
    const breaks = this.#breaks;
    const end = Math.min(limit, breaks[partitionPoint(breaks.length, (i) => breaks[i] > first)] ?? limit);
    if (this.weightOf(first, end) <= weight) return end;
    const fitting = partitionPoint(end - first, (i) => this.weightOf(first, first + i + 1) > weight);
    return first + Math.max(1, fitting);
  }

  /** Decodes a range that `cut` gave, as far as `budget` decoded bytes allow. Errors go to `errors`. */
  async decode(first: number, end: number, budget: number, group: JobGroup, isAwaited: boolean): Promise<Decoded> {
    if (group.isCancelled) throw group.signal.reason;
    const { job, fetches } = this.#prepare(first, end, budget);
    const fetch = ({ file, begin, end, at, indices }: Fetch): Promise<void> =>
      file.source.read(begin, part(job.slab, at, at + end - begin), group.signal).catch((error: unknown) => {
        for (const index of indices) this.#fail(index, error);
      });
    if (fetches.length > 0) await Promise.all(fetches.map(fetch));
    const decoded = this.#settle(first, await decode(job, group, isAwaited));
    return decoded ?? this.decode(first, end, budget, group, isAwaited);
  }

  /** Decodes all on this thread, from sources that have `readSync`, and throws the first error. */
  decodeSync(): Decoded {
    const decoded = this.#settle(0, decodeSync(this.#prepare(0, this.count, Infinity).job)) ?? this.decodeSync();
    for (const error of this.errors.values()) throw error;
    return decoded;
  }

  #changeFile(file: IndexedFile): void {
    const last = this.#lastFile ?? file;
    const isAlike = file.twin === last.twin && !file.source.readSync === !last.source.readSync;
    if (!isAlike || ++this.#fileChanges % MAX_FILE_CHANGES === 0) this.#breaks.push(this.count);
    this.#lastFile = file;
  }

  #weigh(row: number, file: IndexedFile): void {
    const { plan } = this;
    plan[row + WEIGHT] =
      (row > 0 ? plan[row - PLAN_WIDTH + WEIGHT] : 0) + (plan[row + END] - plan[row + BEGIN]) * file.expansion;
  }

  #lookUp(file: IndexedFile, row: number): void {
    if (!file.source.readSync) {
      this.#unlocated ??= new Map();
      if (!this.#unlocated.get(file)?.push(row)) this.#unlocated.set(file, [row]);
      return;
    }
    try {
      file.locateSync(this.plan, row);
    } catch (error) {
      this.#fail(row / PLAN_WIDTH, error, false);
    }
  }

  /** Points each row at its bytes, and does the synchronous reads. Returns the job and its remaining reads. */
  #prepare(first: number, end: number, budget: number): { job: DecodeJob; fetches: Fetch[] } {
    const { twin, maxChunkBytes, source } = this.fileAt(first);
    const plan = this.plan.subarray(first * PLAN_WIDTH, end * PLAN_WIDTH);
    // A dataset's file may have been closed, and mapped again, since its rows were filled in.
    const isReady =
      this.#isMapped &&
      !twin &&
      this.fileAt(end - 1) === this.fileAt(first) &&
      plan[MAPPING] > 0 &&
      this.#mappingAt(first) === plan[MAPPING];
    const fetches = isReady ? [] : this.#pointAtBytes(first, end, twin === undefined);
    const last = fetches.at(-1);
    const slab = last ? allocate(last.at + last.end - last.begin) : NO_BYTES;
    if (source.readSync) for (const fetch of fetches.splice(0)) this.#fetchSync(fetch, slab);
    return { job: { plan, slab, twin, maxChunkBytes, budget: Math.min(budget, MAX_BATCH_BYTES) }, fetches };
  }

  #pointAtBytes(first: number, end: number, usesMappings: boolean): Fetch[] {
    const { plan } = this;
    const fetches: Fetch[] = [];
    let file: IndexedFile | undefined;
    let mapping = 0;
    for (let index = first, row = first * PLAN_WIDTH; index < end; index++, row += PLAN_WIDTH) {
      if (plan[row + AT] === MISSING) continue;
      if (this.#files[plan[row + FILE]] !== file) {
        mapping = usesMappings ? this.#mappingAt(index) : 0;
        file = mapping < 0 ? undefined : this.#files[plan[row + FILE]];
        if (!file) continue;
      }
      plan[row + MAPPING] = mapping;
      plan[row + AT] = plan[row + BEGIN];
      if (plan[row + END] - plan[row + BEGIN] > file.maxStoredBytes) this.#refuseSize(index);
      else if (mapping === 0) this.#addFetch(fetches, index);
    }
    return fetches;
  }

  /** 0 if the chunk's file is not mapped, and -1 if it does not open. */
  #mappingAt(index: number): number {
    try {
      return this.fileAt(index).source.mapping?.() ?? 0;
    } catch (error) {
      this.#fail(index, error);
      return -1;
    }
  }

  #addFetch(fetches: Fetch[], index: number): void {
    const row = index * PLAN_WIDTH;
    const [file, begin] = [this.fileAt(index), this.plan[row + BEGIN]];
    let fetch = fetches.at(-1);
    if (fetch?.file !== file || begin < fetch.end || begin > fetch.end + MERGE_GAP) {
      fetch = { file, begin, end: begin, at: fetch ? fetch.at + fetch.end - fetch.begin : 0, indices: [] };
      fetches.push(fetch);
    }
    this.plan[row + AT] = fetch.at + begin - fetch.begin;
    fetch.end = this.plan[row + END];
    fetch.indices.push(index);
  }

  #fetchSync({ file, begin, end, at, indices }: Fetch, slab: Uint8Array): void {
    try {
      file.source.readSync?.(begin, part(slab, at, at + end - begin));
    } catch (error) {
      for (const index of indices) this.#fail(index, error);
    }
  }

  #refuseSize(index: number): void {
    const size = this.plan[index * PLAN_WIDTH + END] - this.plan[index * PLAN_WIDTH + BEGIN];
    const reason = `a chunk takes ${size} bytes, and the limit (${SIZE_LIMIT_OPTION}) is ${this.fileAt(index).maxChunkBytes}.`;
    this.#fail(index, new ArrayRecordError('LIMIT', reason));
  }

  /** Records a job's faults. Returns `undefined` if the job must run again on the twin. */
  #settle(first: number, decoded: Decoded): Decoded | undefined {
    if (decoded.needsTwin) {
      for (let index = first; index < first + decoded.chunks; index++) this.fileAt(index).twin = openChunk;
      return undefined;
    }
    for (const [index, error] of decoded.faults) this.#fail(first + index, error);
    return decoded;
  }

  /** Records a chunk's first error, and marks its row so that the engine skips it. */
  #fail(index: number, cause: unknown, isLocated = true): void {
    if (this.errors.has(index)) return;
    const row = index * PLAN_WIDTH;
    const file = this.fileAt(index);
    const place = { offset: this.plan[row + BEGIN], record: this.plan[row + CHUNK] * file.groupSize };
    const error = file.explain(cause, isLocated ? place : undefined);
    this.plan[row + AT] = MISSING;
    this.errors.set(index, error);
    this.onError?.(error);
  }
}
