import { addon } from '../base/addon.js';
import { allocate, BufferView, copyOf, isBytes, part } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import type { Bytes } from '../base/host.js';
import { describe } from '../base/options.js';
import { MAX_BATCH_BYTES } from './chunk.js';

/** Records in one buffer. Record `i` is `bytes[offsets[i]..offsets[i + 1])`. */
export interface Records {
  bytes: Uint8Array;
  offsets: Uint32Array;
}

/**
 * Records in one buffer, which is yours to keep and to change. Record `k` is
 * `bytes.subarray(offsets[k], offsets[k + 1])`, so there is one offset more than there are records.
 */
export interface PackedRecords {
  bytes: Bytes;
  offsets: Uint32Array;
}

/** Records that are ready for a user: packed, or in an array. */
export type Batch = PackedRecords | readonly Bytes[];

export function isPacked(batch: Records | readonly unknown[]): batch is Records {
  return !Array.isArray(batch);
}

export function countOf(batch: Records | readonly unknown[]): number {
  return isPacked(batch) ? batch.offsets.length - 1 : batch.length;
}

/** The sum of the records' sizes. */
export function sizeOf(batch: Records | readonly Uint8Array[]): number {
  if (isPacked(batch)) return batch.offsets[batch.offsets.length - 1] - batch.offsets[0];
  return batch.reduce((sum, record) => sum + record.length, 0);
}

export function copyRecord({ bytes, offsets }: Records, index: number): Bytes {
  return copyOf(bytes, offsets[index], offsets[index + 1]);
}

/** Records `start` to `end`, on the same memory. */
export function sliceRecords<R extends Records>(
  { bytes, offsets }: R,
  start: number,
  end: number,
): Pick<R, 'bytes'> & Pick<Records, 'offsets'> {
  return { bytes, offsets: offsets.subarray(start, end + 1) };
}

function allocateRecords(size: number, count: number): PackedRecords {
  if (size <= MAX_BATCH_BYTES) return { bytes: allocate(size), offsets: new Uint32Array(count + 1) };
  const reason = `these records have ${size} bytes, and a packed batch holds under 4 GiB. Ask for fewer.`;
  throw new ArrayRecordError('LIMIT', reason);
}

/** All the records of `parts`, in new memory. */
export function concatRecords(parts: readonly Records[]): PackedRecords {
  const whole = allocateRecords(
    parts.reduce((sum, each) => sum + sizeOf(each), 0),
    parts.reduce((sum, each) => sum + countOf(each), 0),
  );
  let count = 0;
  for (const { bytes, offsets } of parts) {
    const at = whole.offsets[count];
    whole.bytes.set(part(bytes, offsets[0], offsets[offsets.length - 1]), at);
    for (let i = 1; i < offsets.length; i++) whole.offsets[++count] = at + offsets[i] - offsets[0];
  }
  return whole;
}

/** Records `start` to `end`, in new memory. */
export function copyRecords(records: Records, start: number, end: number): PackedRecords {
  return concatRecords([sliceRecords(records, start, end)]);
}

export function packRecords(records: readonly Uint8Array[]): PackedRecords {
  const packed = allocateRecords(sizeOf(records), records.length);
  for (let i = 0; i < records.length; i++) {
    packed.bytes.set(records[i], packed.offsets[i]);
    packed.offsets[i + 1] = packed.offsets[i] + records[i].length;
  }
  return packed;
}

/** Puts a view of each record into `out`, from `at` on. */
export function viewsOf({ bytes, offsets }: Records, out: Bytes[] = new Array(offsets.length - 1), at = 0): Bytes[] {
  const { buffer, byteOffset } = bytes;
  for (let i = 1; i < offsets.length; i++) {
    out[at + i - 1] = new BufferView(buffer, byteOffset + offsets[i - 1], offsets[i] - offsets[i - 1]);
  }
  return out;
}

export function toArray(batch: Batch): readonly Bytes[] {
  return isPacked(batch) ? viewsOf(batch) : batch;
}

/**
 * Frees a packed batch's memory now, so that the next batch can use it. Calling it is optional, but it spares V8 the
 * full collections that large buffers cause. Afterwards `bytes`, and every view of it, is empty.
 *
 * @example
 * ```js
 * for await (const batch of reader.packedBatches()) {
 *   train(batch);
 *   releasePacked(batch);
 * }
 * ```
 */
export function releasePacked(batch: PackedRecords): void {
  const bytes = batch?.bytes;
  if (!isBytes(bytes) || bytes.byteLength !== bytes.buffer.byteLength) {
    throw new TypeError(`releasePacked takes what getPacked or packedBatches gave; got ${describe(batch)}.`);
  }
  if (bytes.length === 0) return;
  if (addon) addon.free(bytes.buffer);
  else structuredClone(bytes.buffer, { transfer: [bytes.buffer as ArrayBuffer] });
}
