import { addon } from '../base/addon.js';
import { allocate, ByteBuilder, part, writeUint } from '../base/bytes.js';
import { varintSize } from '../base/protobuf.js';
import { writeHash } from '../checksum/highway.js';
import { type Compression, STORE_LIMIT } from '../compress/codec.js';
import { CODECS } from '../compress/codecs.js';
import {
  BLOCK_HEADER_SIZE,
  BLOCK_SIZE,
  CHUNK_HEADER_SIZE,
  chunkEnd,
  offsetInBlock,
  writeBlockHeader,
  writeHeaderHash,
} from './blocks.js';
import { ChunkType, Field } from './chunk.js';
import type { Records } from './records.js';

/** Encoded chunks that have not been given a file position yet. `data` is the data of all, concatenated. */
export interface Chunks {
  data: Uint8Array;
  rows: Float64Array;
}

/** The columns of `Chunks.rows`. A chunk's data starts where that of the previous row ends. */
const TYPE = 0;
export const RECORDS = 1;
export const DECODED_SIZE = 2;
const DATA_END = 3;
export const FRAME_WIDTH = 4;

/** One chunk that holds no records. */
export function chunkWithoutRecords(type: number, data: Uint8Array): Chunks {
  return { data, rows: Float64Array.of(type, 0, 0, data.length) };
}

export function signatureChunk(): Chunks {
  return chunkWithoutRecords(ChunkType.signature, new Uint8Array());
}

/** Moves a chunk's header and data, which are the last `size` bytes of `out`, into place around the block headers. */
function insertBlockHeaders(out: Uint8Array, begin: number, size: number): void {
  for (let to = 0, from = out.length - size; to < out.length; ) {
    if (offsetInBlock(begin + to) === 0) {
      writeBlockHeader(out, to, to, out.length - to);
      to += BLOCK_HEADER_SIZE;
    }
    const step = Math.min(out.length - to, BLOCK_SIZE - offsetInBlock(begin + to));
    const filled = Math.min(step, out.length - from);
    out.copyWithin(to, from, from + filled).fill(0, to + filled, to + step);
    from += filled;
    to += step;
  }
}

/** Fills `out` with the chunks as they lie in a file from `position` on: hashed, padded, and cut by block headers. */
export function frameTwin(position: number, data: Uint8Array, rows: Float64Array, out: Uint8Array): void {
  for (let row = 0, begin = position, dataBegin = 0; row < rows.length; row += FRAME_WIDTH) {
    const own = part(data, dataBegin, rows[row + DATA_END]);
    const end = chunkEnd(begin, own.length, rows[row + RECORDS]);
    const size = CHUNK_HEADER_SIZE + own.length;
    const header = end - position - size;
    out.set(own, header + CHUNK_HEADER_SIZE);
    writeUint(out, header + Field.dataSize, 8, own.length);
    writeHash(own, out, header + Field.dataHash);
    out[header + Field.type] = rows[row + TYPE];
    writeUint(out, header + Field.records, 7, rows[row + RECORDS]);
    writeUint(out, header + Field.decodedSize, 8, rows[row + DECODED_SIZE]);
    writeHeaderHash(out, header, CHUNK_HEADER_SIZE);
    if (end - begin !== size) insertBlockHeaders(part(out, begin - position, end - position), begin, size);
    begin = end;
    dataBegin = rows[row + DATA_END];
  }
}

const kernel = addon?.frame ?? frameTwin;

/** Chunks as they lie in a file, and where each begins there. */
export interface Framed {
  bytes: Uint8Array;
  begins: Float64Array;
}

/** Lays `chunks` out from `position` on. `allocateOutput` gives the memory. */
export function frame(
  position: number,
  { data, rows }: Chunks,
  allocateOutput: (size: number) => Uint8Array = allocate,
): Framed {
  const begins = new Float64Array(rows.length / FRAME_WIDTH);
  let end = position;
  for (let row = 0, dataBegin = 0; row < rows.length; row += FRAME_WIDTH) {
    begins[row / FRAME_WIDTH] = end;
    end = chunkEnd(end, rows[row + DATA_END] - dataBegin, rows[row + RECORDS]);
    dataBegin = rows[row + DATA_END];
  }
  const bytes = allocateOutput(end - position);
  kernel(position, data, rows, bytes);
  return { bytes, begins };
}

/**
 * Turns records into simple chunks. Each chunk depends on its own records alone, so the bytes are the same however a
 * file is cut into jobs. This is the twin of `Encode` in native/encode_job.cc.
 */
export class ChunkEncoder {
  readonly #compression: Compression;
  readonly #data: ByteBuilder;
  readonly #rows: number[] = [];
  readonly #sizes = new ByteBuilder();
  readonly #packedSizes = new ByteBuilder();

  constructor(compression: Compression, capacity?: number) {
    this.#compression = compression;
    this.#data = new ByteBuilder(capacity);
  }

  /** Adds a chunk of records `first` to `end`. */
  add({ bytes, offsets }: Records, first: number, end: number): void {
    const codec = CODECS[this.#compression.codec];
    const [data, sizes, packedSizes] = [this.#data, this.#sizes, this.#packedSizes];
    const isCompressed = codec.id !== 0;
    const decodedSize = offsets[end] - offsets[first];
    sizes.length = packedSizes.length = 0;
    for (let i = first; i < end; i++) sizes.varint(offsets[i + 1] - offsets[i]);
    if (sizes.length <= STORE_LIMIT) codec.store(sizes, packedSizes);
    else codec.compress(sizes.filled(), packedSizes, this.#compression);

    data.byte(codec.id);
    data.varint(packedSizes.length + (isCompressed ? varintSize(sizes.length) : 0));
    if (isCompressed) data.varint(sizes.length);
    data.appendBuilt(packedSizes);
    if (isCompressed) data.varint(decodedSize);
    codec.compress(part(bytes, offsets[first], offsets[end]), data, this.#compression);
    this.#rows.push(ChunkType.simple, end - first, decodedSize, data.length);
  }

  finish(): Chunks {
    return { data: this.#data.filled(), rows: Float64Array.from(this.#rows) };
  }
}
