import type * as Hysnappy from 'hysnappy';
import type * as Snappy from 'snappy';
import { addon } from '../../base/addon.js';
import { type ByteBuilder, VarintReader } from '../../base/bytes.js';
import { checkDecodedSize, type Decoder, type Library } from '../codec.js';
import { LazyPackage } from './lazy.js';
import { snappyDecoder } from './portable.js';

const native = new LazyPackage<typeof Snappy>('snappy', 'snappy', 'Install again without `--omit=optional`.');
const portable = new LazyPackage<typeof Hysnappy>('hysnappy', 'snappy', 'Install again.');
let fallback: Decoder | undefined;

export const snappy: Library = {
  compress(input: Uint8Array, out: ByteBuilder): void {
    out.append(native.required().compressSync(input, { copyOutputData: true }));
  },

  decompress(input: Uint8Array, out: Uint8Array): void {
    // The libraries are the kernel's twins, and say what is wrong when the kernel fails.
    if (addon?.decodeSnappy(input, out)) return;
    const library = native.ifPresent();
    if (library) {
      // It allocates whatever size the stream states.
      checkDecodedSize(new VarintReader(input, 0, input.length).next(), out.length);
      out.set(library.uncompressSync(input, { asBuffer: true, copyOutputData: true }) as Uint8Array);
    } else {
      fallback ??= snappyDecoder(portable.required());
      fallback(input, out);
    }
  },
};
