// Checks and decodes one chunk. This is the twin of native/chunk_reader.cc: it makes the same checks in the same order.

import { allocate, part } from '../base/bytes.js';
import { ArrayRecordError, outOfMemory, SIZE_LIMIT_OPTION } from '../base/errors.js';
import { VarintReader } from '../base/protobuf.js';
import type { Codec } from '../compress/codec.js';
import { codecWithId } from '../compress/codecs.js';
import { advance, CHUNK_HEADER_SIZE, copyContent, isChunkBoundary } from './blocks.js';
import { type ChunkHeader, ChunkType, MAX_CHUNK_RECORDS, matchesHeader, parseChunkHeader } from './chunk.js';
import type { Records } from './records.js';
import { decodeTransposed } from './transposed.js';

/** What can be wrong with a chunk. The addon and its twin report the same numbers. */
export const ChunkFault = {
  bounds: 1,
  blockHeader: 2,
  headerHash: 3,
  dataHash: 4,
  chunkType: 5,
  malformed: 6,
  /** A page of a mapped file is gone or cannot be read. */
  unreadable: 7,
  recordCount: 8,
  tooLarge: 9,
  unknownCodec: 10,
  sizes: 11,
  values: 12,
  transposed: 13,
  noMemory: 14,
} as const;

const FAULT_MESSAGES: Record<number, (detail: number, expected: number) => string> = {
  [ChunkFault.bounds]: () => 'a chunk does not fit the place that the index gives it',
  [ChunkFault.blockHeader]: () => 'a block header fails its check',
  [ChunkFault.headerHash]: () => "a chunk's header fails its hash",
  [ChunkFault.dataHash]: () => "a chunk's data fails its hash",
  [ChunkFault.chunkType]: () => 'the index points at a chunk that holds no records',
  [ChunkFault.malformed]: () => "a chunk's parts do not add up",
  [ChunkFault.recordCount]: (records, expected) => `a chunk holds ${records} records where the index says ${expected}`,
  [ChunkFault.sizes]: () => "a chunk's record sizes do not add up",
  [ChunkFault.values]: (codec) => `a chunk's ${codecWithId(codec)?.name} data does not decode`,
  [ChunkFault.transposed]: () => 'a transposed chunk does not decode',
};

/**
 * The error for a fault, without its place.
 *
 * @param detail The count, size or codec that the chunk states.
 * @param expected The count that the index gives, or the limit on the size.
 */
export function faultError(fault: number, detail = 0, expected = 0): ArrayRecordError {
  switch (fault) {
    case ChunkFault.unreadable:
      return new ArrayRecordError('IO', 'cannot read it: the disk reported an error.');
    case ChunkFault.tooLarge:
      return new ArrayRecordError(
        'LIMIT',
        `a chunk claims ${detail} bytes, and the limit (${SIZE_LIMIT_OPTION}) is ${expected}.`,
      );
    case ChunkFault.unknownCodec:
      return new ArrayRecordError('UNSUPPORTED', `a chunk uses an unknown codec (0x${detail.toString(16)}).`);
    case ChunkFault.noMemory:
      return outOfMemory(detail);
    default:
      return new ArrayRecordError('CORRUPT', `the file is damaged: ${FAULT_MESSAGES[fault](detail, expected)}.`);
  }
}

/** A chunk whose size is known and within the limits. */
export interface OpenChunk {
  decodedSize: number;
  /**
   * Fills `out`. From `offsets[first + 1]` on it writes the end of each record but the last, counting from
   * `offsets[first]`.
   */
  decode(out: Uint8Array, offsets: Uint32Array, first: number): void;
}

/**
 * Checks the header of a stored chunk. There is one for ArrayRecord and one for TFRecord. It and `OpenChunk.decode`
 * throw an `ArrayRecordError` without a path or an offset.
 *
 * @param stored A private copy of the bytes that the index gives the chunk, which lie at `begin` in the file.
 */
export type ChunkOpener = (stored: Uint8Array, begin: number, records: number, maxChunkBytes: number) => OpenChunk;

export function tooManyRecords(records: number): ArrayRecordError {
  return new ArrayRecordError('LIMIT', `a chunk claims ${records} records, and the limit is ${MAX_CHUNK_RECORDS}.`);
}

