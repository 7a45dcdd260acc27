// Reads a remote object by ranges, and merges nearby reads into one request.

import { nextTurn, onAbort } from '../../base/async.js';
import { allocate, part } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import type { Source } from '../source.js';
import type { Address } from './address.js';
import { openListable } from './buckets.js';
import { openHttp } from './http.js';
import {
  type ContentDecoder,
  countedBody,
  type Prefetched,
  type Probed,
  parseRange,
  probe,
  RangesUnsupportedError,
} from './probe.js';
import { type Attempt, ConnectionError, request } from './request.js';
import { HttpError, type ObjectStat, type Store } from './store.js';

/** Reading across a gap of this size is always cheaper than another request. */
const ALWAYS_MERGED_GAP = 32 * 1024;
/** A gap up to this size is also read across, if that lets a batch fit into one round of concurrent requests. */
const MAX_MERGED_GAP = 256 * 1024;
/** Larger reads are split, because several connections are faster than one. */
const MAX_REQUEST_BYTES = 4 << 20;

interface ByteRange {
  begin: number;
  end: number;
}

interface MergedRead<W> extends ByteRange {
  /** Sorted by their start. They may overlap. */
  reads: W[];
}

export function mergeReads<W extends ByteRange>(reads: readonly W[], maxRequests: number): MergedRead<W>[] {
  const sorted = reads.toSorted((a, b) => a.begin - b.begin);
  const gaps = sorted
    .slice(1)
    .map((read, i) => read.begin - sorted[i].end)
    .sort((a, b) => b - a);
  const maxGap = Math.max(ALWAYS_MERGED_GAP, Math.min(MAX_MERGED_GAP, gaps[maxRequests - 1] ?? 0));
  const allMerged: MergedRead<W>[] = [];
  for (const read of sorted) {
    const merged = allMerged.at(-1);
    if (merged && read.begin - merged.end <= maxGap && read.end - merged.begin <= MAX_REQUEST_BYTES) {
      merged.end = Math.max(merged.end, read.end);
      merged.reads.push(read);
    } else allMerged.push({ begin: read.begin, end: read.end, reads: [read] });
  }
  return allMerged;
}

/** The postscript, the padding before it, and room for the metadata before that. */
const TAIL_BYTES = 160 * 1024;

interface Read extends ByteRange {
  out: Uint8Array;
  signal: AbortSignal | undefined;
  resolve(): void;
  reject(error: unknown): void;
}

function replacedError(path: string, offset?: number): ArrayRecordError {
  const reason = 'the object was replaced or removed while it was open. Open it again.';
  return new ArrayRecordError('CHANGED', reason, { path, offset });
}

/** An object at one version. Reads that are asked for together are merged, and fetched in parallel. */
class RemoteSource implements Source {
  readonly name: string;
  readonly size: number;
  readonly modified: number | undefined;
  readonly remote: Source['remote'];
  readonly #address: Address;
  readonly #store: Store;
  readonly #version: string;
  readonly #requests = new Set<AbortController>();
  #prefetched: Prefetched | undefined;
  #wantsTail: boolean;
  #waiting: Read[] = [];
  /** Set when it is closed or aborted. */
  #ended: { reason: unknown } | undefined;
  readonly #removeAbortListener: () => void;

