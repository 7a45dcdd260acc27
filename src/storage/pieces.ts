import { ignore } from '../base/async.js';
import { fetchRange } from './reads.js';
import type { Source } from './source.js';

const PIECE = 256 * 1024;
const AHEAD = 4;

/** A source's bytes in order, from `from` on. The next pieces are read while one is used. */
export async function* piecesOf(source: Source, from = 0): AsyncGenerator<Uint8Array> {
  const ahead: Promise<Uint8Array>[] = [];
  for (let at = from; at < source.size || ahead.length > 0; ) {
    while (at < source.size && ahead.length < AHEAD) {
      const end = Math.min(source.size, at - (at % PIECE) + PIECE);
      const piece = fetchRange(source, [at, end]);
      piece.catch(ignore);
      ahead.push(piece);
      at = end;
    }
    yield ahead.shift() as Promise<Uint8Array>;
  }
}
