// Reads a file chunk by chunk without an index, and resynchronises after damage.

import { ignore } from '../base/async.js';
import { allocate, part, readUint } from '../base/bytes.js';
import { ArrayRecordError, withPlace } from '../base/errors.js';
import {
  advance,
  BLOCK_HEADER_SIZE,
  BLOCK_SIZE,
  CHUNK_HEADER_SIZE,
  contentOf,
  hasValidHeaderHash,
  isChunkBoundary,
  offsetInBlock,
} from '../container/blocks.js';
import { type ChunkHeader, ChunkType, MAX_BATCH_BYTES, matchesHeader, parseChunkHeader } from '../container/chunk.js';
import { checkChunkHeader, decodeChunk, decodeData } from '../container/decode.js';
import type { Records } from '../container/records.js';
import { type Source, salvageRead } from '../storage/source.js';

const STEP = 16 * BLOCK_SIZE;
const REMOTE_STEP = 16 * STEP;

/** Called with every byte of the file once and in order, in pieces that begin on a block boundary. */
type Tap = (offset: number, bytes: Uint8Array) => void | Promise<void>;

/** Bytes of a file, and the position of the first. */
export interface FileBytes {
  bytes: Uint8Array;
  base: number;
}

/** A sliding window on a file. While it moves forward, the next part is already being read. */
export class ReadWindow {
  /** Never overwritten, so views of it stay good. */
  bytes: Uint8Array = new Uint8Array();
  base = 0;
  readonly #source: Source;
  readonly #tap: Tap | undefined;
  #tapped: number;
  #ahead: { base: number; bytes: Promise<Uint8Array> } | undefined;

  constructor(source: Source, from: number, tap?: Tap) {
    this.#source = source;
    this.#tap = tap;
    this.#tapped = from - offsetInBlock(from);
  }

  holds(begin: number, end: number): boolean {
    return begin >= this.base && end <= this.base + this.bytes.length;
  }

  /** Moves so that it holds the range, which must lie within the file. */
  async cover(begin: number, end: number): Promise<void> {
    if (this.holds(begin, end)) return;
    await this.tapUpTo(begin - offsetInBlock(begin));
    const base = begin - offsetInBlock(begin);
    await this.release();
    const ready = this.#ahead?.base === base ? await this.#ahead.bytes : undefined;
    this.bytes = ready && base + ready.length >= end ? ready : await this.#read(base, end);
    this.base = base;
    const top = base + this.bytes.length;
    // The next read overlaps this one by a block, which usually avoids a copy for a chunk that spans both.
    this.#ahead =
      top < this.#source.size ? { base: top - BLOCK_SIZE, bytes: this.#read(top - BLOCK_SIZE, top) } : undefined;
    this.#ahead?.bytes.catch(ignore);
    await this.#passToTap(base, this.bytes);
  }

