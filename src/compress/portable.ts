// Decoders that need no install script. They serve browsers, and Node where the native packages are missing.
import type * as Fzstd from 'fzstd';
import type * as Hysnappy from 'hysnappy';
import { copyOf, part, VarintReader } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { checkDecodedSize, type Decoder } from './codec.js';
import { frameAt, WINDOW_AT } from './zstd-frame.js';

/** fzstd misreads longer distances, and says nothing. */
const WIDEST_WINDOW = 32 << 20;

/** fzstd allocates, and moves for each block, whatever window a frame asks for. None needs more than its content. */
function narrowed(frame: Uint8Array, window: number, size: number, isSingle: boolean): Uint8Array {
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
      const bytes = narrowed(input.subarray(at, frame.end), frame.window, out.length - filled, frame.isSingle);
      // The library takes slices of it to be copies, which a Buffer's are not.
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
