// Decoders that need no install script. They serve browsers, and Node where the native packages are missing.
import type * as Fzstd from 'fzstd';
import type * as Hysnappy from 'hysnappy';
import { copyOf, part, readUint, startsWith } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { VarintReader } from '../base/protobuf.js';
import { checkDecodedSize, type Decoder, ZSTD_MAGIC } from './codec.js';

/** The offset of the window descriptor in a zstd frame. A single-segment frame has none. */
const WINDOW_AT = 5;

interface Frame {
  end: number;
  /** The content size, if it is stated. */
  size: number | undefined;
  window: number;
  /** Whether it is a single-segment frame, whose window is its content size. */
  isSingle: boolean;
}

/**
 * Parses the outline of the zstd frame at `start` (RFC 8878, 3.1.1). Returns `undefined` if it is malformed, needs a
 * dictionary, or ends past `limit`.
 */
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

/** fzstd silently decodes longer match distances wrongly. */
const WIDEST_WINDOW = 32 << 20;

/** Shrinks a frame's window to its content size. fzstd allocates the whole window, and moves it for every block. */
function withSmallestWindow(frame: Uint8Array, window: number, size: number, isSingle: boolean): Uint8Array {
  if (isSingle && window > size) throw new Error(`a frame claims ${window} bytes, and there is room for ${size}`);
  const log = Math.max(10, Math.ceil(Math.log2(size)));
  if (Math.min(window, 2 ** log) > WIDEST_WINDOW) {
    const reason = `its zstd window is over 32 MiB, which needs Node, with the addon or the package zstd-napi. Convert it with window_log:25 or less.`;
    throw new ArrayRecordError('UNSUPPORTED', reason);
  }
  if (isSingle || window <= 2 ** log) return frame;
  return copyOf(frame).fill((log - 10) << 3, WINDOW_AT, WINDOW_AT + 1);
}

/** Only fzstd's streaming class tells how many bytes a frame really gave. */
export function zstdDecoder({ Decompress }: typeof Fzstd): Decoder {
  return (input, out) => {
    let filled = 0;
    const take = (block: Uint8Array): void => {
      if (filled + block.length > out.length) throw new Error(`it holds more than ${out.length} bytes`);
      out.set(block, filled);
      filled += block.length;
    };
    for (let at = 0; at < input.length; ) {
      const frame = frameAt(input, at);
      if (!frame) throw new Error('a frame is malformed');
      const before = filled;
      const bytes = withSmallestWindow(
        input.subarray(at, frame.end),
        frame.window,
        out.length - filled,
        frame.isSingle,
      );
      // Pass a plain `Uint8Array`: fzstd assumes that `slice` copies, which is not so for a `Buffer`.
      new Decompress(take).push(part(bytes, 0, bytes.length), true);
      checkDecodedSize(filled - before, frame.size ?? filled - before);
      at = frame.end;
    }
    checkDecodedSize(filled, out.length);
  };
}

/** Each snappy library allocates or writes whatever size a stream states, so that is checked first. */
export function checkedSnappy(uncompress: (input: Uint8Array, size: number) => Uint8Array): Decoder {
  return (input, out) => {
    checkDecodedSize(new VarintReader(input, 0, input.length).next(), out.length);
    out.set(uncompress(input, out.length));
  };
}

export function snappyDecoder({ snappyUncompressor }: typeof Hysnappy): Decoder {
  return checkedSnappy(snappyUncompressor());
}
