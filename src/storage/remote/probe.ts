// The first request for an object. It finds the size and the version, and whether ranges are served. If they are not,
// `streamWhole` is the only way left to read the object.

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

/** The object can still be streamed once from its start. `stat` is what the server has announced of it. */
export class RangesUnsupportedError extends ArrayRecordError {
  readonly #store: Store;

  constructor(
    address: Address,
    store: Store,
    readonly stat?: ObjectStat,
  ) {
    const cause = stat?.codings?.length
      ? `the server sends it with the Content-Encoding ${stat.codings}`
      : 'the server ignores requests for a range of it';
    super('UNSUPPORTED', `${cause}, so it cannot be read by position. Download it first.`, { path: address.name });
    this.#store = store;
  }

  get store(): Store {
    return this.#store;
  }
}

/** `size` is NaN if the server does not state it. */
export function parseRange({ range, length }: StoreResponse): { begin: number; end: number; size: number } {
  if (range === undefined) return { begin: 0, end: length ?? NaN, size: length ?? NaN };
  const [begin, last, size] = (/^bytes[ =](\d+)-(\d+)\/(\d+|\*)$/i.exec(range) ?? []).slice(1).map(Number);
  const end = last + 1;
  if (begin < end && !(end > size) && (length ?? end - begin) === end - begin) return { begin, end, size };
  if (length !== undefined && begin < end) throw new ConnectionError('the body does not match its Content-Range');
  const reason =
    'the server gives no valid Content-Range. Across origins, it must name that in Access-Control-Expose-Headers.';
  throw new ArrayRecordError('UNSUPPORTED', reason);
}

/** Undoes the codings of a `Content-Encoding`. The layer above supplies it. */
export type ContentDecoder = (body: AsyncIterable<Uint8Array>, codings: readonly string[]) => AsyncIterable<Uint8Array>;

/** Fails unless the body has `size` bytes, or `size` is NaN. */
export async function* countedBody({ body, codings }: StoreResponse, size: number): AsyncGenerator<Uint8Array> {
  // A browser has decompressed the body already.
  let left = IN_BROWSER && codings?.length ? NaN : size;
  for await (const piece of body) {
    left -= piece.length;
    if (left < 0) throw new ConnectionError('the body is longer than announced');
    yield piece;
  }
  if (left > 0) throw new ConnectionError('the body was cut short');
}

export type Probed = ObjectStat & { prefetched?: Prefetched };

/** Nothing is prefetched if the reply is no usable range, and the object is too large to take whole. */
async function tryRange(
  store: Store,
  range: string | undefined,
  decode: ContentDecoder,
  { signal, resetTimeout }: Attempt,
): Promise<Probed> {
  const controller = new AbortController();
  try {
    const reply = await store.get(range, '', AbortSignal.any([signal, controller.signal]));
    const { version, modified, codings } = reply;
    const { begin, end, size } = parseRange(reply);
    const stat = { size, version, modified, codings };
    const isWhole = reply.range === undefined || end - begin === size;
    if (end - begin > MAX_WHOLE_BYTES || (!isWhole && (codings?.length || Number.isNaN(size)))) return stat;
    const pieces: Uint8Array[] = [];
    let length = 0;
    for await (const piece of decode(countedBody(reply, end - begin), codings ?? [])) {
      resetTimeout();
      pieces.push(piece);
      length += piece.length;
      if (length > MAX_WHOLE_BYTES) return stat;
    }
    const lacksRanges = reply.range === undefined || Boolean(codings?.length);
    return {
      size: isWhole ? length : size,
      version,
      modified,
      lacksRanges,
      prefetched: { begin, bytes: concat(pieces) },
    };
  } finally {
    controller.abort();
  }
}

/**
 * Asks for the object's last bytes first, since those open an ArrayRecord file. If the server does not serve a suffix
 * range, it asks for the first bytes.
 */
export function probe(
  address: Address,
  store: Store,
  decode: ContentDecoder,
  signal: AbortSignal | undefined,
): Promise<Probed> {
  async function work(attempt: Attempt): Promise<Probed> {
    if (store.stat) return store.stat(attempt.signal);
    // In a browser, a suffix range needs a CORS preflight, which many servers fail.
    const ranges = [...(IN_BROWSER ? [] : [`bytes=-${PROBE_BYTES}`]), `bytes=0-${PROBE_BYTES - 1}`];
    let found: Probed | undefined;
    for (const range of ranges) {
      try {
        found = await tryRange(store, range, decode, attempt);
        if (found.prefetched) return found;
      } catch (error) {
        const isLast = range === ranges.at(-1);
        if (isLast && error instanceof HttpError && error.status === 416) return { size: 0, version: '' };
        const rejectsRange = error instanceof HttpError && [400, 416, 501].includes(error.status);
        if (isLast || !rejectsRange || /^(?!InvalidRange)./.test(error.code)) throw error;
      }
    }
    // Ranges are of no use, but a small object can be had whole.
    const whole = found && !(found.size > MAX_WHOLE_BYTES) && (await tryRange(store, undefined, decode, attempt));
    if (whole && whole.prefetched?.bytes.length === whole.size) return { ...whole, lacksRanges: true };
    throw new RangesUnsupportedError(address, store, found);
  }
  return request(address, 'open it', work, { signal });
}

/** Streams an object that cannot be read by ranges. */
export async function* streamWhole(
  address: Address,
  { store, stat }: RangesUnsupportedError,
  decode: ContentDecoder,
): AsyncGenerator<Uint8Array> {
  const controller = new AbortController();
  async function open({ signal }: Attempt): Promise<AsyncIterable<Uint8Array>> {
    const reply = await store.get(undefined, address.stat?.version ?? '', AbortSignal.any([signal, controller.signal]));
    const { begin, end, size } = parseRange(reply);
    const isAsAnnounced = stat?.version === reply.version && `${stat.codings ?? ''}` === `${reply.codings ?? ''}`;
    const announced = isAsAnnounced && !Number.isNaN(stat.size) ? stat.size : size;
    if (begin > 0 || end < announced || (reply.range !== undefined && Number.isNaN(announced)))
      throw new ConnectionError('the server sent only a part');
    return decode(countedBody(reply, announced), reply.codings ?? []);
  }
  try {
    for (const pieces = (await request(address, 'read it', open))[Symbol.asyncIterator](); ; ) {
      // Without ranges, a failed read cannot be resumed.
      const next = await request(address, 'read it', () => pieces.next(), { retries: 0 });
      if (next.done) return;
      yield next.value;
    }
  } finally {
    controller.abort();
  }
}
