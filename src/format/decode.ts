import { allocate, part, VarintReader } from '../base/bytes.js';
import { ArrayRecordError, type ErrorCode, messageOf } from '../base/errors.js';
import type { Codec } from '../compress/codec.js';
import { codecWithId } from '../compress/codecs.js';
import { MAX_BATCH_BYTES, MAX_CHUNK_RECORDS } from './limits.js';
import { BEGIN, CHUNK, PLAN_WIDTH, type Plan, storedBytes } from './plan.js';
import type { Records } from './records.js';
import { decodeTransposed } from './transposed.js';
import {
  CODEC,
  DECODED_SIZE,
  FAULTS,
  Fault,
  FOUND_WIDTH,
  RECORDS,
  SIZES_END,
  SIZES_START,
  TRANSPOSED,
  unframe,
  VALUES_END,
  VALUES_START,
} from './unframe.js';

/** What a file's chunks must agree with. */
export interface Shape {
  length: number;
  groupSize: number;
  maxChunkBytes: number;
  /** A hint that chunks hold one uncompressed record each, so that unframing them may be all there is to do. */
  isPlain?: boolean;
}

export interface Batch extends Records {
  /** How many of the planned chunks it holds, from the first on. */
  chunks: number;
  /** The decoded size of the next chunk, if that is what did not fit the budget; else 0. */
  nextSize: number;
}

/** A fault in the chunk at `index` of the plan. */
class ChunkFault {
  constructor(
    readonly index: number,
    readonly code: ErrorCode,
    readonly reason: string,
  ) {}
}

function damaged(index: number, what: string): ChunkFault {
  return new ChunkFault(index, 'CORRUPT', `the file is damaged: ${what}.`);
}

const DAMAGE: Record<number, string> = {
  [Fault.bounds]: 'a chunk does not fit the place that the index gives it',
  [Fault.blockHeader]: 'a block header fails its check',
  [Fault.headerHash]: "a chunk's header fails its hash",
  [Fault.dataHash]: "a chunk's data fails its hash",
  [Fault.chunkType]: 'the index points at a chunk that holds no records',
  [Fault.malformed]: "a chunk's parts do not add up",
};

function kernelFault(index: number, fault: number): ChunkFault {
  if (fault === Fault.unreadable) return new ChunkFault(index, 'IO', 'cannot read it: the disk reported an error.');
  return damaged(index, DAMAGE[fault]);
}

// Scratch space for this thread. Larger needs get memory that is not kept.
const SCRATCH_BYTES = 2 << 20;
const SCRATCH_ROWS = 4096;
let scratch: { out: Uint8Array; found: Float64Array } | undefined;

/** Checks what a chunk's header claims, before anything is allocated for it. */
function checkClaims(found: Float64Array, index: number, chunk: number, shape: Shape): void {
  const row = index * FOUND_WIDTH;
  const expected = Math.min(shape.groupSize, shape.length - chunk * shape.groupSize);
  const records = found[row + RECORDS];
  const size = found[row + DECODED_SIZE];
  if (records !== expected) throw damaged(index, `a chunk holds ${records} records where the index says ${expected}`);
  if (size > shape.maxChunkBytes) {
    const reason = `a chunk claims ${size} bytes, and the limit (maxChunkBytes) is ${shape.maxChunkBytes}.`;
    throw new ChunkFault(index, 'LIMIT', reason);
  }
  if (records > MAX_CHUNK_RECORDS) {
    throw new ChunkFault(index, 'LIMIT', `a chunk claims ${records} records, and the limit is ${MAX_CHUNK_RECORDS}.`);
  }
}

function codecOf(found: Float64Array, index: number): Codec {
  const id = found[index * FOUND_WIDTH + CODEC] % TRANSPOSED;
  const codec = codecWithId(id);
  if (!codec) throw new ChunkFault(index, 'UNSUPPORTED', `a chunk uses an unknown codec (0x${id.toString(16)}).`);
  return codec;
}

function decompress(codec: Codec, input: Uint8Array, out: Uint8Array, index: number): void {
  try {
    codec.decompress(input, out);
  } catch (error) {
    if (error instanceof ArrayRecordError) throw error;
    throw damaged(index, `a chunk's ${codec.name} data does not decode (${messageOf(error)})`);
  }
}

/** Fills in the ends of a group's records, after `offsets[first]`. */
function decodeSizes(input: Uint8Array, found: Float64Array, index: number, offsets: Uint32Array, first: number): void {
  const row = index * FOUND_WIDTH;
  const records = found[row + RECORDS];
  const codec = codecOf(found, index);
  let sizes = new VarintReader(input, found[row + SIZES_START], found[row + SIZES_END]);
  if (codec.id !== 0) {
    const size = sizes.next();
    if (size < records || size > 5 * records) throw damaged(index, "a chunk's record sizes do not fit its count");
    const decoded = allocate(size);
    decompress(codec, part(input, sizes.at, sizes.end), decoded, index);
    sizes = new VarintReader(decoded, 0, size);
  }
  let end = offsets[first];
  for (let i = 1; i <= records; i++) {
    end += sizes.next();
    offsets[first + i] = end;
  }
  if (sizes.at !== sizes.end || end !== offsets[first] + found[row + DECODED_SIZE]) {
    throw damaged(index, "a chunk's record sizes do not add up");
  }
}

