// An open file, and the index that gives the byte range of each of its chunks.

import { addon, type IndexTables } from '../base/addon.js';
import { ArrayRecordError, withPlace } from '../base/errors.js';
import { maxStoredBytes } from '../container/chunk.js';
import { withRemedy } from '../container/damage.js';
import type { ChunkOpener } from '../container/decode.js';
import { BEGIN, CHUNK, END, FILE, PLAN_WIDTH, type Plan } from '../engine/decode.js';
import {
  changedError,
  fetchRange,
  type ReadSync,
  type Reads,
  readRange,
  runReads,
  runReadsSync,
  type Source,
} from '../storage/source.js';
import { PageCache, type PageRun } from './page-cache.js';

/** Neighbouring pages are fetched together, up to this many. */
const PAGES_PER_READ = 64;

type OnLookupError = (rows: number[], error: unknown) => void;

const [NO_PAGES, NO_ENDS] = [new Int32Array(), new Uint32Array()];

interface FileShape {
  length: number;
  /** The records in each chunk but the last. */
  groupSize: number;
  /** The bytes that all chunks take in the file, and the bytes of all records. */
  storedBytes: number;
  recordBytes: number;
  /** A seek table's cache, or a list with the offset of each chunk and then the end of the last. */
  index: PageCache | Float64Array;
  /** Reads that list from the footer, if the seek table is damaged or the list was dropped. */
  readOffsets?: () => Reads<Float64Array>;
}

/** Pass this as the `chunks` of `locateMany` for consecutive chunks from `shift` on. */
export const CONSECUTIVE = new Float64Array();

const lookup = new Float64Array(PLAN_WIDTH);

/** An open file of chunks with an index: an ArrayRecord file, or a TFRecord file with a position index. */
export class IndexedFile {
  readonly source: Source;
  readonly name: string;
  readonly length: number;
  readonly groupSize: number;
  readonly chunkCount: number;
  /** Decoded bytes for each stored byte, over the whole file; at least 1. */
  readonly expansion: number;
  /** The memory that an average chunk takes once it is decoded. */
  readonly chunkBytes: number;
  readonly maxChunkBytes: number;
  readonly maxStoredBytes: number;
  /** The TypeScript decoder of its chunks, unless the addon decodes them. */
  twin: ChunkOpener | undefined;
  readonly #readOffsets: FileShape['readOffsets'];
  #pages: PageCache | undefined;
  #offsets: Float64Array | undefined;
  #tables: IndexTables | undefined;
  #loadingOffsets: Promise<void> | undefined;
  /** The error from reading the footer, which is kept so that each lookup does not read it again. */
  #footerError: unknown;

  constructor(source: Source, shape: FileShape, twin: ChunkOpener | undefined, maxChunkBytes: number) {
    const { length, groupSize, storedBytes, recordBytes } = shape;
    this.source = source;
    this.name = source.name;
    this.length = length;
    this.groupSize = groupSize;
    this.chunkCount = Math.ceil(length / groupSize);
    this.expansion = Math.max(1, Math.min(recordBytes, this.chunkCount * maxChunkBytes) / storedBytes || 1);
    this.chunkBytes = (this.expansion * storedBytes) / Math.max(1, this.chunkCount);
    this.maxChunkBytes = maxChunkBytes;
    this.maxStoredBytes = maxStoredBytes(maxChunkBytes, groupSize);
    this.twin = twin;
    this.#readOffsets = shape.readOffsets;
    this.useIndex(shape.index);
  }

  /** `undefined` frees the list of offsets, which is read again when it is next needed. */
  useIndex(index: PageCache | Float64Array | undefined): void {
    const shape = [this.length, this.groupSize, this.expansion, this.maxStoredBytes];
    this.#pages = index instanceof PageCache ? index : undefined;
    this.#offsets = index instanceof PageCache ? undefined : index;
    const list = this.#offsets;
    this.#tables = list ? [Float64Array.of(...shape, 0, 0, 0, 0), list, NO_PAGES, NO_ENDS] : this.#pages?.tables(shape);
  }

  recordsIn(chunk: number): number {
    return Math.min(this.groupSize, this.length - chunk * this.groupSize);
  }

  /** Fills in a row's byte range, if that needs no read. */
  tryLocate(plan: Plan, row: number): boolean {
    const offsets = this.#offsets;
    if (!offsets) return this.#pages?.locate(plan, row) === true;
    plan[row + BEGIN] = offsets[plan[row + CHUNK]];
    plan[row + END] = offsets[plan[row + CHUNK] + 1];
    return true;
  }

