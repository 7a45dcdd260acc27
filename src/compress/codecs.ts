import { ByteBuilder } from '../base/bytes.js';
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
  canJoin: (_input, start, end, size) => end - start === size,
  decodeCost: [0, 0.1],
  encodeCost: () => [0, 0],
};

export const CODECS: Readonly<Record<CodecName, Codec>> = { zstd, brotli, snappy, uncompressed };
export const CODEC_NAMES = Object.keys(CODECS) as CodecName[];

const BY_ID = new Map(Object.values(CODECS).map((codec) => [codec.id, codec]));

export function codecWithId(id: number): Codec | undefined {
  return BY_ID.get(id);
}

/** Throws `UNSUPPORTED`, with the remedy, if the codec's package does not load. */
export function requireCodec(compression: Compression): void {
  CODECS[compression.codec].compress(new Uint8Array(1), new ByteBuilder(), compression);
}
