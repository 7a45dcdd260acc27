// Replaces `compress/libraries.ts`. A browser cannot load code synchronously, so a decoder that is not loaded yet
// throws an error whose cause is `CodecStillLoading`. Its caller waits for that and retries.

import { ignore } from '../base/async.js';
import { ArrayRecordError, messageOf } from '../base/errors.js';
import { type CodecName, CodecStillLoading, type Decoder, type Library } from '../compress/codec.js';
import type * as Libraries from '../compress/libraries.js';
import { snappyDecoder, zstdDecoder } from '../compress/portable.js';

type Name = Exclude<CodecName, 'uncompressed'>;

const LOADERS: Record<Name, () => Promise<Decoder>> = {
  zstd: async () => zstdDecoder(await import('fzstd')),
  snappy: async () => snappyDecoder(await import('hysnappy')),
  brotli: async () => (await import('./brotli.js')).brotliDecoder(),
};

const decoders: Partial<Record<Name, Decoder>> = {};
const loads: Partial<Record<Name, Promise<void>>> = {};

function load(name: Name): Promise<void> {
  loads[name] ??= LOADERS[name]().then(
    (decoder) => {
      decoders[name] = decoder;
    },
    (cause: unknown) => {
      loads[name] = undefined;
      const remedy = "Check the network, and that the page's security policy allows 'wasm-unsafe-eval'.";
      const reason = `the ${name} codec does not load (${messageOf(cause)}). ${remedy}`;
      throw new ArrayRecordError('UNSUPPORTED', reason, { cause });
    },
  );
  return loads[name];
}

function libraryOf(name: Name): Library {
  return {
    compress(): never {
      throw new ArrayRecordError('UNSUPPORTED', 'a browser only reads.');
    },
    decompress(input: Uint8Array, out: Uint8Array): void {
      const decoder = decoders[name];
      if (decoder) {
        decoder(input, out);
        return;
      }
      const cause = new CodecStillLoading(load(name));
      cause.loaded.catch(ignore);
      const reason = `this chunk needs the ${name} codec, which is still loading. Use \`await get()\`.`;
      throw new ArrayRecordError('UNSUPPORTED', reason, { cause });
    },
  };
}

export const LIBRARIES: typeof Libraries.LIBRARIES = {
  zstd: libraryOf('zstd'),
  snappy: libraryOf('snappy'),
  brotli: libraryOf('brotli'),
};

export const loadCodecs: typeof Libraries.loadCodecs = async (names) => {
  await Promise.all(names.map((name) => name !== 'uncompressed' && load(name)));
};
