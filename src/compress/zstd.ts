import { type ByteBuilder, part } from '../base/bytes.js';
import { type Codec, type Compression, checkDecodedSize, lazyPackage } from './codec.js';
import { isWholeFrame, ZSTD_MAGIC } from './zstd-frame.js';

// zstd-napi is optional, so its own types may be absent when this is compiled.
interface Compressor {
  setParameter(parameter: number, value: number): void;
  compress2(out: Uint8Array, input: Uint8Array): number;
}
interface Decompressor {
  setParameter(parameter: number, value: number): void;
  decompress(out: Uint8Array, input: Uint8Array): number;
  decompressStream(out: Uint8Array, input: Uint8Array): [wanted: number, produced: number, consumed: number];
}
interface Binding {
  CCtx: new () => Compressor;
  DCtx: new () => Decompressor;
  CParameter: { compressionLevel: number; windowLog: number };
  DParameter: { windowLogMax: number };
}

export const zstdBinding: () => Binding = lazyPackage(
  'zstd-napi/binding.js',
  'zstd',
  'With install scripts allowed, and a network or a C++ compiler, run `npm install zstd-napi && npm rebuild zstd-napi`.',
);

const STORED_HEAD = { bytes: Uint8Array.of(...ZSTD_MAGIC, 0x20, 0, 0, 0, 0), length: 9 };

// One context of each kind serves a whole thread: no call here is ever interrupted.
let decompressor: Decompressor | undefined;
let compressor: { context: Compressor; level: number; windowLog: number | undefined } | undefined;

function compressorFor({ level, windowLog }: Compression): Compressor {
  if (compressor?.level !== level || compressor.windowLog !== windowLog) {
    const { CCtx, CParameter } = zstdBinding();
    const context = new CCtx();
    context.setParameter(CParameter.compressionLevel, level);
    context.setParameter(CParameter.windowLog, windowLog ?? 0);
    compressor = { context, level, windowLog };
  }
  return compressor.context;
}

export const zstd: Codec = {
  name: 'zstd',
  id: 0x7a,
  levels: { min: -131072, max: 22, standard: 3 },
  windowLogs: { min: 10, max: 31, standard: 20 },

  compress(input: Uint8Array, out: ByteBuilder, settings: Compression): void {
    const bound = input.length + (input.length >>> 8) + 64;
    out.reserve(bound);
    out.length += compressorFor(settings).compress2(part(out.bytes, out.length, out.length + bound), input);
  },

  store(input: ByteBuilder, out: ByteBuilder): void {
    // A single-segment frame with a one-byte content size, then one raw block, marked last.
    const start = out.length;
    out.appendBuilt(STORED_HEAD);
    out.bytes[start + 5] = input.length;
    out.bytes[start + 6] = (input.length << 3) | 1;
    out.appendBuilt(input);
  },

  // Decoding in one pass uses `out` as the window, so no window size is too large for it.
  decompress(input: Uint8Array, out: Uint8Array): void {
    decompressor ??= new (zstdBinding().DCtx)();
    checkDecodedSize(decompressor.decompress(out, input), out.length);
  },

  canJoin: isWholeFrame,
  decodeCost: [2000, 1.5],
  encodeCost: (level) => [3000, level <= 4 ? 8 : level <= 12 ? 30 : 300],
};
