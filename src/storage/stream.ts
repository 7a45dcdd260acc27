import { ignore, yieldIfDue } from '../base/async.js';
import { allocate } from '../base/bytes.js';
import { readFileSync } from './local/source.js';
import { fetchRange, type Source } from './source.js';

const PIECE = 1 << 20;
const AHEAD = 4;
const REMOTE_AHEAD = 32;
/** A piece comes from the page cache in well under this many milliseconds. */
const SLOW_MS = 3;
const SLOW_READS = 3;

function endOfPiece(source: Source, at: number): number {
  return Math.min(source.size, at - (at % PIECE) + PIECE);
}

/**
 * Handing a read of cached pages to another thread costs as much as doing it, so this thread reads
 * until the disk proves slow. It leaves the mapping alone, whose pages would count as resident. Gives how far it got.
 */
async function* whileCached(source: Source, fd: number, from: number): AsyncGenerator<Uint8Array, number> {
  let at = from;
  for (let slow = 0; at < source.size && slow < SLOW_READS; at = endOfPiece(source, at)) {
    const piece = allocate(endOfPiece(source, at) - at);
    const start = performance.now();
    try {
      readFileSync(fd, at, piece);
    } catch {
      break;
    }
    slow = performance.now() - start > SLOW_MS ? slow + 1 : Math.max(0, slow - 0.25);
    yield piece;
    await yieldIfDue();
  }
  return at;
}

/** A source's bytes in order, from `from` on. The next pieces are read while one is used. */
export async function* streamBytes(source: Source, from = 0): AsyncGenerator<Uint8Array> {
  const ahead: Promise<Uint8Array>[] = [];
  let at = source.file ? yield* whileCached(source, source.file.fd, from) : from;
  // It starts small, since the caller may want little. Refilling by quarters lets remote pieces share a request.
  for (
    let depth = 1;
    at < source.size || ahead.length > 0;
    depth = Math.min(2 * depth, source.remote ? REMOTE_AHEAD : AHEAD)
  ) {
    for (
      const isDue = ahead.length <= 0.75 * depth;
      isDue && at < source.size && ahead.length < depth;
      at = endOfPiece(source, at)
    ) {
      ahead.push(fetchRange(source, [at, endOfPiece(source, at)]));
      ahead.at(-1)?.catch(ignore);
    }
    yield ahead.shift() as Promise<Uint8Array>;
  }
}
