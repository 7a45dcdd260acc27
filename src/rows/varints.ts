// Packed int64 lists, as protobuf stores them. Each loop here is the twin of one in native/varints.cc.
import { addon } from '../base/addon.js';

/** What a list is decoded to. A safe integer is held in a `Float64Array`. */
export const ListType = { bytes: 0, float32: 1, int32: 2, int64: 3, safeInteger: 4 } as const;
export type ListType = (typeof ListType)[keyof typeof ListType];

export type IntegerList = Int32Array | BigInt64Array | Float64Array;

export const MAX_VARINT_SIZE = 10;
/** Below this many bytes, the loop takes less time than a native call. */
const NATIVE_BYTES = 48;

/** Holds one int64, so that its halves can be read and written without arithmetic on bigints. */
const int64 = new BigInt64Array(1);
const halves = new Int32Array(int64.buffer);

export function countVarints(bytes: Uint8Array, start: number, end: number): number {
  if (addon && end - start >= NATIVE_BYTES) return addon.countVarints(bytes, start, end);
  let count = 0;
  for (let at = start; at < end; at++) count += (~bytes[at] >>> 7) & 1;
  return count;
}

/**
 * Decodes to `out` from index `first` on, and returns the index after the values. Returns -1 if a varint is malformed,
 * or if a value does not fit the type or `out`.
 */
export function readVarints(
  bytes: Uint8Array,
  start: number,
  end: number,
  type: ListType,
  out: IntegerList,
  first: number,
): number {
  if (addon && end - start >= NATIVE_BYTES) return addon.readVarints(bytes, start, end, type, out, first);
  let index = first;
  for (let at = start; at < end; index++) {
    let low = 0;
    let high = 0;
    for (let shift = 0, byte = 0x80; byte >= 0x80; shift += 7) {
      if (at === end || shift === 7 * MAX_VARINT_SIZE) return -1;
      byte = bytes[at++];
      if (shift < 32) low |= (byte & 0x7f) << shift;
      if (shift >= 28) high |= shift === 28 ? (byte & 0x7f) >> 4 : (byte & 0x7f) << (shift - 32);
    }
    if (type === ListType.int64) {
      halves[0] = low;
      halves[1] = high;
      out[index] = int64[0];
    } else {
      const value = high * 2 ** 32 + (low >>> 0);
      if (type === ListType.int32 ? value !== low : !Number.isSafeInteger(value)) return -1;
      out[index] = value;
    }
  }
  return index <= out.length ? index : -1;
}

/** Encodes at `first`, and returns the position after the values. `out` must have `MAX_VARINT_SIZE` bytes for each. */
export function writeVarints(values: Int32Array | BigInt64Array, out: Uint8Array, first: number): number {
  const isInt32 = values.BYTES_PER_ELEMENT === 4;
  if (addon && values.byteLength >= 2 * NATIVE_BYTES)
    return addon.writeVarints(values, isInt32 ? ListType.int32 : ListType.int64, out, first);
  let at = first;
  for (let i = 0; i < values.length; i++) {
    if (!isInt32) int64[0] = values[i] as bigint;
    let low = isInt32 ? (values[i] as number) : halves[0];
    let high = isInt32 ? low >> 31 : halves[1];
    for (; high !== 0 || low >>> 7 !== 0; high >>>= 7) {
      out[at++] = low | 0x80;
      low = (low >>> 7) | (high << 25);
    }
    out[at++] = low;
  }
  return at;
}
