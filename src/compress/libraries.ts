import type * as Fzstd from 'fzstd';
import { type ByteBuilder, part } from '../base/bytes.js';
import { load } from '../base/package.js';
import { type Compression, checkDecodedSize, type Decoder, type Library } from './codec.js';
import { LazyPackage } from './libraries-lazy.js';
import { zstdDecoder } from './portable.js';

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
/** What `node:zlib` has from Node 22.15 on. */
interface BuiltIn {
  zstdCompressSync?(input: Uint8Array, options: object): Uint8Array;
  constants: { ZSTD_c_compressionLevel: number; ZSTD_c_windowLog: number };
}

export const zstdBinding = new LazyPackage<Binding>(
  'zstd-napi/binding.js',
  'zstd',
  'Without the addon, zstd needs the package zstd-napi. With install scripts allowed, and a network or a C++ compiler, ' +
    'run `npm install zstd-napi && npm rebuild zstd-napi`; ' +
    'with pnpm, `pnpm approve-builds`. Until then, ArrayRecord files can be read, and written in another codec.',
);
const portable = new LazyPackage<typeof Fzstd>('fzstd', 'zstd', 'Install again.');

// One context of each kind serves a whole thread: no call here is ever interrupted.
let decoder: Decoder | undefined;
let compressor: { context: Compressor; level: number; windowLog: number | undefined } | undefined;
let builtIn: BuiltIn | undefined;

function compressorFor({ level, windowLog }: Compression): Compressor {
  if (compressor?.level !== level || compressor.windowLog !== windowLog) {
    const { CCtx, CParameter } = zstdBinding.required();
    const context = new CCtx();
    context.setParameter(CParameter.compressionLevel, level);
    context.setParameter(CParameter.windowLog, windowLog ?? 0);
    compressor = { context, level, windowLog };
  }
  return compressor.context;
}

function compressBuiltIn(input: Uint8Array, { level, windowLog }: Compression): Uint8Array | undefined {
  builtIn ??= load('node:zlib') as BuiltIn;
  const { ZSTD_c_compressionLevel: levelKey, ZSTD_c_windowLog: windowKey } = builtIn.constants;
  const params = { [levelKey]: level, [windowKey]: windowLog ?? 0 };
  return builtIn.zstdCompressSync?.(input, { params, pledgedSrcSize: input.length });
}

function makeDecoder(): Decoder {
  const binding = zstdBinding.ifPresent();
  if (!binding) return zstdDecoder(portable.required());
  // Decoding in one pass uses `out` as the window, so no window size is too large for it.
  const context = new binding.DCtx();
  return (input, out) => checkDecodedSize(context.decompress(out, input), out.length);
}

export const zstd: Library = {
  compress(input: Uint8Array, out: ByteBuilder, settings: Compression): void {
    const made = zstdBinding.ifPresent() ? undefined : compressBuiltIn(input, settings);
    const bound = input.length + (input.length >>> 8) + 64;
    out.reserve(bound);
    if (made) out.append(made);
    else out.length += compressorFor(settings).compress2(part(out.bytes, out.length, out.length + bound), input);
  },

  decompress(input: Uint8Array, out: Uint8Array): void {
    decoder ??= makeDecoder();
    decoder(input, out);
  },
};
