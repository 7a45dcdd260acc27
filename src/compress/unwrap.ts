// Decompresses a wrapped file as a stream.

import type { Transform } from 'node:stream';
import zlib from 'node:zlib';
import { addon, type ZstdStep } from '../base/addon.js';
import { ignore, yieldIfDue } from '../base/async.js';
import { allocate, part, view } from '../base/bytes.js';
import { ArrayRecordError, messageOf, systemCode } from '../base/errors.js';
import { requireDependency } from '../base/package.js';
import { LazyPackage, zstdBinding } from './libraries.js';
import { driveStream } from './stream-driver.js';
import { isReadOnly, type Wrapper } from './wrappers.js';

const PIECE = 256 * 1024;
/** The input of one inflate step. DEFLATE expands about 1,000 times at most, so this bounds the step's output. */
const STEP = 64 * 1024;

/** Damage to the wrapper itself, as opposed to the records inside it. */
export class WrapperError extends ArrayRecordError {}

function truncatedError(wrapper: Wrapper): ArrayRecordError {
  return new WrapperError('INCOMPLETE', `the ${wrapper} stream is cut short. Copy or download the file again.`);
}

/** The twin of the addon's `zstdStream`. */
function zstdStream(): ZstdStep {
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
  if (inFrame) throw truncatedError('zstd');
}

/** The part of liblzma's binding that is used. It is optional, so its types may be absent. */
interface Lzma {
  CONCATENATED: number;
  createStream(coder: 'streamDecoder', options: object): Transform & { cleanup(): void };
}

const lzma = new LazyPackage<Lzma>(
  'lzma-native',
  'xz',
  'Run `npm install lzma-native`, or pipe the file in with `xz -dc FILE | arrayrecord convert - --from FORMAT ...`.',
);
/** xz expands about 7,000 times at most, so this bounds a step's output. */
const XZ_STEP = 16 * 1024;

async function* unxz(pieces: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const { createStream, CONCATENATED } = lzma.required();
  const decoder = createStream('streamDecoder', { flags: CONCATENATED, bufsize: PIECE });
  const { output, step } = driveStream(decoder);
  let running: Promise<void> | undefined;
  try {
    for await (const piece of pieces) {
      for (let at = 0; at < piece.length; at += XZ_STEP) {
        // Yield the previous step's output while this step runs.
        const ready = output.splice(0);
        running = step(view(piece, at, Math.min(piece.length, at + XZ_STEP)));
        running.catch(ignore);
        yield* ready;
        await running;
      }
    }
    await step();
    yield* output;
  } catch (error) {
    yield* output;
    throw (error as Error).name === 'LZMA_BUF_ERROR' ? truncatedError('xz') : error;
  } finally {
    await running?.catch(ignore);
    decoder.cleanup();
  }
}

async function* unbzip2(pieces: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const decoder = requireDependency('@openpgp/unbzip2-stream') as (input: ReadableStream) => ReadableStream<Uint8Array>;
  const iterator = pieces[Symbol.asyncIterator]();
  async function pull(input: ReadableStreamDefaultController): Promise<void> {
    const { done, value } = await iterator.next();
    if (done) input.close();
    else input.enqueue(value);
  }
  // The package fails when its stream is cancelled, as `for await` would do.
  const reader = decoder(new ReadableStream({ pull }, { highWaterMark: 0 })).getReader();
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      yield next.value;
      await yieldIfDue();
    }
  } catch (error) {
    // It throws a TypeError when it reads past the last piece.
    throw error instanceof TypeError || /ended prematurely/.test(messageOf(error)) ? truncatedError('bzip2') : error;
  }
}

async function* inflate(pieces: AsyncIterable<Uint8Array>, isZlib: boolean): AsyncGenerator<Uint8Array> {
  const zlibStream = (isZlib ? zlib.createInflate : zlib.createGunzip)({ chunkSize: 4 * STEP });
  const { output, step } = driveStream(zlibStream);
  let fed = 0;
  let failure: { error: unknown } | undefined;
  try {
    for await (const piece of pieces) {
      for (let at = 0; at < piece.length; at += STEP) {
        const slice = part(piece, at, Math.min(piece.length, at + STEP));
        // Yield the previous step's output while this step runs.
        const ready = output.splice(0);
        const running = zlibStream.bytesWritten === fed ? step(slice) : undefined;
        running?.catch(ignore);
        yield* ready;
        await running;
        // Node silently ignores input after the end of the stream. Only zero padding is acceptable there.
        const unread = slice.subarray(Math.max(0, zlibStream.bytesWritten - fed));
        if (unread.some(Boolean)) throw new Error('other bytes follow its end');
        fed += slice.length;
      }
    }
    if (zlibStream.bytesWritten === fed) await step();
  } catch (error) {
    failure = { error };
  } finally {
    zlibStream.destroy();
  }
  yield* output;
  if (failure) throw failure.error;
}

/** Inflates the start of a zlib stream. The result is empty if `head` is not zlib. */
export function peekZlib(head: Uint8Array): Uint8Array {
  try {
    return zlib.inflateSync(head.subarray(0, 1024), { finishFlush: zlib.constants.Z_SYNC_FLUSH });
  } catch {
    return new Uint8Array();
  }
}

/** Decompresses any number of members, frames or streams that are laid end to end. zlib has only one. */
export async function* unwrap(pieces: AsyncIterable<Uint8Array>, wrapper: Wrapper): AsyncGenerator<Uint8Array> {
  try {
    if (isReadOnly(wrapper)) yield* wrapper === 'xz' ? unxz(pieces) : unbzip2(pieces);
    else yield* wrapper === 'zstd' ? unzstd(pieces) : inflate(pieces, wrapper === 'zlib');
  } catch (cause) {
    if (cause instanceof ArrayRecordError) throw cause;
    if (systemCode(cause) === 'Z_BUF_ERROR') throw truncatedError(wrapper);
    const reason = `the ${wrapper} stream is damaged (${messageOf(cause)}). Copy or download the file again.`;
    throw new WrapperError('CORRUPT', reason, { cause });
  }
}