/** Fills `out`, which begins at `offsets[first]`, and the offsets within it. */
function untranspose(
  input: Uint8Array,
  found: Float64Array,
  index: number,
  out: Uint8Array,
  offsets: Uint32Array,
  first: number,
): void {
  const row = index * FOUND_WIDTH;
  const codec = codecOf(found, index);
  const starts = new Uint32Array(found[row + RECORDS]);
  try {
    decodeTransposed(part(input, found[row + VALUES_START], found[row + VALUES_END]), codec, out, starts);
  } catch (error) {
    if (error instanceof ArrayRecordError) throw error;
    throw damaged(index, `a transposed chunk does not decode (${messageOf(error)})`);
  }
  for (let i = 1; i < starts.length; i++) offsets[first + i] = offsets[first] + starts[i];
}

function canJoin(codec: Codec, input: Uint8Array, found: Float64Array, row: number): boolean {
  const size = found[row + DECODED_SIZE];
  return codec.canJoin?.(input, found[row + VALUES_START], found[row + VALUES_END], size) ?? false;
}

/** With `join`, neighbours share one call of the codec, and a fault is laid at the first of them. */
function decodeValues(
  input: Uint8Array,
  found: Float64Array,
  { bytes: out, offsets, chunks: count }: Batch,
  groupSize: number,
  join: boolean,
): void {
  for (let index = 0, at = 0; index < count; ) {
    const first = index++;
    const codec = codecOf(found, first);
    let row = first * FOUND_WIDTH;
    let size = found[row + DECODED_SIZE];
    if (found[row + CODEC] >= TRANSPOSED) {
      untranspose(input, found, first, part(out, at, at + size), offsets, first * groupSize);
      at += size;
      continue;
    }
    if (join && canJoin(codec, input, found, row)) {
      for (; index < count; index++) {
        const next = row + FOUND_WIDTH;
        const adjoins = found[next + CODEC] === codec.id && found[next + VALUES_START] === found[row + VALUES_END];
        if (!adjoins || !canJoin(codec, input, found, next)) break;
        size += found[next + DECODED_SIZE];
        row = next;
      }
    }
    const values = part(input, found[first * FOUND_WIDTH + VALUES_START], found[row + VALUES_END]);
    decompress(codec, values, size === out.length ? out : part(out, at, at + size), first);
    at += size;
  }
}

function decodeAll(source: Uint8Array | number, plan: Plan, shape: Shape, budget: number, join: boolean): Batch {
  const planned = plan.length / PLAN_WIDTH;
  const stored = storedBytes(plan);
  scratch ??= { out: allocate(SCRATCH_BYTES), found: new Float64Array(SCRATCH_ROWS * FOUND_WIDTH) };
  let isDone = shape.isPlain === true && planned > 1;
  const input = stored <= SCRATCH_BYTES && !isDone ? scratch.out : allocate(stored);
  const found = planned <= SCRATCH_ROWS ? scratch.found : new Float64Array(planned * FOUND_WIDTH);
  const result = unframe(source, plan, input, found);
  if (result % FAULTS !== Fault.none) throw kernelFault(Math.floor(result / FAULTS), result % FAULTS);

  let chunks = 0;
  let records = 0;
  let size = 0;
  for (; chunks < planned; chunks++) {
    checkClaims(found, chunks, plan[chunks * PLAN_WIDTH + CHUNK], shape);
    if (size + found[chunks * FOUND_WIDTH + DECODED_SIZE] > budget) break;
    size += found[chunks * FOUND_WIDTH + DECODED_SIZE];
    records += found[chunks * FOUND_WIDTH + RECORDS];
  }

  const offsets = new Uint32Array(records + 1);
  for (let index = 0, first = 0; index < chunks; index++) {
    const count = found[index * FOUND_WIDTH + RECORDS];
    if (count === 1 || found[index * FOUND_WIDTH + CODEC] >= TRANSPOSED)
      offsets[first + count] = offsets[first] + found[index * FOUND_WIDTH + DECODED_SIZE];
    else decodeSizes(input, found, index, offsets, first);
    first += count;
    isDone &&= count === 1 && found[index * FOUND_WIDTH + CODEC] === 0;
  }
  const bytes = isDone ? part(input.fill(0, size), 0, size) : allocate(size);
  const batch = { bytes, offsets, chunks, nextSize: chunks < planned ? found[chunks * FOUND_WIDTH + DECODED_SIZE] : 0 };
  if (!isDone) decodeValues(input, found, batch, shape.groupSize, join);
  return batch;
}

/**
 * Checks and decodes the planned chunks into a new slab, as far as `budget` decoded bytes allow.
 *
 * It throws only for the first chunk. A fault further on ends the batch there, so that the
 * records before it are delivered, and the error goes to whoever asks for that chunk.
 *
 * @param source The bytes that the plan points into, or the number of a mapped file.
 */
export function decodeBatch(source: Uint8Array | number, plan: Plan, shape: Shape, budget = MAX_BATCH_BYTES): Batch {
  for (let rest = plan, join = plan.length > PLAN_WIDTH; ; join = false) {
    try {
      return decodeAll(source, rest, shape, Math.min(budget, MAX_BATCH_BYTES), join);
    } catch (fault) {
      if (!(fault instanceof ChunkFault)) throw fault;
      // After joined calls the index may be too early, so go again one by one.
      if (join) continue;
      const place = { offset: plan[BEGIN], record: plan[CHUNK] * shape.groupSize };
      if (fault.index === 0) throw new ArrayRecordError(fault.code, fault.reason, place);
      rest = rest.subarray(0, fault.index * PLAN_WIDTH);
    }
  }
}
