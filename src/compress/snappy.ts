import type * as Snappy from 'snappy';
import { addon } from '../base/addon.js';
import { type ByteBuilder, VarintReader } from '../base/bytes.js';
import { type Codec, checkDecodedSize, lazyPackage } from './codec.js';

const library = lazyPackage<typeof Snappy>('snappy', 'snappy', 'Install again without `--omit=optional`.');

export const snappy: Codec = {
  name: 'snappy',
  id: 0x73,

  compress(input: Uint8Array, out: ByteBuilder): void {
    out.append(library().compressSync(input, { copyOutputData: true }));
  },

  store(input: ByteBuilder, out: ByteBuilder): void {
    // The size, then one literal.
    out.byte(input.length);
    out.byte((input.length - 1) << 2);
    out.appendBuilt(input);
  },

  decompress(input: Uint8Array, out: Uint8Array): void {
    // The library is the kernel's twin, and says what is wrong when the kernel fails.
    if (addon?.decodeSnappy(input, out)) return;
    // It allocates whatever size the stream states.
    checkDecodedSize(new VarintReader(input, 0, input.length).next(), out.length);
    out.set(library().uncompressSync(input, { asBuffer: true, copyOutputData: true }) as Uint8Array);
  },

  decodeCost: addon ? [300, 1] : [3000, 1],
  encodeCost: () => [3000, 2],
};
