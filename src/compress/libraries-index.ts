// The libraries that do the codecs' work in Node without the addon. See `browser/libraries.ts`.
import type { CodecName, Library } from './codec.js';
import { zstd } from './libraries.js';
import { brotli } from './libraries-brotli.js';
import { snappy } from './libraries-snappy.js';

export const LIBRARIES: Record<Exclude<CodecName, 'uncompressed'>, Library> = { zstd, brotli, snappy };

/** After it, decoding in these codecs needs no waiting. In Node it never does. */
export async function loadCodecs(_names: readonly CodecName[]): Promise<void> {}
