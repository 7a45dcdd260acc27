import { addon } from '../base/addon.js';
import { allocate, part, writeUint } from '../base/bytes.js';
import { writeHash } from '../checksum/highway.js';
import {
  BLOCK_HEADER_SIZE,
  BLOCK_SIZE,
  CHUNK_HEADER_SIZE,
  chunkEnd,
  offsetInBlock,
  seal,
  writeBlockHeader,
} from './blocks.js';
import { Field } from './chunk.js';

/** Chunks that have no place in a file yet. A chunk's data is its stretch of `heads`, then its stretch of `bodies`. */
export interface Chunks {
  heads: Uint8Array;
  bodies: Uint8Array;
  rows: Float64Array;
}

/** The columns of a row. Each stretch starts where that of the row before ends. */
export const TYPE = 0;
export const RECORDS = 1;
export const DECODED_SIZE = 2;
export const HEAD_END = 3;
export const BODY_END = 4;
export const FRAME_WIDTH = 5;

/** One chunk that holds no records. */
export function bareChunk(type: number, head: Uint8Array, body: Uint8Array = new Uint8Array()): Chunks {
  return { heads: head, bodies: body, rows: Float64Array.of(type, 0, 0, head.length, body.length) };
}

/** The header and data, `size` bytes, lie at the end of `room`. Moves them into place around the block headers. */
function spread(room: Uint8Array, begin: number, size: number): void {
  for (let to = 0, from = room.length - size; to < room.length; ) {
    if (offsetInBlock(begin + to) === 0) {
      writeBlockHeader(room, to, to, room.length - to);
      to += BLOCK_HEADER_SIZE;
    }
    const step = Math.min(room.length - to, BLOCK_SIZE - offsetInBlock(begin + to));
    const filled = Math.min(step, room.length - from);
    room.copyWithin(to, from, from + filled).fill(0, to + filled, to + step);
    from += filled;
    to += step;
  }
}

/** Fills `out` with the chunks as they lie in a file from `position` on: hashed, padded, and cut by block headers. */
export function frameTwin(
  position: number,
  heads: Uint8Array,
  bodies: Uint8Array,
  rows: Float64Array,
  out: Uint8Array,
): void {
  for (let row = 0, begin = position, head = 0, body = 0; row < rows.length; row += FRAME_WIDTH) {
    const headSize = rows[row + HEAD_END] - head;
    const dataSize = headSize + rows[row + BODY_END] - body;
    const end = chunkEnd(begin, dataSize, rows[row + RECORDS]);
    const data = end - position - dataSize;
    const header = data - CHUNK_HEADER_SIZE;
    out.set(part(heads, head, rows[row + HEAD_END]), data);
    out.set(part(bodies, body, rows[row + BODY_END]), data + headSize);
    writeUint(out, header + Field.dataSize, 8, dataSize);
    writeHash(part(out, data, data + dataSize), out, header + Field.dataHash);
    out[header + Field.type] = rows[row + TYPE];
    writeUint(out, header + Field.records, 7, rows[row + RECORDS]);
    writeUint(out, header + Field.decodedSize, 8, rows[row + DECODED_SIZE]);
    seal(out, header, CHUNK_HEADER_SIZE);
    const size = CHUNK_HEADER_SIZE + dataSize;
    if (end - begin !== size) spread(part(out, begin - position, end - position), begin, size);
    begin = end;
    head = rows[row + HEAD_END];
    body = rows[row + BODY_END];
  }
}

const kernel = addon?.frame ?? frameTwin;

/** The bytes of `chunks` at `position`. `placed` hears where each chunk begins, and `room` gives the memory. */
export function frame(
  position: number,
  { heads, bodies, rows }: Chunks,
  placed?: (begin: number, records: number, decodedSize: number) => void,
  room: (size: number) => Uint8Array = allocate,
): Uint8Array {
  let end = position;
  for (let row = 0, before = 0; row < rows.length; row += FRAME_WIDTH) {
    const through = rows[row + HEAD_END] + rows[row + BODY_END];
    placed?.(end, rows[row + RECORDS], rows[row + DECODED_SIZE]);
    end = chunkEnd(end, through - before, rows[row + RECORDS]);
    before = through;
  }
  const out = room(end - position);
  kernel(position, heads, bodies, rows, out);
  return out;
}
