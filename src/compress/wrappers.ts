// Whole files wrapped in gzip, zlib or zstd, as opposed to the chunks inside an ArrayRecord file.
import { type Addon, addon } from '../base/addon.js';
import { allocate, ByteBuilder, part, startsWith } from '../base/bytes.js';
import { ArrayRecordError, messageOf, systemCode } from '../base/errors.js';
import { CODECS } from './codecs.js';
import { bgzfWrapping, gzipWrapping, inflate, zlibWrapping } from './deflate.js';
import { zstdBinding } from './libraries.js';
import { ZSTD_MAGIC } from './zstd-frame.js';

/** BGZF is gzip in small members that state their sizes. It is read as gzip. */
export const WRAPPERS = ['gzip', 'bgzf', 'zlib', 'zstd'] as const;
export type Wrapper = (typeof WRAPPERS)[number];

/** Compresses a file in steps. Each gives the bytes to write next. */
export interface Wrapping {
  add(bytes: Uint8Array): Promise<Uint8Array[]>;
  finish(): Promise<Uint8Array[]>;
}

const PIECE = 256 * 1024;
const SUFFIXES: Record<string, Wrapper> = {
  gz: 'gzip',
  gzip: 'gzip',
  bgz: 'bgzf',
  zz: 'zlib',
  zlib: 'zlib',
  zst: 'zstd',
  zstd: 'zstd',
};

/** The wrapper whose magic number a file begins with. That of zlib is too short to go by. */
export function wrapperOf(head: Uint8Array): Wrapper | undefined {
  if (startsWith(head, [0x1f, 0x8b, 0x08])) return 'gzip';
  // Parallel zstd tools begin with a skippable frame.
  const skippable = (head[0] & 0xf0) === 0x50 && startsWith(head, [0x2a, 0x4d, 0x18], 1);
  return skippable || startsWith(head, ZSTD_MAGIC) ? 'zstd' : undefined;
}

/** Splits a suffix such as `.gz` off a file name. */
export function splitWrapper(name: string): { stem: string; wrapper?: Wrapper } {
  const suffix = /\.([a-z]+)$/i.exec(name)?.[1].toLowerCase() ?? '';
  if (!Object.hasOwn(SUFFIXES, suffix)) return { stem: name };
  return { stem: name.slice(0, -suffix.length - 1), wrapper: SUFFIXES[suffix] };
}

/** A fault of the wrapper, and not of what it holds. */
export class WrapperError extends ArrayRecordError {}

function cutShort(wrapper: Wrapper): ArrayRecordError {
  return new WrapperError('INCOMPLETE', `the ${wrapper} stream is cut short. Copy or download the file again.`);
}

/** The twin of the addon's `zstdStream`. */
function zstdStream(): ReturnType<Addon['zstdStream']> {
  const { DCtx, DParameter } = zstdBinding.required();
  const context = new DCtx();
  // Large corpora are often packed with `zstd --long=31`.
  context.setParameter(DParameter.windowLogMax, 31);
  return (input, out) => context.decompressStream(out, input);
}

async function* unzstd(pieces: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const step = addon ? addon.zstdStream() : zstdStream();
  let inFrame = false;
  for await (const piece of pieces) {
    for (let at = 0, more = piece.length > 0; more; ) {
      const out = allocate(PIECE);
      const [wanted, produced, consumed] = step(part(piece, at, piece.length), out);
      at += consumed;
      inFrame = wanted !== 0;
      more = at < piece.length || (inFrame && produced === PIECE);
      if (produced > 0) yield part(out, 0, produced);
    }
  }
  if (inFrame) throw cutShort('zstd');
}

/** Decompresses any number of gzip members or zstd frames, or one zlib stream. */
export async function* unwrap(pieces: AsyncIterable<Uint8Array>, wrapper: Wrapper): AsyncGenerator<Uint8Array> {
  try {
    yield* wrapper === 'zstd' ? unzstd(pieces) : inflate(pieces, wrapper === 'zlib');
  } catch (cause) {
    if (cause instanceof ArrayRecordError) throw cause;
    if (systemCode(cause) === 'Z_BUF_ERROR') throw cutShort(wrapper);
    const reason = `the ${wrapper} stream is damaged (${messageOf(cause)}). Copy or download the file again.`;
    throw new WrapperError('CORRUPT', reason, { cause });
  }
}

function zstdWrapping(): Wrapping {
  return {
    async add(bytes: Uint8Array): Promise<Uint8Array[]> {
      const out = new ByteBuilder();
      CODECS.zstd.compress(bytes, out, { codec: 'zstd', level: 3, windowLog: undefined });
      return [out.filled()];
    },
    finish: async () => [],
  };
}

export function wrapping(wrapper: Wrapper): Wrapping {
  return { gzip: gzipWrapping, bgzf: bgzfWrapping, zlib: zlibWrapping, zstd: zstdWrapping }[wrapper]();
}
