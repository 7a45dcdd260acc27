// Whole files wrapped in gzip or zstd, as opposed to the chunks inside an ArrayRecord file.
import { pipeline, Readable } from 'node:stream';
import { promisify } from 'node:util';
import { createGunzip, gzip } from 'node:zlib';
import { ignore } from '../base/async.js';
import { allocate, ByteBuilder, part, startsWith } from '../base/bytes.js';
import { ArrayRecordError, messageOf, systemCode } from '../base/errors.js';
import { zstd, zstdBinding } from './zstd.js';
import { ZSTD_MAGIC } from './zstd-frame.js';

export type Wrapper = 'gzip' | 'zstd';

const PIECE = 256 * 1024;

export function wrapperOf(head: Uint8Array): Wrapper | undefined {
  if (startsWith(head, [0x1f, 0x8b, 0x08])) return 'gzip';
  // Parallel zstd tools begin with a skippable frame.
  const skippable = (head[0] & 0xf0) === 0x50 && startsWith(head, [0x2a, 0x4d, 0x18], 1);
  return skippable || startsWith(head, ZSTD_MAGIC) ? 'zstd' : undefined;
}

/** Splits `.gz` or `.zst` off a file name. */
export function splitWrapper(name: string): { stem: string; wrapper?: Wrapper } {
  const match = /\.(?:(gz|gzip)|zstd?)$/i.exec(name);
  return match ? { stem: name.slice(0, match.index), wrapper: match[1] ? 'gzip' : 'zstd' } : { stem: name };
}

function cutShort(wrapper: Wrapper): ArrayRecordError {
  return new ArrayRecordError('INCOMPLETE', `the ${wrapper} stream is cut short. Copy or download the file again.`);
}

async function* gunzip(pieces: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const source = Readable.from(pieces, { highWaterMark: 1 });
  yield* pipeline(source, createGunzip({ chunkSize: PIECE }), ignore);
}

async function* unzstd(pieces: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const { DCtx, DParameter } = zstdBinding();
  const context = new DCtx();
  // Large corpora are often packed with `zstd --long=31`.
  context.setParameter(DParameter.windowLogMax, 31);
  let inFrame = false;
  for await (const piece of pieces) {
    for (let at = 0, more = piece.length > 0; more; ) {
      const out = allocate(PIECE);
      const [wanted, produced, consumed] = context.decompressStream(out, part(piece, at, piece.length));
      at += consumed;
      inFrame = wanted !== 0;
      more = at < piece.length || (inFrame && produced === PIECE);
      if (produced > 0) yield part(out, 0, produced);
    }
  }
  if (inFrame) throw cutShort('zstd');
}

/** Decompresses any number of gzip members or zstd frames. */
export async function* unwrap(pieces: AsyncIterable<Uint8Array>, wrapper: Wrapper): AsyncGenerator<Uint8Array> {
  try {
    yield* wrapper === 'gzip' ? gunzip(pieces) : unzstd(pieces);
  } catch (cause) {
    if (cause instanceof ArrayRecordError) throw cause;
    if (systemCode(cause) === 'Z_BUF_ERROR') throw cutShort(wrapper);
    const reason = `the ${wrapper} stream is damaged (${messageOf(cause)}). Copy or download the file again.`;
    throw new ArrayRecordError('CORRUPT', reason, { cause });
  }
}

/** One gzip member or zstd frame. Laid end to end, they make a valid file. */
export async function wrap(bytes: Uint8Array, wrapper: Wrapper): Promise<Uint8Array> {
  if (wrapper === 'gzip') return promisify(gzip)(bytes);
  const out = new ByteBuilder();
  zstd.compress(bytes, out, { codec: 'zstd', level: 3, windowLog: undefined });
  return out.filled();
}
