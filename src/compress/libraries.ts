// The packages that implement the codecs in Node when the addon is missing. `browser/libraries.ts` replaces this
// module.

import type * as Zlib from 'node:zlib';
import type * as Fzstd from 'fzstd';
import type * as Hysnappy from 'hysnappy';
import type * as Snappy from 'snappy';
import { type ByteBuilder, part } from '../base/bytes.js';
import { ArrayRecordError, messageOf } from '../base/errors.js';
import { requireDependency } from '../base/package.js';
import { type CodecName, type Compression, checkDecodedSize, type Decoder, type Library } from './codec.js';
import { checkedSnappy, snappyDecoder, zstdDecoder } from './portable.js';

/** A codec's package, loaded on first use. One that does not load is not tried again. */
export class LazyPackage<T> {
  #outcome: { loaded?: T; cause?: unknown } | undefined;

  constructor(
    readonly id: string,
    readonly codec: string,
    readonly remedy: string,
  ) {}

  ifPresent(): T | undefined {
    try {
      this.#outcome ??= { loaded: requireDependency(this.id) as T };
    } catch (cause) {
      this.#outcome = { cause };
    }
    return this.#outcome.loaded;
  }

  /** Throws `UNSUPPORTED`, with the remedy, if it does not load. */
  required(): T {
    const loaded = this.ifPresent();
    if (loaded) return loaded;
    const { cause } = this.#outcome ?? {};
    const reason = `the ${this.codec} codec does not load (${messageOf(cause).split('\n')[0]}). ${this.remedy}`;
    throw new ArrayRecordError('UNSUPPORTED', reason, { cause });
  }
}

// zstd-napi is optional, so its own types may be absent when this is compiled.
interface Compressor {
  setParameter(parameter: number, value: number): void;
  compress2(out: Uint8Array, input: Uint8Array): number;
  compressStream2(out: Uint8Array, input: Uint8Array, end: number): [left: number, produced: number, consumed: number];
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
  EndDirective: { continue: number; end: number };
}
/** What `node:zlib` has from Node 22.15 on. */
export interface BuiltIn {
  createZstdCompress?(options: object): unknown;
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
const portableZstd = new LazyPackage<typeof Fzstd>('fzstd', 'zstd', 'Install again.');

// One compression and one decompression context serve the whole thread, because all calls are synchronous.
let zstdDecode: Decoder | undefined;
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
  builtIn ??= requireDependency('node:zlib') as BuiltIn;
  const { ZSTD_c_compressionLevel: levelKey, ZSTD_c_windowLog: windowKey } = builtIn.constants;
  const params = { [levelKey]: level, [windowKey]: windowLog ?? 0 };
  return builtIn.zstdCompressSync?.(input, { params, pledgedSrcSize: input.length });
}

function makeZstdDecoder(): Decoder {
  const binding = zstdBinding.ifPresent();
  if (!binding) return zstdDecoder(portableZstd.required());
  // Decoding in one pass uses `out` as the window, so no window size is too large for it.
  const context = new binding.DCtx();
  return (input, out) => checkDecodedSize(context.decompress(out, input), out.length);
}

const zstd: Library = {
  compress(input: Uint8Array, out: ByteBuilder, settings: Compression): void {
    const made = zstdBinding.ifPresent() ? undefined : compressBuiltIn(input, settings);
    const bound = input.length + (input.length >>> 8) + 64;
    out.reserve(bound);
    if (made) out.append(made);
    else out.length += compressorFor(settings).compress2(part(out.bytes, out.length, out.length + bound), input);
  },

  decompress(input: Uint8Array, out: Uint8Array): void {
    zstdDecode ??= makeZstdDecoder();
    zstdDecode(input, out);
  },
};

const zlib = new LazyPackage<typeof Zlib>('node:zlib', 'brotli', 'Use a standard build of Node.');

/** Past this, a stream is "large-window Brotli", which a decoder must be told to accept. */
const STANDARD_WINDOW_LOG = 24;
const SMALLEST_BUFFER = 64;

const brotli: Library = {
  compress(input: Uint8Array, out: ByteBuilder, { level, windowLog = 22 }: Compression): void {
    const { brotliCompressSync, constants } = zlib.required();
    // A window larger than the input does not help, and the encoder would still allocate it.
    const window = Math.min(windowLog, Math.max(STANDARD_WINDOW_LOG, Math.ceil(Math.log2(input.length + 16))));
    const params = {
      [constants.BROTLI_PARAM_QUALITY]: level,
      [constants.BROTLI_PARAM_LGWIN]: window,
      [constants.BROTLI_PARAM_LARGE_WINDOW]: window > STANDARD_WINDOW_LOG,
      [constants.BROTLI_PARAM_SIZE_HINT]: input.length,
    };
    out.append(brotliCompressSync(input, { params, chunkSize: Math.min(input.length + SMALLEST_BUFFER, 1 << 20) }));
  },

  decompress(input: Uint8Array, out: Uint8Array): void {
    const { brotliDecompressSync, constants } = zlib.required();
    const { buffer: decoded, engine } = brotliDecompressSync(input, {
      info: true,
      params: { [constants.BROTLI_DECODER_PARAM_LARGE_WINDOW]: true },
      chunkSize: Math.min(out.length + SMALLEST_BUFFER, 1 << 30),
      maxOutputLength: out.length + 1,
    } as Zlib.BrotliOptions) as unknown as { buffer: Uint8Array; engine: Zlib.Zlib };
    if (engine.bytesWritten !== input.length) throw new Error('other bytes follow its end');
    checkDecodedSize(decoded.length, out.length);
    out.set(decoded);
  },
};

const nativeSnappy = new LazyPackage<typeof Snappy>('snappy', 'snappy', 'Install again without `--omit=optional`.');
const portableSnappy = new LazyPackage<typeof Hysnappy>('hysnappy', 'snappy', 'Install again.');
let snappyDecode: Decoder | undefined;

function makeSnappyDecoder(): Decoder {
  const library = nativeSnappy.ifPresent();
  if (!library) return snappyDecoder(portableSnappy.required());
  return checkedSnappy(
    (input) => library.uncompressSync(input, { asBuffer: true, copyOutputData: true }) as Uint8Array,
  );
}

const snappy: Library = {
  compress(input: Uint8Array, out: ByteBuilder): void {
    out.append(nativeSnappy.required().compressSync(input, { copyOutputData: true }));
  },

  decompress(input: Uint8Array, out: Uint8Array): void {
    snappyDecode ??= makeSnappyDecoder();
    snappyDecode(input, out);
  },
};

export const LIBRARIES: Record<Exclude<CodecName, 'uncompressed'>, Library> = { zstd, brotli, snappy };

/** Loads the codecs' decoders ahead of use. In Node they load synchronously, so there is nothing to do. */
export async function loadCodecs(_names: readonly CodecName[]): Promise<void> {}
