import { createReadStream, type Stats } from 'node:fs';
import { stat } from 'node:fs/promises';
import { unlessAborted } from '../base/async.js';
import { concat } from '../base/bytes.js';
import { ArrayRecordError, ioError, withPath } from '../base/errors.js';
import { unwrap, wrapperOf } from '../compress/streams.js';
import { HEAD_SIZE } from '../format/identify.js';
import { isPath, openSource, toPath } from '../storage/locations.js';
import { fetchRange } from '../storage/reads.js';
import type { Location } from '../storage/source.js';

const PIECE = 256 * 1024;

/** The name of standard input or output, in place of a path. */
export const STANDARD_STREAM = '-';

/** Bytes to read once, from the start, with any gzip or zstd taken off. */
export interface Input {
  readonly name: string;
  /** The first `HEAD_SIZE` bytes, or all there are. */
  readonly head: Uint8Array;
  /** Set if the same bytes can be read by position there. */
  readonly seekable: Location | undefined;
  readonly pieces: AsyncIterable<Uint8Array>;
  /** The size as stored, where it is known. */
  readonly size: number | undefined;
  /** How many of the stored bytes have been read. A format that reads by position keeps it up itself. */
  consumed: number;
  close(): Promise<void>;
}

interface Raw {
  name: string;
  size: number | undefined;
  pieces: AsyncIterable<Uint8Array>;
  close(): unknown;
}

/** Fails, as opening it would, for a path that is missing or is a directory. */
export async function statInput(path: string): Promise<Stats> {
  const stats = await stat(path).catch((error: unknown) => {
    throw ioError(error, 'open it', path);
  });
  if (!stats.isDirectory()) return stats;
  throw new ArrayRecordError('BAD_INPUT', 'this is a directory. Name the files inside it.', { path });
}

async function openRaw(location: Location): Promise<Raw> {
  if (location === STANDARD_STREAM) {
    return { name: '(standard input)', size: undefined, pieces: process.stdin, close: () => process.stdin.destroy() };
  }
  if (isPath(location)) {
    const name = toPath(location);
    const stats = await statInput(name);
    const stream = createReadStream(name, { highWaterMark: PIECE });
    return { name, size: stats.isFile() ? stats.size : undefined, pieces: stream, close: () => stream.destroy() };
  }
  const source = await openSource(location, 1);
  async function* pieces(): AsyncGenerator<Uint8Array> {
    for (let at = 0; at < source.size; at += PIECE) yield fetchRange(source, [at, Math.min(source.size, at + PIECE)]);
  }
  return { name: source.name, size: source.size, pieces: pieces(), close: () => source.close() };
}

/** The first bytes of `pieces`, and all of them again. */
async function peek(pieces: AsyncGenerator<Uint8Array>): Promise<[Uint8Array, AsyncGenerator<Uint8Array>]> {
  const seen: Uint8Array[] = [];
  for (let size = 0; size < HEAD_SIZE; ) {
    const next = await pieces.next();
    if (next.done) break;
    seen.push(next.value);
    size += next.value.length;
  }
  const start = concat(seen);
  async function* again(): AsyncGenerator<Uint8Array> {
    yield start;
    yield* pieces;
  }
  return [start.subarray(0, HEAD_SIZE), again()];
}

export async function openInput(location: Location, signal?: AbortSignal): Promise<Input> {
  const raw = await openRaw(location);
  const { name, size } = raw;
  const progress = { consumed: 0, close: async (): Promise<void> => void (await raw.close()) };

  async function* stored(): AsyncGenerator<Uint8Array> {
    const iterator = raw.pieces[Symbol.asyncIterator]();
    for (;;) {
      const reading = iterator.next().catch((error: unknown) => {
        throw ioError(error, 'read it', name, progress.consumed);
      });
      const next = await unlessAborted(reading, signal);
      if (next.done) return;
      progress.consumed += next.value.length;
      yield next.value;
    }
  }

  try {
    let [head, pieces] = await peek(stored());
    const wrapper = wrapperOf(head);
    if (wrapper) [head, pieces] = await peek(unwrap(pieces, wrapper));
    const seekable = wrapper || size === undefined ? undefined : location;
    return Object.assign(progress, { name, size, head, pieces, seekable });
  } catch (error) {
    await raw.close();
    signal?.throwIfAborted();
    throw withPath(error, name);
  }
}
