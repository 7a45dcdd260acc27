import type * as Hysnappy from 'hysnappy';
import type * as Snappy from 'snappy';
import type { ByteBuilder } from '../base/bytes.js';
import type { Decoder, Library } from './codec.js';
import { LazyPackage } from './libraries-lazy.js';
import { checkedSnappy, snappyDecoder } from './portable.js';

const native = new LazyPackage<typeof Snappy>('snappy', 'snappy', 'Install again without `--omit=optional`.');
const portable = new LazyPackage<typeof Hysnappy>('hysnappy', 'snappy', 'Install again.');
let decoder: Decoder | undefined;

function makeDecoder(): Decoder {
  const library = native.ifPresent();
  if (!library) return snappyDecoder(portable.required());
  return checkedSnappy(
    (input) => library.uncompressSync(input, { asBuffer: true, copyOutputData: true }) as Uint8Array,
  );
}

export const snappy: Library = {
  compress(input: Uint8Array, out: ByteBuilder): void {
    out.append(native.required().compressSync(input, { copyOutputData: true }));
  },

  decompress(input: Uint8Array, out: Uint8Array): void {
    decoder ??= makeDecoder();
    decoder(input, out);
  },
};
