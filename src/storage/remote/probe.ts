// The first request for an object. It finds the size and the version, and whether ranges are served.

import { concat } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import { IN_BROWSER } from '../../base/host.js';
import type { Address } from './address.js';
import { type Attempt, Broken, request } from './request.js';
import { Refusal, type Reply, type Stat, type Store } from './store.js';

/** An ArrayRecord file's last block. */
const PROBE_BYTES = 65_536;
/** From a server that ignores ranges, an object up to this size is taken whole. */
const LARGEST_WHOLE = 4 << 20;

/** Bytes that have been fetched already. */
export interface Held {
  begin: number;
  bytes: Uint8Array;
}

/** The object can still be read once from its start, by `whole`. */
export class NoRanges extends ArrayRecordError {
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
      // Without ranges there is no going on after a failure.
      const next = await request(address, 'read it', () => pieces.next(), { retries: 0 });
      if (next.done) return;
      yield next.value;
    }
  } finally {
    controller.abort();
  }
}

export function parseRange({ range }: Reply): { begin: number; end: number; size: number } {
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
  { signal, alive }: Attempt,
): Promise<(Stat & { held: Held }) | undefined> {
  const controller = new AbortController();
  const reply = await store.get(range, '', AbortSignal.any([signal, controller.signal]));
  const stated = reply.range === undefined ? undefined : parseRange(reply);
  const expected = stated ? stated.end - stated.begin : reply.length;
  const pieces: Uint8Array[] = [];
  let size = 0;
  for await (const piece of (expected ?? 0) <= LARGEST_WHOLE ? reply.body : []) {
    alive();
    pieces.push(piece);
    size += piece.length;
    if (size > LARGEST_WHOLE) break;
  }
  if (Math.max(size, expected ?? 0) > LARGEST_WHOLE) return void controller.abort();
  if (size !== (expected ?? size)) throw new Broken('the body was cut short');
  return {
    size: stated?.size ?? size,
    version: reply.version,
    modified: reply.modified,
    held: { begin: stated?.begin ?? 0, bytes: concat(pieces) },
  };
}

/** The end is asked for first, since that is what opens an ArrayRecord file. Not every server counts from there. */
export function probe(
  address: Address,
  store: Store,
  signal: AbortSignal | undefined,
): Promise<Stat & { held?: Held }> {
  async function work(attempt: Attempt): Promise<Stat & { held?: Held }> {
    if (store.stat) return store.stat(attempt.signal);
    // A browser may ask another origin for that only after a further round trip, which many servers fail.
    const ranges = [...(IN_BROWSER ? [] : [`bytes=-${PROBE_BYTES}`]), `bytes=0-${PROBE_BYTES - 1}`];
    for (const range of ranges) {
      try {
        const found = await tryRange(store, range, attempt);
        if (found) return found;
      } catch (error) {
        const isLast = range === ranges.at(-1);
        if (isLast && error instanceof Refusal && error.status === 416) return { size: 0, version: '' };
        if (
          isLast ||
          !(error instanceof Refusal) ||
          ![400, 416, 501].includes(error.status) ||
          /^(?!InvalidRange)./.test(error.code)
        )
          throw error;
      }
    }
    throw new NoRanges(address, store);
  }
  return request(address, 'open it', work, { signal });
}
