import { pipeline } from 'node:stream';
import { createBrotliDecompress } from 'node:zlib';
import { ignore } from '../base/async.js';
import { ArrayRecordError, messageOf } from '../base/errors.js';
import { unwrap } from './unwrap.js';

async function* decodeOne(pieces: AsyncIterable<Uint8Array>, coding: string): AsyncGenerator<Uint8Array> {
  if (coding === 'br') return yield* pipeline(pieces, createBrotliDecompress(), ignore);
  yield* unwrap(pieces, coding === 'zstd' ? coding : coding === 'deflate' ? 'zlib' : 'gzip');
}

/** Undoes the codings of a `Content-Encoding`. It fails if their streams are cut or damaged. */
export async function* decodeContent(
  body: AsyncIterable<Uint8Array>,
  codings: readonly string[],
): AsyncGenerator<Uint8Array> {
  let failure: { error: unknown } | undefined;
  async function* watched(): AsyncGenerator<Uint8Array> {
    try {
      yield* body;
    } catch (error) {
      failure = { error };
      throw error;
    }
  }
  try {
    yield* codings.reduceRight(decodeOne, watched());
  } catch (error) {
    // A failed connection may be tried again, so it must not pass for damage.
    if (failure) throw failure.error;
    if (error instanceof ArrayRecordError) throw error;
    throw new ArrayRecordError('CORRUPT', `its Content-Encoding cannot be undone (${messageOf(error)}).`);
  }
}
