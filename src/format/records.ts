import { copyOf, View } from '../base/bytes.js';

/** Records in one slab. Record `i` is `bytes[offsets[i]..offsets[i + 1])`. */
export interface Records {
  bytes: Uint8Array;
  offsets: Uint32Array;
}

export function copyRecord({ bytes, offsets }: Records, index: number): Uint8Array {
  return copyOf(bytes, offsets[index], offsets[index + 1]);
}

/** Records `start` to `end` in a slab of their own. */
export function copyRecords({ bytes, offsets }: Records, start: number, end: number): Records {
  const base = offsets[start];
  const own = offsets.slice(start, end + 1);
  for (let i = 0; i < own.length; i++) own[i] -= base;
  return { bytes: copyOf(bytes, base, offsets[end]), offsets: own };
}

/** Appends a view of each of records `start` to `end` to `out`. */
export function pushViews({ bytes, offsets }: Records, start: number, end: number, out: Uint8Array[]): void {
  const { buffer, byteOffset } = bytes;
  for (let i = start; i < end; i++) out.push(new View(buffer, byteOffset + offsets[i], offsets[i + 1] - offsets[i]));
}