  /** Reads the bytes that the window has jumped over, and passes them to the tap. */
  async tapUpTo(end: number): Promise<void> {
    while (this.#tap && this.#tapped < end)
      await this.#passToTap(this.#tapped, await this.#read(this.#tapped, this.#tapped));
  }

  /** Waits for the read that is in progress, so that the source can be closed. */
  async release(): Promise<void> {
    await this.#ahead?.bytes.catch(ignore);
  }

  async #read(base: number, min: number): Promise<Uint8Array> {
    const end = Math.max(base + (this.#source.remote ? REMOTE_STEP : STEP), Math.ceil(min / BLOCK_SIZE) * BLOCK_SIZE);
    const bytes = allocate(Math.min(end, this.#source.size) - base);
    await salvageRead(this.#source, base, bytes);
    return bytes;
  }

  async #passToTap(base: number, bytes: Uint8Array): Promise<void> {
    const from = this.#tapped;
    if (!this.#tap || base + bytes.length <= from) return;
    this.#tapped = base + bytes.length;
    await this.#tap(from, part(bytes, from - base, bytes.length));
  }
}

/** A chunk whose header and data pass their hashes. */
export interface IntactChunk {
  begin: number;
  end: number;
  header: ChunkHeader;
  data: Uint8Array;
  /** Set if a block header within it is damaged. Readers refuse such a chunk, but its records can be saved. */
  fault?: string;
}

/** Bytes that hold no whole chunk. */
interface Gap {
  begin: number;
  end: number;
  /** Set if the gap is one chunk whose header is intact. */
  header?: ChunkHeader;
  data?: undefined;
  fault: string;
  /** Set if records hold files, so that the chunk at `end` could belong to one of those. */
  mayEndInRecord?: boolean;
}

export type WalkStep = IntactChunk | Gap;

export interface WalkOptions {
  /** A chunk boundary, or with `lost` any position. Default 0. */
  from?: number;
  lost?: boolean;
  /** No chunk is begun at or past this. Default the file's size. */
  to?: number;
  /** The first chunk boundary after a position, where an index knows it. */
  boundaryAfter?: (position: number) => number | undefined;
  tap?: Tap;
}

export const CUT_SHORT = 'the file ends within a chunk';
export const BAD_HEADER = "a chunk's header fails its check";

/** The chunk that a block header says it interrupts, if the header is intact. */
function chunkAtBlockHeader(window: FileBytes, block: number): { begin: number; end: number } | undefined {
  const at = block - window.base;
  if (!hasValidHeaderHash(window.bytes, at, BLOCK_HEADER_SIZE)) return undefined;
  const begin = block - readUint(window.bytes, at + 8, 8);
  const end = block + readUint(window.bytes, at + 16, 8);
  return begin >= 0 && end > block && isChunkBoundary(begin) && isChunkBoundary(end) ? { begin, end } : undefined;
}

/**
 * Finds the first chunk boundary after `position` from the block headers. They are at fixed offsets, so a record cannot
 * imitate one. A search for chunk headers would also find those inside records.
 */
async function resync(window: ReadWindow, position: number, size: number): Promise<number> {
  for (let block = position - offsetInBlock(position); block + BLOCK_HEADER_SIZE <= size; block += BLOCK_SIZE) {
    await window.cover(block, block + BLOCK_HEADER_SIZE);
    const chunk = chunkAtBlockHeader(window, block);
    if (chunk && chunk.begin > position) return chunk.begin;
    if (chunk && chunk.end > position) return Math.min(chunk.end, size);
  }
  return size;
}

/** Content of the window, without a copy where no block header interrupts it. */
export function contentIn({ bytes, base }: FileBytes, position: number, size: number): Uint8Array {
  return contentOf(part(bytes, position - base, bytes.length), position, size);
}

export function checkChunk(window: FileBytes, header: ChunkHeader): WalkStep {
  const { begin, end } = header;
  const data = contentIn(window, advance(begin, CHUNK_HEADER_SIZE), header.dataSize);
  if (!matchesHeader(data, header)) return { begin, end, header, fault: "a chunk's data fails its hash" };
  for (let block = Math.ceil(begin / BLOCK_SIZE) * BLOCK_SIZE; block < end; block += BLOCK_SIZE) {
    const stated = chunkAtBlockHeader(window, block);
    if (stated?.begin !== begin || stated.end !== end)
      return { begin, end, header, data, fault: 'a block header fails its check' };
  }
  return { begin, end, header, data };
}

export function checkStoredSize({ begin, end }: ChunkHeader, offset: number): void {
  if (end - begin <= MAX_BATCH_BYTES - 2 * BLOCK_SIZE) return;
  throw new ArrayRecordError('LIMIT', `a chunk takes ${end - begin} bytes, which is 4 GiB or more.`, { offset });
}

/** Every byte from `from` on falls in exactly one step. They come in order, about a megabyte at a time. */
export async function* walk(source: Source, options: WalkOptions = {}): AsyncGenerator<WalkStep[]> {
  const { size } = source;
  const { from = 0, to = size, boundaryAfter, tap } = options;
  const window = new ReadWindow(source, from, tap);
  let steps: WalkStep[] = [];

  async function* move(begin: number, end: number): AsyncGenerator<WalkStep[]> {
    if (steps.length > 0) yield steps;
    steps = [];
    await window.cover(begin, end);
  }

  try {
    for (let begin = options.lost ? await resync(window, from, size) : from; begin < to; ) {
      const dataBegin = advance(begin, CHUNK_HEADER_SIZE);
      if (dataBegin <= size && !window.holds(begin, dataBegin)) yield* move(begin, dataBegin);
      const header =
        dataBegin <= size ? parseChunkHeader(contentIn(window, begin, CHUNK_HEADER_SIZE), begin) : undefined;
      let step: WalkStep;
      if (dataBegin > size || (header && header.end > size && boundaryAfter?.(begin) === undefined)) {
        step = { begin, end: size, header, fault: CUT_SHORT };
      } else if (!header || header.end > size) {
        const end = boundaryAfter?.(begin) ?? (await resync(window, begin, size));
        step = { begin, end, fault: BAD_HEADER };
      } else {
        checkStoredSize(header, begin);
        if (!window.holds(begin, header.end)) yield* move(begin, header.end);
        step = checkChunk(window, header);
      }
      steps.push(step);
      begin = step.end;
    }
    if (steps.length > 0) yield steps;
    await window.tapUpTo(to);
  } finally {
    await window.release();
  }
}

export function holdsRecords({ header }: WalkStep): boolean {
  return (
    header !== undefined &&
    header.records > 0 &&
    (header.type === ChunkType.simple || header.type === ChunkType.transposed)
  );
}

/** Decodes a chunk that a walk found, and whose hashes it has checked. */
export function recordsOf({ begin, header, data }: IntactChunk, maxChunkBytes: number): Records {
  try {
    checkChunkHeader(header, header.records, maxChunkBytes);
    return decodeChunk(
      { decodedSize: header.decodedSize, decode: decodeData.bind(undefined, header, data) },
      header.records,
    );
  } catch (error) {
    if (!(error instanceof ArrayRecordError)) throw error;
    throw withPlace(error, { offset: begin });
  }
}
