// Compresses the data of one chunk in pieces, for a footer that is too large to hold in memory.

import type { Transform } from 'node:stream';
import zlib from 'node:zlib';
import { addon, type ZstdStep } from '../base/addon.js';
import { allocate, ByteBuilder, concat, copyOf, part } from '../base/bytes.js';
import { varintSize } from '../base/protobuf.js';
import type { CodecName } from './codec.js';
import { CODECS } from './codecs.js';
import { type BuiltIn, zstdBinding } from './libraries.js';
import { compressorOn, type StreamCompressor } from './wrap.js';

/** Fixed settings keep the encoder small, whatever level and window the file's records have. */
const LEVEL = 3;
const WINDOW_LOG = 20;
const OUTPUT_BYTES = 64 * 1024;

/** The twin of the addon's `zstdEncoder`. */
function zstdEncoderTwin(): ZstdStep {
  const { CCtx, CParameter, EndDirective } = zstdBinding.required();
  const context = new CCtx();
  context.setParameter(CParameter.compressionLevel, LEVEL);
  context.setParameter(CParameter.windowLog, WINDOW_LOG);
  return (input, out) =>
    context.compressStream2(out, input, input.length > 0 ? EndDirective.continue : EndDirective.end);
}

/** Riegeli reads only one frame for a chunk, so the pieces cannot be compressed separately. */
function zstdFrame(): StreamCompressor {
  const { createZstdCompress, constants } = zlib as unknown as BuiltIn;
  if (!addon && !zstdBinding.ifPresent() && createZstdCompress) {
    const params = { [constants.ZSTD_c_compressionLevel]: LEVEL, [constants.ZSTD_c_windowLog]: WINDOW_LOG };
    return compressorOn(createZstdCompress({ params }) as Transform);
  }
  const step = addon ? addon.zstdEncoder(LEVEL, WINDOW_LOG) : zstdEncoderTwin();
  const out = allocate(OUTPUT_BYTES);
  async function feed(input: Uint8Array): Promise<Uint8Array[]> {
    const output: Uint8Array[] = [];
    for (let at = 0, more = true; more; ) {
      const [inFrame, produced, consumed] = step(part(input, at, input.length), out);
      if (produced > 0) output.push(copyOf(out, 0, produced));
      at += consumed;
      more = input.length > 0 ? at < input.length : inFrame !== 0;
    }
    return output;
  }
  return { add: feed, finish: () => feed(new Uint8Array()) };
}

function brotliStream(): StreamCompressor {
  const params = { [zlib.constants.BROTLI_PARAM_QUALITY]: LEVEL, [zlib.constants.BROTLI_PARAM_LGWIN]: WINDOW_LOG };
  return compressorOn(zlib.createBrotliCompress({ params }));
}

/** A snappy stream is its size and then self-contained commands, so the commands of several streams can be joined. */
function snappyStream(size: number): StreamCompressor {
  const out = new ByteBuilder();
  out.varint(size);
  return {
    async add(bytes: Uint8Array): Promise<Uint8Array[]> {
      const start = out.length;
      CODECS.snappy.compress(bytes, out, { codec: 'snappy', level: 0, windowLog: undefined });
      const output = concat([part(out.bytes, 0, start), part(out.bytes, start + varintSize(bytes.length), out.length)]);
      out.length = 0;
      return [output];
    },
    finish: async () => [],
  };
}

/** The pieces must not be empty, and must have `size` bytes in all. */
export function chunkCompressor(codec: CodecName, size: number): StreamCompressor {
  if (codec === 'uncompressed') return { add: async (bytes) => [bytes], finish: async () => [] };
  return { zstd: zstdFrame, brotli: brotliStream, snappy: snappyStream }[codec](size);
}
