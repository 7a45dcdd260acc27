// Runs of data chunks, which are copied between files in bulk, without being compressed or hashed again.

import { part, readUint, readUint32 } from '../base/bytes.js';
import { doubleCapacity } from '../base/collections.js';
import {
  advance,
  BLOCK_HEADER_SIZE,
  BLOCK_SIZE,
  CHUNK_HEADER_SIZE,
  chunkEnd,
  contentOf,
  copyContent,
  offsetInBlock,
} from './blocks.js';
import { ChunkType, Field } from './chunk.js';
import { type Framed, insertBlockHeaders } from './encode.js';

/** Consecutive chunks as they lie in a file. Each holds a full group, except perhaps the last. */
export interface ChunkRun extends Framed {
  /** The decoded size of each chunk. */
  sizes: Float64Array;
  records: number;
}

/** The most bytes by which a chunk grows for each block boundary that it meets: the block header, and padding. */
const GROWTH_PER_BLOCK = 2 * BLOCK_HEADER_SIZE + 1;

/** Where chunk `index` begins. For the index after the last chunk, where the run ends. */
export function boundaryOf({ bytes, begins }: Framed, index: number): number {
  return index < begins.length ? begins[index] : begins[0] + bytes.length;
}

/** Chunks `first` to `end` of a run, on the same memory. */
export function sliceRun(run: ChunkRun, first: number, end: number, groupSize: number): ChunkRun {
  const { bytes, begins, sizes, records } = run;
  return {
    bytes: part(bytes, begins[first] - begins[0], boundaryOf(run, end) - begins[0]),
    begins: begins.subarray(first, end),
    sizes: sizes.subarray(first, end),
    records: Math.min(records, end * groupSize) - first * groupSize,
  };
}

/** Whether a block header lies within the `size` bytes at `position`. */
export function meetsBlockHeader(position: number, size: number): boolean {
  const offset = offsetInBlock(position);
  return offset === 0 || offset + size > BLOCK_SIZE;
}

/** The same chunks, laid out from `position` on. The result is in memory from `allocateOutput`. */
export function moveRun(run: ChunkRun, position: number, allocateOutput: (size: number) => Uint8Array): ChunkRun {
  const { bytes } = run;
  const origin = run.begins[0];
  const out = allocateOutput(bytes.length + GROWTH_PER_BLOCK * (Math.ceil(bytes.length / (BLOCK_SIZE - 64)) + 2));
  const begins = new Float64Array(run.begins.length);
  // Chunks that meet no block header, at either place, keep their bytes. Neighbours of that kind are copied together.
  let pending = 0;
  let to = position;
  for (let i = 0; i < begins.length; i++) {
    const from = run.begins[i];
    const stored = boundaryOf(run, i + 1) - from;
    begins[i] = to;
    if (!meetsBlockHeader(from, stored) && !meetsBlockHeader(to, stored)) {
      pending += stored;
      to += stored;
      continue;
    }
    out.set(part(bytes, from - origin - pending, from - origin), to - position - pending);
    pending = 0;
    const header = contentOf(part(bytes, from - origin, bytes.length), from, CHUNK_HEADER_SIZE);
    const dataSize = readUint(header, Field.dataSize, 8);
    const end = chunkEnd(to, dataSize, readUint(header, Field.records, 7));
    const size = CHUNK_HEADER_SIZE + dataSize;
    copyContent(bytes, from - origin, from, from, part(out, end - position - size, end - position));
    insertBlockHeaders(part(out, to - position, end - position), to, size, [to, end]);
    to = end;
  }
  out.set(part(bytes, bytes.length - pending, bytes.length), to - position - pending);
  return { ...run, bytes: part(out, 0, to - position), begins };
}

/** Reads 64 bits. It is much quicker than `readUint`, which matters in a loop over millions of headers. */
function readUint64(bytes: Uint8Array, at: number): number {
  return readUint32(bytes, at) + readUint32(bytes, at + 4) * 2 ** 32;
}

/**
 * The run at the start of `bytes`, which lie at `position` in their file. It goes by the sizes in the chunks' headers,
 * and checks no hash, so the caller must check the bytes. With `takesShort`, a chunk of a partial group may end it.
 */
export function findRun(bytes: Uint8Array, position: number, groupSize: number, takesShort = false): ChunkRun {
  const limit = position + bytes.length;
  let begins = new Float64Array(256);
  let sizes = new Float64Array(256);
  let [count, records, begin] = [0, 0, position];
  while (records === count * groupSize) {
    let header = bytes;
    let at = begin - position;
    if (meetsBlockHeader(begin, CHUNK_HEADER_SIZE)) {
      if (advance(begin, CHUNK_HEADER_SIZE) > limit) break;
      header = contentOf(part(bytes, at, bytes.length), begin, CHUNK_HEADER_SIZE);
      at = 0;
    } else if (begin + CHUNK_HEADER_SIZE > limit) break;
    const own = readUint32(header, at + Field.records);
    const dataSize = readUint64(header, at + Field.dataSize);
    const stored = Math.max(CHUNK_HEADER_SIZE + dataSize, own);
    const end = meetsBlockHeader(begin, stored) ? chunkEnd(begin, dataSize, own) : begin + stored;
    const type = header[at + Field.type];
    const isData = type === ChunkType.simple || type === ChunkType.transposed;
    if (!isData || end > limit || (own !== groupSize && !(takesShort && own > 0 && own < groupSize))) break;
    if (count === begins.length) [begins, sizes] = [doubleCapacity(begins), doubleCapacity(sizes)];
    begins[count] = begin;
    sizes[count++] = readUint64(header, at + Field.decodedSize);
    records += own;
    begin = end;
  }
  return {
    bytes: part(bytes, 0, begin - position),
    begins: begins.subarray(0, count),
    sizes: sizes.subarray(0, count),
    records,
  };
}