  constructor(
    address: Address,
    store: Store,
    { size, version, modified }: ObjectStat,
    prefetched: Prefetched | undefined,
    signal?: AbortSignal,
  ) {
    this.name = address.name;
    this.size = size;
    this.modified = modified;
    this.#address = address;
    this.#store = store;
    this.#version = version;
    this.#prefetched = prefetched;
    this.#wantsTail = !prefetched || prefetched.begin + prefetched.bytes.length < size;
    const opened = (): void => {
      // Keep an object that was fetched whole, since its server may ignore ranges.
      if (this.#prefetched?.bytes.length !== size) this.#prefetched = undefined;
      this.#wantsTail = false;
    };
    this.remote = { address, version, opened };
    this.#removeAbortListener = onAbort(signal, () => this.#end(signal?.reason));
  }

  async read(offset: number, out: Uint8Array, signal?: AbortSignal): Promise<void> {
    if (this.#ended) throw this.#ended.reason;
    if (this.#wantsTail && offset + out.length === this.size && out.length <= TAIL_BYTES) {
      this.#wantsTail = false;
      const tail = allocate(Math.min(this.size, TAIL_BYTES));
      await this.read(this.size - tail.length, tail);
      this.#prefetched = { begin: this.size - tail.length, bytes: tail };
    }
    const { begin = 0, bytes } = this.#prefetched ?? {};
    if (bytes && offset >= begin && offset + out.length <= begin + bytes.length) {
      return out.set(part(bytes, offset - begin, offset - begin + out.length));
    }
    const reads: Promise<void>[] = [];
    for (let at = 0; at < out.length; at += MAX_REQUEST_BYTES) {
      reads.push(this.#enqueue(offset + at, part(out, at, Math.min(out.length, at + MAX_REQUEST_BYTES)), signal));
    }
    await Promise.all(reads);
  }

  async close(): Promise<void> {
    this.#removeAbortListener();
    this.#end(new ArrayRecordError('CLOSED', 'the reader is closed.', { path: this.name }));
  }

  #end(reason: unknown): void {
    this.#ended ??= { reason };
    for (const controller of this.#requests) controller.abort(this.#ended.reason);
  }

  #enqueue(begin: number, out: Uint8Array, signal: AbortSignal | undefined): Promise<void> {
    if (this.#waiting.length === 0) nextTurn(() => this.#dispatch());
    return new Promise((resolve, reject) =>
      this.#waiting.push({ begin, end: begin + out.length, out, signal, resolve, reject }),
    );
  }

  #dispatch(): void {
    for (const merged of mergeReads(this.#waiting.splice(0), this.#address.settings.maxRequests)) {
      const controller = new AbortController();
      if (this.#ended) controller.abort(this.#ended.reason);
      this.#requests.add(controller);
      // Abort a request only when all the reads that share it are cancelled.
      const signals = [...new Set(merged.reads.map(({ signal }) => signal))];
      const dropIfUnwanted = (): void => {
        if (signals.every((signal) => signal?.aborted)) controller.abort(signals[0]?.reason);
      };
      const listeners = signals.map((signal) => onAbort(signal, dropIfUnwanted));
      request(this.#address, 'read it', (attempt) => this.#fetch(merged, attempt), { signal: controller.signal })
        .catch((error: unknown) => {
          for (const read of merged.reads) read.reject(error);
        })
        .finally(() => {
          this.#requests.delete(controller);
          for (const remove of listeners) remove();
        });
    }
  }

  /** Advances `merged.begin` as bytes arrive, so that a retry asks only for the rest. */
  async #fetch(merged: MergedRead<Read>, { signal, resetTimeout, isLast }: Attempt): Promise<void> {
    const changed = (): ArrayRecordError => replacedError(this.name, merged.begin);
    while (merged.begin < merged.end) {
      const reply = await this.#store
        .get(`bytes=${merged.begin}-${merged.end - 1}`, this.#version, signal)
        .catch((error: unknown) => {
          throw error instanceof HttpError && [404, 412, 416].includes(error.status) ? changed() : error;
        });
      const { begin, size, ...stated } = parseRange(reply);
      const end = Number.isNaN(stated.end) ? this.size : stated.end;
      const isAsAsked = begin === merged.begin && end <= merged.end;
      const isUsable = isAsAsked || (begin <= merged.begin && end > merged.begin && end - begin <= MAX_REQUEST_BYTES);
      // A compressed reply has another size and may have another version, though the object is the same.
      const isEncoded = Boolean(reply.codings?.length);
      if (!isEncoded && (reply.version !== this.#version || (!Number.isNaN(size) && size !== this.size)))
        throw changed();
      if (isEncoded || !isUsable) {
        // A CDN may send the whole object while it fills its cache.
        if (!isLast) throw new ConnectionError('the server ignored the range');
        throw new RangesUnsupportedError(this.#address, this.#store, {
          size,
          version: reply.version,
          codings: reply.codings,
        });
      }
      let at = begin;
      for await (const piece of countedBody(reply, end - begin)) {
        signal.throwIfAborted();
        resetTimeout();
        at += piece.length;
        if (at > merged.begin) deliver(merged, piece, at - piece.length);
      }
    }
  }
}

/** Copies a piece, which lies at `begin`, to the reads that want it, and settles those that it completes. */
function deliver(merged: MergedRead<Read>, piece: Uint8Array, begin: number): void {
  const end = begin + piece.length;
  let reached = 0;
  for (const read of merged.reads) {
    if (read.begin >= end) break;
    reached++;
    const [from, to] = [Math.max(read.begin, begin), Math.min(read.end, end)];
    read.out.set(part(piece, from - begin, to - begin), from - read.begin);
    if (read.end <= end) read.resolve();
  }
  // Forget the finished reads, whose buffers belong to their callers again.
  merged.reads.unshift(...merged.reads.splice(0, reached).filter((read) => read.end > end));
  merged.begin = end;
}

export async function openRemote(address: Address, decode: ContentDecoder, signal?: AbortSignal): Promise<Source> {
  if (address.isFolder) {
    const reason = 'this is a directory. Name an object inside it.';
    throw new ArrayRecordError('NOT_ARRAY_RECORD', reason, { path: address.name });
  }
  const store = address.scheme === 'http' ? openHttp(address) : await openListable(address);
  const { prefetched, ...stat }: Probed =
    address.stat && !address.stat.lacksRanges ? address.stat : await probe(address, store, decode, signal);
  if (address.stat && (stat.version !== address.stat.version || stat.size !== address.stat.size))
    throw replacedError(address.name);
  address.stat = stat;
  if (stat.codings?.length) throw new RangesUnsupportedError(address, store, stat);
  const source = new RemoteSource(address, store, stat, prefetched, signal);
  const { cache } = address.settings;
  return cache && stat.version ? (await import('./cache.js')).cached(source, cache) : source;
}