  /** The addon's `locate`, for this file. Returns 0 unless it is mapped and the addon decodes it. */
  locateMany(plan: Plan, first: number, count: number, file: number, chunks: Float64Array, shift: number): number {
    const tables = this.#tables;
    const mapping = tables && !this.twin && this.source.mapping?.();
    return mapping && addon ? addon.locate(plan, first, count, file, mapping, chunks, shift, ...tables) : 0;
  }

  /** Fills in a row's byte range after `tryLocate` has failed. It needs a source that has `readSync`. */
  locateSync(plan: Plan, row: number): void {
    if (this.locateMany(plan, row / PLAN_WIDTH, 1, plan[row + FILE], CONSECUTIVE, plan[row + CHUNK]) > 0) return;
    const read = this.source.readSync as ReadSync;
    const pages = this.#pages;
    if (pages) {
      const page = pages.pageOf(plan[row + CHUNK]);
      const bytes = runReadsSync(read, readRange(...pages.rangeOf(page, page + 1)));
      if (pages.locateRun(plan, { first: page, end: page + 1, rows: [row] }, bytes)) return;
    }
    runReadsSync(read, this.#loadOffsets());
    this.tryLocate(plan, row);
  }

  /** Fills in `rows`, whose chunks ascend. A read that fails is passed to `fail`, with the rows that needed it. */
  async locate(plan: Plan, rows: number[], signal: AbortSignal, fail: OnLookupError): Promise<void> {
    const [pages, source] = [this.#pages, this.source];
    const locateRun = async (run: PageRun): Promise<void> => {
      if (pages?.locateRun(plan, run, await fetchRange(source, pages.rangeOf(run.first, run.end), signal))) return;
      this.#loadingOffsets ??= runReads(source, this.#loadOffsets()).finally(() => {
        this.#loadingOffsets = undefined;
      });
      await this.#loadingOffsets;
      for (const row of run.rows) this.tryLocate(plan, row);
    };
    const runs: PageRun[] = [];
    for (const row of rows) {
      const page = pages?.pageOf(plan[row + CHUNK]) ?? 0;
      const run = runs.at(-1);
      if (run && page >= run.end - 1 && page <= run.end && page < run.first + PAGES_PER_READ) {
        run.end = page + 1;
        run.rows.push(row);
      } else runs.push({ first: page, end: page + 1, rows: [row] });
    }
    await Promise.all(runs.map((run) => locateRun(run).catch((error: unknown) => fail(run.rows, error))));
  }

  /**
   * The fast path for one chunk: a single native call. Returns the decoded size, or -1 if the chunk is damaged or the
   * addon cannot read this file. The caller then runs a job, which reads the chunk or reports its fault.
   */
  readChunk(chunk: number, out: Uint8Array, ends?: Uint32Array): number {
    if (this.twin || !addon) return -1;
    try {
      const file = this.source.mapping?.() || this.source.bytes;
      if (!file) return -1;
      lookup[CHUNK] = chunk;
      if (!this.tryLocate(lookup, 0)) this.locateSync(lookup, 0);
      return addon.readChunk(file, lookup[BEGIN], lookup[END], this.maxChunkBytes, out, this.recordsIn(chunk), ends);
    } catch (error) {
      throw this.explain(error);
    }
  }

  /**
   * Adds the file's name, the chunk's place and a remedy to an error. If the file has changed on disk, it reports that
   * instead of damage.
   */
  explain(error: unknown, place?: { offset: number; record: number }): unknown {
    if (!(error instanceof ArrayRecordError)) return error;
    const placed = place && error.offset === undefined && error.path === undefined ? withPlace(error, place) : error;
    const isSuspect = error.code === 'CORRUPT' || error.code === 'IO';
    return isSuspect && this.source.hasChanged?.()
      ? changedError(this.name, placed.offset)
      : withRemedy(placed, this.name);
  }

  close(): Promise<void> {
    return this.source.close();
  }

  *#loadOffsets(): Reads<void> {
    if (this.#footerError) throw this.#footerError;
    try {
      this.useIndex(this.#offsets ?? (yield* (this.#readOffsets as () => Reads<Float64Array>)()));
    } catch (error) {
      this.#footerError = error;
      throw error;
    }
  }
}
