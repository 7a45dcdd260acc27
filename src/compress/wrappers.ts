// Whole files wrapped in gzip, zlib or zstd, as opposed to the chunks inside an ArrayRecord file.

import type { Transform } from 'node:stream';
import { promisify } from 'node:util';
import zlib from 'node:zlib';
import { addon, type ZstdStep } from '../base/addon.js';
import { ignore } from '../base/async.js';
import { allocate, ByteBuilder, concat, part, startsWith, writeUint } from '../base/bytes.js';
import { ArrayRecordError, messageOf, systemCode } from '../base/errors.js';
import { ZSTD_MAGIC } from './codec.js';
import { CODECS } from './codecs.js';
import { zstdBinding } from './libraries.js';

/** BGZF is gzip in small members that state their sizes. It is read as gzip. */
export const WRAPPERS = ['gzip', 'bgzf', 'zlib', 'zstd'] as const;
export type Wrapper = (typeof WRAPPERS)[number];

/** Compresses a file in steps. Each gives the bytes to write next. */
export interface StreamCompressor {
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

/** Detects gzip or zstd by its magic number. That of zlib is too short to rely on. */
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

/** Damage to the gzip, zlib or zstd stream itself, as opposed to the records inside it. */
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

/** Decompresses any number of gzip members or zstd frames, or one zlib stream. */
export async function* unwrap(pieces: AsyncIterable<Uint8Array>, wrapper: Wrapper): AsyncGenerator<Uint8Array> {
  try {
    yield* wrapper === 'zstd' ? unzstd(pieces) : inflate(pieces, wrapper === 'zlib');
  } catch (cause) {
    if (cause instanceof ArrayRecordError) throw cause;
    if (systemCode(cause) === 'Z_BUF_ERROR') throw truncatedError(wrapper);
    const reason = `the ${wrapper} stream is damaged (${messageOf(cause)}). Copy or download the file again.`;
    throw new WrapperError('CORRUPT', reason, { cause });
  }
}

function zstdCompressor(): StreamCompressor {
  return {
    async add(bytes: Uint8Array): Promise<Uint8Array[]> {
      const out = new ByteBuilder();
      CODECS.zstd.compress(bytes, out, { codec: 'zstd', level: 3, windowLog: undefined });
      return [out.filled()];
    },
    finish: async () => [],
  };
}

export function compressorFor(wrapper: Wrapper): StreamCompressor {
  return { gzip: gzipCompressor, bgzf: bgzfCompressor, zlib: zlibCompressor, zstd: zstdCompressor }[wrapper]();
}

/** The input of one inflate step. DEFLATE expands about 1,000 times at most, so this bounds the step's output. */
const STEP = 64 * 1024;
/** The most bytes in a BGZF member, so that it stays under 64 KiB when they do not compress. */
const BGZF_BYTES = 0xff00;
const BGZF_HEAD = Uint8Array.of(0x1f, 0x8b, 8, 4, 0, 0, 0, 0, 0, 0xff, 6, 0, 0x42, 0x43, 2, 0, 0, 0);

interface ZlibDriver {
  /** The output so far. It is collected here, because the stream drops its own buffer on an error. */
  output: Uint8Array[];
  /** Writes bytes to the stream. Without an argument, it ends the input. */
  step(bytes?: Uint8Array): Promise<void>;
}

function driveZlib(zlibStream: Transform): ZlibDriver {
  const output: Uint8Array[] = [];
  let fail: (error: unknown) => void = ignore;
  const ended = new Promise<void>((resolve) => zlibStream.on('end', resolve));
  zlibStream.on('data', (bytes: Uint8Array) => output.push(bytes)).on('error', (error) => fail(error));
  const step = (bytes?: Uint8Array): Promise<void> =>
    new Promise((resolve, reject) => {
      fail = reject;
      if (bytes) zlibStream.write(bytes, (error) => (error ? reject(error) : resolve()));
      else void zlibStream.end();
      if (!bytes) void ended.then(resolve);
    });
  return { output, step };
}

async function* inflate(pieces: AsyncIterable<Uint8Array>, isZlib: boolean): AsyncGenerator<Uint8Array> {
  const zlibStream = (isZlib ? zlib.createInflate : zlib.createGunzip)({ chunkSize: 4 * STEP });
  const { output, step } = driveZlib(zlibStream);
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

/** One member for each step. Laid end to end, they make a valid file. */
function gzipCompressor(): StreamCompressor {
  return { add: async (bytes) => [await promisify(zlib.gzip)(bytes)], finish: async () => [] };
}

async function bgzfMember(bytes: Uint8Array): Promise<Uint8Array> {
  const member = concat([BGZF_HEAD, await promisify(zlib.deflateRaw)(bytes), new Uint8Array(8)]);
  writeUint(member, BGZF_HEAD.length - 2, 2, member.length - 1);
  writeUint(member, member.length - 8, 4, bytes.length > 0 ? zlib.crc32(bytes) : 0);
  writeUint(member, member.length - 4, 4, bytes.length);
  return member;
}

/** An empty member marks the end. */
function bgzfCompressor(): StreamCompressor {
  const member = (bytes: Uint8Array, i: number): Promise<Uint8Array> =>
    bgzfMember(bytes.subarray(i * BGZF_BYTES, (i + 1) * BGZF_BYTES));
  return {
    add: (bytes) =>
      Promise.all(Array.from({ length: Math.ceil(bytes.length / BGZF_BYTES) }, (_, i) => member(bytes, i))),
    finish: async () => [await bgzfMember(new Uint8Array())],
  };
}

/** @internal */
export function compressorOn(zlibStream: Transform): StreamCompressor {
  const { output, step } = driveZlib(zlibStream);
  const taken = (): Uint8Array[] => output.splice(0);
  return { add: (bytes) => step(bytes).then(taken), finish: () => step().then(taken) };
}

function zlibCompressor(): StreamCompressor {
  return compressorOn(zlib.createDeflate({ chunkSize: STEP }));
}
