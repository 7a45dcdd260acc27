import { addon } from '../base/addon.js';
import { allocate, ByteBuilder, part, writeUint } from '../base/bytes.js';
import { varintSize } from '../base/protobuf.js';
import { writeHash } from '../checksum/highway.js';
import { type Compression, STORE_LIMIT } from '../compress/codec.js';
import { CODECS } from '../compress/codecs.js';
import type { Range } from '../storage/source.js';
import {
  advance,
  BLOCK_HEADER_SIZE,
  BLOCK_SIZE,
  CHUNK_HEADER_SIZE,
  chunkEnd,
  offsetInBlock,
  writeBlockHeader,
  writeHeaderHash,
} from './blocks.js';
import { type ChunkHeader, ChunkType, Field } from './chunk.js';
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

/**
 * Moves content, which is the last `size` bytes of `out`, into place around the block headers, and pads it with zeros.
 * `out` lies at `position` in the file, within the chunk from `begin` to `end`.
 */
export function insertBlockHeaders(out: Uint8Array, position: number, size: number, [begin, end]: Range): void {
  for (let to = 0, from = out.length - size; to < out.length; ) {
    if (offsetInBlock(position + to) === 0) {
      writeBlockHeader(out, to, position + to - begin, end - position - to);
      to += BLOCK_HEADER_SIZE;
    }
    const step = Math.min(out.length - to, BLOCK_SIZE - offsetInBlock(position + to));
    const filled = Math.min(step, out.length - from);
    out.copyWithin(to, from, from + filled).fill(0, to + filled, to + step);
    from += filled;
    to += step;
  }
}

export type ChunkFields = Pick<ChunkHeader, 'type' | 'records' | 'decodedSize'>;

/** The hash of the chunk's data must already be in its place. */
function writeChunkHeader(out: Uint8Array, at: number, fields: ChunkFields, dataSize: number): void {
  writeUint(out, at + Field.dataSize, 8, dataSize);
  out[at + Field.type] = fields.type;
  writeUint(out, at + Field.records, 7, fields.records);
  writeUint(out, at + Field.decodedSize, 8, fields.decodedSize);
  writeHeaderHash(out, at, CHUNK_HEADER_SIZE);
}

/** Fills `out` with the chunks as they lie in a file from `position` on: hashed, padded, and cut by block headers. */
export function frameTwin(position: number, data: Uint8Array, rows: Float64Array, out: Uint8Array): void {
  for (let row = 0, begin = position, dataBegin = 0; row < rows.length; row += FRAME_WIDTH) {
    const own = part(data, dataBegin, rows[row + DATA_END]);
    const end = chunkEnd(begin, own.length, rows[row + RECORDS]);
    const size = CHUNK_HEADER_SIZE + own.length;
    const header = end - position - size;
    out.set(own, header + CHUNK_HEADER_SIZE);
    writeHash(own, out, header + Field.dataHash);
    const fields = { type: rows[row + TYPE], records: rows[row + RECORDS], decodedSize: rows[row + DECODED_SIZE] };
    writeChunkHeader(out, header, fields, own.length);
    if (end - begin !== size)
      insertBlockHeaders(part(out, begin - position, end - position), begin, size, [begin, end]);
    begin = end;
    dataBegin = rows[row + DATA_END];
  }
}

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
  (addon?.frame ?? frameTwin)(position, data, rows, bytes);
  return { bytes, begins };
}

/** Lays out one chunk at `begin`, piece by piece. `data` must have `size` bytes, whose HighwayHash is `hash`. */
export function* frameInPieces(
  begin: number,
  fields: ChunkFields,
  { size, hash, data }: { size: number; hash: Uint8Array; data: Iterable<Uint8Array> },
  allocateOutput: (size: number) => Uint8Array = allocate,
): Generator<Uint8Array> {
  const end = chunkEnd(begin, size, fields.records);
  let position = begin;
  function place(content: Uint8Array, until = advance(position, content.length)): Uint8Array {
    const out = allocateOutput(until - position);
    out.set(content, out.length - content.length);
    insertBlockHeaders(out, position, content.length, [begin, end]);
    position = until;
    return out;
  }
  const header = new Uint8Array(CHUNK_HEADER_SIZE);
  header.set(hash, Field.dataHash);
  writeChunkHeader(header, 0, fields, size);
  yield place(header);
  for (const piece of data) yield place(piece);
  while (position < end) yield place(new Uint8Array(), Math.min(end, position - offsetInBlock(position) + BLOCK_SIZE));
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
