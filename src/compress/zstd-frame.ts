import { readUint, startsWith } from '../base/bytes.js';

export const ZSTD_MAGIC = Uint8Array.of(0x28, 0xb5, 0x2f, 0xfd);

/** Whether `input[start..end)` is exactly one zstd frame, and states `size` as its content size (RFC 8878, 3.1.1). */
export function isWholeFrame(input: Uint8Array, start: number, end: number, size: number): boolean {
  if (end - start < 9 || !startsWith(input, ZSTD_MAGIC, start)) return false;
  const descriptor = input[start + 4];
  const singleSegment = (descriptor >> 5) & 1;
  const sizeBytes = descriptor >> 6 === 0 ? singleSegment : 1 << (descriptor >> 6);
  const hasDictionary = (descriptor & 3) !== 0;
  let at = start + 6 - singleSegment;
  if (sizeBytes === 0 || hasDictionary || at + sizeBytes > end) return false;
  if (readUint(input, at, sizeBytes) + (sizeBytes === 2 ? 256 : 0) !== size) return false;

  for (at += sizeBytes; at + 3 <= end; ) {
    const block = input[at] | (input[at + 1] << 8) | (input[at + 2] << 16);
    const isRun = ((block >> 1) & 3) === 1;
    at += 3 + (isRun ? 1 : block >> 3);
    if (block & 1) return at + (descriptor & 4 ? 4 : 0) === end;
  }
  return false;
}
