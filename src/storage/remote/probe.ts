// The first request for an object. It finds the size and the version, and whether ranges are served.

import { concat } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import { IN_BROWSER } from '../../base/host.js';
import type { Address } from './address.js';
import { type Attempt, ConnectionError, request } from './request.js';
import { HttpError, type ObjectStat, type Store, type StoreResponse } from './store.js';

/** An ArrayRecord file's last block. */
const PROBE_BYTES = 65_536;
/** From a server that ignores ranges, an object up to this size is taken whole. */
const MAX_WHOLE_BYTES = 4 << 20;

/** Bytes that have been fetched already. */
export interface Prefetched {
  begin: number;
  bytes: Uint8Array;
}

/** The object can still be read once from its start, by `whole`. */
export class RangesUnsupportedError extends ArrayRecordError {
  readonly whole: () => AsyncGenerator<Uint8Array>;

  constructor(address: Address, store: Store) {
    const reason =
      'the server ignores requests for a range of it, so it cannot be read by position. Download it first.';
    super('UNSUPPORTED', reason, { path: address.name });
    this.whole = () => readWhole(address, store);
  }
}

async function* readWhole(address: Address, store: Store): AsyncGenerator<Uint8Array> {
  const controller = new AbortController();
  try {
    const { body } = await request(address, 'read it', ({ signal }) =>
      store.get(undefined, address.stat?.version ?? '', AbortSignal.any([signal, controller.signal])),
    );
    for (const pieces = body[Symbol.asyncIterator](); ; ) {
      // Without ranges, a failed read cannot be resumed.
      const next = await request(address, 'read it', () => pieces.next(), { retries: 0 });
      if (next.done) return;
      yield next.value;
    }
  } finally {
    controller.abort();
  }
}

export function parseRange({ range }: StoreResponse): { begin: number; end: number; size: number } {
  const [begin, last, size] = (/^bytes (\d+)-(\d+)\/(\d+)$/.exec(range ?? '') ?? []).slice(1).map(Number);
  if (begin <= last && last < size) return { begin, end: last + 1, size };
  const reason =
    'the server gives no valid Content-Range. Across origins, it must name that in Access-Control-Expose-Headers.';
  throw new ArrayRecordError('UNSUPPORTED', reason);
}

/** `undefined` if the server does not serve this range, and the object is too large to take whole. */
async function tryRange(
  store: Store,
  range: string,
  { signal, resetTimeout }: Attempt,
): Promise<(ObjectStat & { prefetched: Prefetched }) | undefined> {
  const controller = new AbortController();
  const reply = await store.get(range, '', AbortSignal.any([signal, controller.signal]));
  const stated = reply.range === undefined ? undefined : parseRange(reply);
  const expected = stated ? stated.end - stated.begin : reply.length;
  const pieces: Uint8Array[] = [];
  let size = 0;
  for await (const piece of (expected ?? 0) <= MAX_WHOLE_BYTES ? reply.body : []) {
    resetTimeout();
    pieces.push(piece);
    size += piece.length;
    if (size > MAX_WHOLE_BYTES) break;
  }
  if (Math.max(size, expected ?? 0) > MAX_WHOLE_BYTES) return void controller.abort();
  if (size !== (expected ?? size)) throw new ConnectionError('the body was cut short');
  return {
    size: stated?.size ?? size,
    version: reply.version,
    modified: reply.modified,
    prefetched: { begin: stated?.begin ?? 0, bytes: concat(pieces) },
  };
}

/**
 * Asks for the object's last bytes first, since those open an ArrayRecord file. If the server rejects a suffix range,
 * it asks for the first bytes.
 */
export function probe(
  address: Address,
  store: Store,
  signal: AbortSignal | undefined,
): Promise<ObjectStat & { prefetched?: Prefetched }> {
  async function work(attempt: Attempt): Promise<ObjectStat & { prefetched?: Prefetched }> {
    if (store.stat) return store.stat(attempt.signal);
    // In a browser, a suffix range needs a CORS preflight, which many servers fail.
    const ranges = [...(IN_BROWSER ? [] : [`bytes=-${PROBE_BYTES}`]), `bytes=0-${PROBE_BYTES - 1}`];
    for (const range of ranges) {
      try {
        const found = await tryRange(store, range, attempt);
        if (found) return found;
      } catch (error) {
        const isLast = range === ranges.at(-1);
        if (isLast && error instanceof HttpError && error.status === 416) return { size: 0, version: '' };
        const rejectsRange = error instanceof HttpError && [400, 416, 501].includes(error.status);
        if (isLast || !rejectsRange || /^(?!InvalidRange)./.test(error.code)) throw error;
      }
    }
    throw new RangesUnsupportedError(address, store);
  }
  return request(address, 'open it', work, { signal });
}
