import { addon } from '../base/addon.js';
import { part, VarintReader } from '../base/bytes.js';
import { advance, CHUNK_HEADER_SIZE, isChunkBoundary, takeContent } from './blocks.js';
import { ChunkType, matchesHeader, parseChunkHeader } from './chunk.js';
import { AT, BEGIN, END, PLAN_WIDTH, type Plan } from './plan.js';

/** The columns of a row of `found`. The last four are positions in `out`. */
export const RECORDS = 0;
export const DECODED_SIZE = 1;
export const CODEC = 2;
export const SIZES_START = 3;
export const SIZES_END = 4;
export const VALUES_START = 5;
export const VALUES_END = 6;
export const FOUND_WIDTH = 7;
/** Added to the codec of a transposed chunk, whose values are then all of its data. */
export const TRANSPOSED = 256;

export const Fault = {
  none: 0,
  bounds: 1,
  blockHeader: 2,
  headerHash: 3,
  dataHash: 4,
  chunkType: 5,
  malformed: 6,
  /** A page of a mapped file is gone or cannot be read. Which chunk met it is not known. */
  unreadable: 7,
} as const;

/** A result is `done * FAULTS + fault`. */
export const FAULTS = 16;

const headerBytes = new Uint8Array(CHUNK_HEADER_SIZE);

function unframeOne(source: Uint8Array, plan: Plan, index: number, out: Uint8Array, found: Float64Array): number {
  const row = index * FOUND_WIDTH;
  const used = index === 0 ? 0 : found[row - FOUND_WIDTH + VALUES_END];
  const begin = plan[index * PLAN_WIDTH + BEGIN];
  const end = plan[index * PLAN_WIDTH + END];
  const at = plan[index * PLAN_WIDTH + AT];
  const dataBegin = advance(begin, CHUNK_HEADER_SIZE);
  if (dataBegin > end || at + end - begin > source.length || !isChunkBoundary(begin)) return Fault.bounds;

  if (!takeContent(source, at, begin, begin, headerBytes)) return Fault.blockHeader;
  const header = parseChunkHeader(headerBytes, begin);
  if (!header) return Fault.headerHash;
  if (header.dataSize > out.length - used || header.end > end) return Fault.bounds;
  let dataEnd = used + header.dataSize;
  const data = part(out, used, dataEnd);
  if (!takeContent(source, at + dataBegin - begin, dataBegin, begin, data)) return Fault.blockHeader;
  if (!matchesHeader(data, header)) return Fault.dataHash;
  if (header.type !== ChunkType.simple && header.type !== ChunkType.transposed) return Fault.chunkType;
  if (header.dataSize === 0 || header.decodedSize >= 2 ** 53) return Fault.malformed;

  const codec = data[0];
  if (header.type === ChunkType.transposed) {
    found.set([header.records, header.decodedSize, TRANSPOSED + codec, used, used, used, dataEnd], row);
    return Fault.none;
  }
  const varints = new VarintReader(out, used + 1, dataEnd);
  const sizesSize = varints.next();
  let sizesStart = varints.at;
  let sizesEnd = sizesStart + sizesSize;
  if (sizesEnd > dataEnd) return Fault.malformed;
  varints.at = sizesEnd;
  if ((codec === 0 ? dataEnd - sizesEnd : varints.next()) !== header.decodedSize) return Fault.malformed;
  let valuesStart = varints.at;
  if (header.records === 1) {
    out.copyWithin(used, valuesStart, dataEnd);
    dataEnd -= valuesStart - used;
    sizesStart = sizesEnd = valuesStart = used;
  }
  found.set([header.records, header.decodedSize, codec, sizesStart, sizesEnd, valuesStart, dataEnd], row);
  return Fault.none;
}

/**
 * Copies the planned chunks from `source` to `out` without their block headers, checks
 * every hash, and fills a row of `found` for each. It stops at the first chunk that fails.
 *
 * A chunk of one record keeps only its compressed values, since its header gives the size. So
 * the values of such chunks lie end to end, ready for one call of the codec.
 */
export function unframeTwin(source: Uint8Array, plan: Plan, out: Uint8Array, found: Float64Array): number {
  const count = plan.length / PLAN_WIDTH;
  for (let index = 0; index < count; index++) {
    const fault = unframeOne(source, plan, index, out, found);
    if (fault !== Fault.none) return index * FAULTS + fault;
  }
  return count * FAULTS;
}

/** `source` may be a mapping's number, which exists only where the addon does. */
export const unframe: (source: Uint8Array | number, plan: Plan, out: Uint8Array, found: Float64Array) => number =
  addon?.unframe ?? ((source, plan, out, found) => unframeTwin(source as Uint8Array, plan, out, found));
