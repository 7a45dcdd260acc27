import { yieldIfDue } from '../base/async.js';
import { allocate } from '../base/bytes.js';
import { readAhead } from '../base/readahead.js';
import { readFileSync } from './local/source.js';
import { fetchRange, type Range, type Source } from './source.js';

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
 * Reads synchronously until the disk proves slow, because sending a cached read to the thread pool costs as much as
 * doing it. It avoids the mapping, whose pages would count as resident memory. Returns the offset that it reached.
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
  let at = source.file ? yield* whileCached(source, source.file.fd, from) : from;
  const planNext = (): (() => Promise<Uint8Array>) | undefined => {
    if (at >= source.size) return undefined;
    const range: Range = [at, endOfPiece(source, at)];
    at = range[1];
    return () => fetchRange(source, range);
  };
  // The window starts small, since the caller may stop after the first piece.
  yield* readAhead(planNext, { window: source.remote ? REMOTE_AHEAD : AHEAD, initialWindow: 1, inBursts: true });
}
