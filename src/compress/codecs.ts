import { addon } from '../base/addon.js';
import { ByteBuilder, part } from '../base/bytes.js';
import { outOfMemory } from '../base/errors.js';
import { brotli } from './brotli.js';
import { type Codec, type CodecName, type Compression, checkDecodedSize } from './codec.js';
import { snappy } from './snappy.js';
import { zstd } from './zstd.js';

const uncompressed: Codec = {
  name: 'uncompressed',
  id: 0,
  compress: (input, out) => out.append(input),
  store: (input, out) => out.appendBuilt(input),
  decompress(input: Uint8Array, out: Uint8Array): void {
    checkDecodedSize(input.length, out.length);
    out.set(input);
  },
};

/** The codec on the addon, where that has it. The libraries are its twins, and give the same bytes. */
function preferNative(codec: Codec): Codec {
  const native = addon;
  if (!native?.hasCodec(codec.id)) return codec;
  return {
    ...codec,
    isNative: true,
    compress(input: Uint8Array, out: ByteBuilder, { level, windowLog = 0 }: Compression): void {
      out.reserve(input.length + Math.ceil(input.length / 6) + 128);
      const size = native.compress(codec.id, level, windowLog, input, part(out.bytes, out.length, out.bytes.length));
      if (size < 0) throw outOfMemory(input.length);
      out.length += size;
    },
    decompress(input: Uint8Array, out: Uint8Array): void {
      if (!native.decompress(codec.id, input, out))
        throw new Error(`it is malformed, or does not hold ${out.length} bytes`);
    },
  };
}

export const CODECS: Readonly<Record<CodecName, Codec>> = {
  zstd: preferNative(zstd),
  brotli: preferNative(brotli),
  snappy: preferNative(snappy),
  uncompressed: preferNative(uncompressed),
};
export const CODEC_NAMES = Object.keys(CODECS) as CodecName[];

const BY_ID = new Map(Object.values(CODECS).map((codec) => [codec.id, codec]));

export function codecWithId(id: number): Codec | undefined {
  return BY_ID.get(id);
}

/** Throws `UNSUPPORTED`, with the remedy, if the codec's package does not load. */
export function requireCodec(compression: Compression): void {
  const codec = CODECS[compression.codec];
  if (!codec.isNative) codec.compress(new Uint8Array(1), new ByteBuilder(), compression);
}
