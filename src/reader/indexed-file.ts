import { addon } from '../base/addon.js';
import { ArrayRecordError, withPlace } from '../base/errors.js';
import { maxStoredBytes } from '../container/chunk.js';
import { withRemedy } from '../container/damage.js';
import type { ChunkOpener } from '../container/decode.js';
import { BEGIN, CHUNK, END, FILE, PLAN_WIDTH, type Plan } from '../engine/decode.js';
import { changedError, type Source } from '../storage/source.js';
import type { ChunkIndex } from './chunk-index.js';

export interface FileShape {
  length: number;
  /** The records in each chunk but the last. */
  groupSize: number;
  /** The bytes that all chunks take in the file, and the bytes of all records. */
  storedBytes: number;
  recordBytes: number;
}

/** As the `chunks` of `locateMany`: those from `shift` on. */
export const CONSECUTIVE = new Float64Array();

const lookup = new Float64Array(PLAN_WIDTH);

/** An open file of chunks that an index locates. The engine reads any such file. */
export class IndexedFile {
  readonly source: Source;
  readonly index: ChunkIndex;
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
  #shape: Float64Array | undefined;

  constructor(
    source: Source,
    index: ChunkIndex,
    shape: FileShape,
    twin: ChunkOpener | undefined,
    maxChunkBytes: number,
  ) {
    const { length, groupSize, storedBytes, recordBytes } = shape;
    this.source = source;
    this.index = index;
    this.length = length;
    this.groupSize = groupSize;
    this.chunkCount = Math.ceil(length / groupSize);
    this.expansion = Math.max(1, Math.min(recordBytes, this.chunkCount * maxChunkBytes) / storedBytes || 1);
    this.chunkBytes = (this.expansion * storedBytes) / Math.max(1, this.chunkCount);
    this.maxChunkBytes = maxChunkBytes;
    this.maxStoredBytes = maxStoredBytes(maxChunkBytes, groupSize);
    this.twin = twin;
  }

  get name(): string {
    return this.source.name;
  }

  /** The addon's `locate`, for this file. Gives 0 unless it is mapped and the addon decodes it. */
  locateMany(
    plan: Plan,
    first: number,
    count: number,
    fileNumber: number,
    chunks: Float64Array,
    shift: number,
  ): number {
    const { tables } = this.index;
    const mapping = tables && !this.twin && this.source.mapping?.();
    if (!mapping || !addon) return 0;
    this.#shape ??= Float64Array.of(this.length, this.groupSize, this.expansion, this.maxStoredBytes, ...tables.table);
    return addon.locate(
      plan,
      first,
      count,
      fileNumber,
      mapping,
      chunks,
      shift,
      this.#shape,
      tables.offsets,
      tables.pages,
      tables.ends,
    );
  }

  /** Fills in the byte range of a row whose chunk the index does not have at hand. It needs a source that has `readSync`. */
  locateSync(plan: Plan, row: number): void {
    const located = this.locateMany(plan, row / PLAN_WIDTH, 1, plan[row + FILE], CONSECUTIVE, plan[row + CHUNK]);
    if (located === 0) this.index.locateSync(plan, row);
  }

  recordsIn(chunk: number): number {
    return Math.min(this.groupSize, this.length - chunk * this.groupSize);
  }

  /**
   * The short way to one chunk: the addon's `readChunk`. It gives -1 too for a file that the addon cannot reach.
   * A job then reads the chunk, or explains its fault.
   */
  readChunk(chunk: number, out: Uint8Array, ends?: Uint32Array): number {
    if (this.twin || !addon) return -1;
    try {
      const file = this.source.mapping?.() || this.source.bytes;
      if (!file) return -1;
      lookup[CHUNK] = chunk;
      if (!this.index.tryLocate(lookup, 0)) this.locateSync(lookup, 0);
      return addon.readChunk(file, lookup[BEGIN], lookup[END], this.maxChunkBytes, out, this.recordsIn(chunk), ends);
    } catch (error) {
      throw this.explain(error);
    }
  }

  /** Adds the file's name and the remedy to an error, and the chunk's place if it has none. A file that changed looks damaged, so this says which it is. */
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
}
