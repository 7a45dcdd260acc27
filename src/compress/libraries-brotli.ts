import type * as Zlib from 'node:zlib';
import type { ByteBuilder } from '../base/bytes.js';
import { type Compression, checkDecodedSize, type Library } from './codec.js';
import { LazyPackage } from './libraries-lazy.js';

const zlib = new LazyPackage<typeof Zlib>('node:zlib', 'brotli', 'Use a standard build of Node.');

/** Past this, a stream is "large-window Brotli", which a decoder must be told to accept. */
const STANDARD_WINDOW_LOG = 24;
const SMALLEST_BUFFER = 64;

export const brotli: Library = {
  compress(input: Uint8Array, out: ByteBuilder, { level, windowLog = 22 }: Compression): void {
    const { brotliCompressSync, constants } = zlib.required();
    // A window beyond the input finds nothing more, and the encoder would still allocate it.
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