/** Checks a header's type, counts and sizes, before any memory is allocated for the chunk. */
export function checkChunkHeader(header: ChunkHeader, records: number, maxChunkBytes: number): void {
  if (header.type !== ChunkType.simple && header.type !== ChunkType.transposed) throw faultError(ChunkFault.chunkType);
  if (header.dataSize === 0 || header.decodedSize >= 2 ** 53) throw faultError(ChunkFault.malformed);
  if (header.records !== records) throw faultError(ChunkFault.recordCount, header.records, records);
  if (header.decodedSize > maxChunkBytes) throw faultError(ChunkFault.tooLarge, header.decodedSize, maxChunkBytes);
  if (records > MAX_CHUNK_RECORDS) throw tooManyRecords(records);
}

/** The content at `position`, in place unless a block header interrupts it. */
function contentAt(stored: Uint8Array, begin: number, position: number, size: number): Uint8Array {
  const at = position - begin;
  if (advance(position, size) === position + size) return part(stored, at, at + size);
  const content = allocate(size);
  if (!copyContent(stored, at, position, begin, content)) throw faultError(ChunkFault.blockHeader);
  return content;
}

export const openChunk: ChunkOpener = (stored, begin, records, maxChunkBytes) => {
  const [dataBegin, end] = [advance(begin, CHUNK_HEADER_SIZE), begin + stored.length];
  if (dataBegin > end || !isChunkBoundary(begin)) throw faultError(ChunkFault.bounds);
  const header = parseChunkHeader(contentAt(stored, begin, begin, CHUNK_HEADER_SIZE), begin);
  if (!header) throw faultError(ChunkFault.headerHash);
  if (header.end > end) throw faultError(ChunkFault.bounds);
  checkChunkHeader(header, records, maxChunkBytes);
  return {
    decodedSize: header.decodedSize,
    decode(out: Uint8Array, offsets: Uint32Array, first: number): void {
      const data = contentAt(stored, begin, dataBegin, header.dataSize);
      if (!matchesHeader(data, header)) throw faultError(ChunkFault.dataHash);
      decodeData(header, data, out, offsets, first);
    },
  };
};

/** Runs `work`, and reports a codec library's plain `Error` as `fault`. */
function asFault(fault: number, codec: Codec, work: () => void): void {
  try {
    work();
  } catch (error) {
    throw error instanceof ArrayRecordError ? error : faultError(fault, codec.id);
  }
}

function decodeSizes(header: ChunkHeader, packed: Uint8Array, codec: Codec, offsets: Uint32Array, first: number): void {
  const { records, decodedSize } = header;
  let sizes = new VarintReader(packed, 0, packed.length);
  if (codec.id !== 0) {
    const size = sizes.next();
    if (size < records || size > 5 * records) throw faultError(ChunkFault.sizes);
    const decoded = allocate(size);
    asFault(ChunkFault.values, codec, () => codec.decompress(part(packed, sizes.at, sizes.end), decoded));
    sizes = new VarintReader(decoded, 0, size);
  }
  let end = 0;
  for (let i = 1; i < records; i++) {
    end += sizes.next();
    offsets[first + i] = offsets[first] + end;
  }
  if (end + sizes.next() !== decodedSize || sizes.at !== sizes.end) throw faultError(ChunkFault.sizes);
}

/** `OpenChunk.decode`, for data that has passed its hash. */
export function decodeData(
  header: ChunkHeader,
  data: Uint8Array,
  out: Uint8Array,
  offsets: Uint32Array,
  first: number,
): void {
  const codec = codecWithId(data[0]);
  if (!codec) throw faultError(ChunkFault.unknownCodec, data[0]);
  if (header.type === ChunkType.transposed) {
    const starts = new Uint32Array(header.records);
    asFault(ChunkFault.transposed, codec, () => decodeTransposed(data, codec, out, starts));
    for (let i = 1; i < starts.length; i++) offsets[first + i] = offsets[first] + starts[i];
    return;
  }
  const varints = new VarintReader(data, 1, data.length);
  const sizesSize = varints.next();
  const sizesBegin = varints.at;
  varints.at += sizesSize;
  const sizesEnd = varints.at;
  if (sizesEnd > data.length || (codec.id === 0 ? data.length - sizesEnd : varints.next()) !== header.decodedSize) {
    throw faultError(ChunkFault.malformed);
  }
  // The size of a single record is the header's decoded size, so its size list is not decoded.
  if (header.records > 1) decodeSizes(header, part(data, sizesBegin, sizesEnd), codec, offsets, first);
  asFault(ChunkFault.values, codec, () => codec.decompress(part(data, varints.at, data.length), out));
}

/** The records of one chunk, in memory of their own. */
export function decodeChunk({ decodedSize, decode }: OpenChunk, records: number): Records {
  const [bytes, offsets] = [allocate(decodedSize), new Uint32Array(records + 1)];
  decode(bytes, offsets, 0);
  offsets[records] = decodedSize;
  return { bytes, offsets };
}
