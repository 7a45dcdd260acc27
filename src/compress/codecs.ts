import { addon } from '../base/addon.js';
import { ByteBuilder, part } from '../base/bytes.js';
import { outOfMemory } from '../base/errors.js';
import { type Codec, type CodecName, type Compression, checkDecodedSize, ZSTD_MAGIC } from './codec.js';
import { LIBRARIES } from './libraries.js';

const STORED_HEAD = { bytes: Uint8Array.of(...ZSTD_MAGIC, 0x20, 0, 0, 0, 0), length: 9 };

const zstd: Codec = {
  ...LIBRARIES.zstd,
  name: 'zstd',
  id: 0x7a,
  levels: { min: -131072, max: 22, default: 3 },
  windowLogs: { min: 10, max: 31, default: 20 },

  store(input: ByteBuilder, out: ByteBuilder): void {
    // A single-segment frame with a one-byte content size, then one raw block, marked last.
    const start = out.length;
    out.appendBuilt(STORED_HEAD);
    out.bytes[start + 5] = input.length;
    out.bytes[start + 6] = (input.length << 3) | 1;
    out.appendBuilt(input);
  },
};

const brotli: Codec = {
  ...LIBRARIES.brotli,
  name: 'brotli',
  id: 0x62,
  levels: { min: 0, max: 11, default: 6 },
  windowLogs: { min: 10, max: 30 },

  store(input: ByteBuilder, out: ByteBuilder): void {
    // An uncompressed meta-block, then an empty last one (RFC 7932, 9.2).
    for (const byte of [(input.length - 1) << 4, 0, 0x10]) out.byte(byte);
    out.appendBuilt(input);
    out.byte(0x03);
  },
};

const snappy: Codec = {
  ...LIBRARIES.snappy,
  name: 'snappy',
  id: 0x73,

  store(input: ByteBuilder, out: ByteBuilder): void {
    // The size, then one literal.
    out.byte(input.length);
    out.byte((input.length - 1) << 2);
    out.appendBuilt(input);
  },
};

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

/** Uses the addon's implementation if it has one. The libraries are its twins, and produce the same bytes. */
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
