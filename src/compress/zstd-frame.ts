// The outline of a zstd frame (RFC 8878, 3.1.1). Frames that need a dictionary count as malformed.
import { readUint, startsWith } from '../base/bytes.js';

export const ZSTD_MAGIC = Uint8Array.of(0x28, 0xb5, 0x2f, 0xfd);
/** Where the window's descriptor lies, unless the frame is a single segment. */
export const WINDOW_AT = 5;

export interface Frame {
  end: number;
  /** The content size, if it is stated. */
  size: number | undefined;
  window: number;
  /** Whether the window is just the content. */
  isSingle: boolean;
}

/** The frame that begins at `start`, if it ends by `limit`. */
export function frameAt(input: Uint8Array, start: number, limit = input.length): Frame | undefined {
  if (limit - start < 9 || !startsWith(input, ZSTD_MAGIC, start)) return undefined;
  const descriptor = input[start + 4];
  const single = (descriptor >> 5) & 1;
  const sizeBytes = descriptor >> 6 === 0 ? single : 1 << (descriptor >> 6);
  let at = start + WINDOW_AT + 1 - single;
  if ((descriptor & 3) !== 0) return undefined;
  const size = sizeBytes === 0 ? undefined : readUint(input, at, sizeBytes) + (sizeBytes === 2 ? 256 : 0);
  const code = input[start + WINDOW_AT];
  const window = single ? (size as number) : 2 ** (7 + (code >> 3)) * (8 + (code & 7));

  for (at += sizeBytes; at + 3 <= limit; ) {
    const block = input[at] | (input[at + 1] << 8) | (input[at + 2] << 16);
    const isRun = ((block >> 1) & 3) === 1;
    at += 3 + (isRun ? 1 : block >> 3);
    const end = at + (descriptor & 4 ? 4 : 0);
    if (block & 1) return end <= limit ? { end, size, window, isSingle: single === 1 } : undefined;
  }
  return undefined;
}
