// The build inlines the package's WebAssembly into this module, so users' bundlers need no configuration for it.

import binary from 'brotli-wasm/binary';
import initialize, { BrotliStreamResultCode, DecompressStream } from 'brotli-wasm/glue';
import { checkDecodedSize, type Decoder } from '../compress/codec.js';

export async function brotliDecoder(): Promise<Decoder> {
  await initialize(binary);
  return (input, out) => {
    // Only the streaming API can limit the size of its output.
    const stream = new DecompressStream();
    try {
      const result = stream.decompress(input, out.length + 1);
      const { code, buf } = result;
      result.free();
      checkDecodedSize(buf.length, out.length);
      if (code !== BrotliStreamResultCode.ResultSuccess) throw new Error('the stream does not end');
      out.set(buf);
    } finally {
      stream.free();
    }
  };
}
