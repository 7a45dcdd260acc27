import { nextTurn, onAbort } from '../../base/async.js';
import { allocate, part } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import type { Source } from '../source.js';
import type { Address } from './address.js';
import { openBucket } from './buckets.js';
import { openHttp } from './http.js';
import { type Held, NoRanges, parseRange, probe } from './probe.js';
import { type Attempt, Broken, request } from './request.js';
import { Refusal, type Stat, type Store } from './store.js';

// Which reads share a request.

/** Reading across a gap of this size is always cheaper than another request. */
const CLOSE_GAP = 32 * 1024;
/** A gap up to this size is read across where that spares a batch a further round of requests. */
const FAR_GAP = 256 * 1024;
/** One connection is slow, so more than this is better fetched in several. */
export const LARGEST_REQUEST = 4 << 20;

export interface Wanted {
  begin: number;
  end: number;
}

export interface Run<W> extends Wanted {
  /** In the order of their beginnings. They may overlap. */
  reads: W[];
}

export function runsOf<W extends Wanted>(reads: readonly W[], maxRequests: number): Run<W>[] {
  const sorted = reads.toSorted((a, b) => a.begin - b.begin);
  const gaps = sorted
    .slice(1)
    .map((read, i) => read.begin - sorted[i].end)
    .sort((a, b) => b - a);
  const widest = Math.max(CLOSE_GAP, Math.min(FAR_GAP, gaps[maxRequests - 1] ?? 0));
  const runs: Run<W>[] = [];
  for (const read of sorted) {
    const run = runs.at(-1);
    if (run && read.begin - run.end <= widest && read.end - run.begin <= LARGEST_REQUEST) {
      run.end = Math.max(run.end, read.end);
      run.reads.push(read);
    } else runs.push({ begin: read.begin, end: read.end, reads: [read] });
  }
  return runs;
}

/** The postscript, the padding before it, and room for the metadata before that. */
const TAIL_BYTES = 160 * 1024;

interface Read extends Wanted {
  out: Uint8Array;
  signal: AbortSignal | undefined;
  resolve(): void;
  reject(error: unknown): void;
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
  #held: Held | undefined;
  #wantsTail: boolean;
  #waiting: Read[] = [];
  /** Why no more can be read. */
  #ended: { reason: unknown } | undefined;
  readonly #stopHearing: () => void;

  constructor(
    address: Address,
    store: Store,
    { size, version, modified }: Stat,
    held: Held | undefined,
    signal?: AbortSignal,
  ) {
    this.name = address.name;
    this.size = size;
    this.modified = modified;
    this.#address = address;
    this.#store = store;
    this.#version = version;
    this.#held = held;
    this.#wantsTail = !held || held.begin + held.bytes.length < size;
    const opened = (): void => {
      // What is held whole may be from a server that ignores ranges.
      if (this.#held?.bytes.length !== size) this.#held = undefined;
      this.#wantsTail = false;
    };
    this.remote = { address, version, opened };
    this.#stopHearing = onAbort(signal, () => this.#end(signal?.reason));
  }

  async read(offset: number, out: Uint8Array, signal?: AbortSignal): Promise<void> {
    if (this.#ended) throw this.#ended.reason;
    if (this.#wantsTail && offset + out.length === this.size && out.length <= TAIL_BYTES) {
      this.#wantsTail = false;
      const tail = allocate(Math.min(this.size, TAIL_BYTES));
      await this.read(this.size - tail.length, tail);
      this.#held = { begin: this.size - tail.length, bytes: tail };
    }
    const { begin = 0, bytes } = this.#held ?? {};
    if (bytes && offset >= begin && offset + out.length <= begin + bytes.length) {
      return out.set(part(bytes, offset - begin, offset - begin + out.length));
    }
    const reads: Promise<void>[] = [];
    for (let at = 0; at < out.length; at += LARGEST_REQUEST) {
      reads.push(this.#enqueue(offset + at, part(out, at, Math.min(out.length, at + LARGEST_REQUEST)), signal));
    }
    await Promise.all(reads);
  }

  async close(): Promise<void> {
    this.#stopHearing();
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
    for (const run of runsOf(this.#waiting.splice(0), this.#address.settings.maxRequests)) {
      const controller = new AbortController();
      if (this.#ended) controller.abort(this.#ended.reason);
      this.#requests.add(controller);
      // A request is dropped once all who share it have called their reads off.
      const signals = [...new Set(run.reads.map(({ signal }) => signal))];
      const dropIfUnwanted = (): void => {
        if (signals.every((signal) => signal?.aborted)) controller.abort(signals[0]?.reason);
      };
      const listeners = signals.map((signal) => onAbort(signal, dropIfUnwanted));
      request(this.#address, 'read it', (attempt) => this.#fetch(run, attempt), { signal: controller.signal })
        .catch((error: unknown) => {
          for (const read of run.reads) read.reject(error);
        })
        .finally(() => {
          this.#requests.delete(controller);
          for (const remove of listeners) remove();
        });
    }
  }

  /** It moves the run's beginning on as bytes come, so that a further attempt asks for the rest alone. */
  async #fetch(run: Run<Read>, { signal, alive }: Attempt): Promise<void> {
    const changed = (): ArrayRecordError =>
      new ArrayRecordError('CHANGED', 'the object was replaced or removed while it was open. Open it again.', {
        offset: run.begin,
      });
    while (run.begin < run.end) {
      const reply = await this.#store
        .get(`bytes=${run.begin}-${run.end - 1}`, this.#version, signal)
        .catch((error: unknown) => {
          throw error instanceof Refusal && [404, 412, 416].includes(error.status) ? changed() : error;
        });
      if (reply.version !== this.#version) throw changed();
      const { begin, end, size } =
        reply.range === undefined ? { begin: 0, end: this.size, size: reply.length ?? this.size } : parseRange(reply);
      if (size !== this.size) throw changed();
      const isAsAsked = begin === run.begin && end <= run.end;
      if (!isAsAsked && (begin > run.begin || end <= run.begin || end - begin > LARGEST_REQUEST))
        throw new NoRanges(this.#address, this.#store);
      let at = begin;
      for await (const piece of reply.body) {
        signal.throwIfAborted();
        alive();
        at += piece.length;
        if (at > run.begin) deliver(run, piece, at - piece.length);
      }
      if (at < end) throw new Broken('the body was cut short');
    }
  }
}

/** Copies a piece, which lies at `begin`, to the reads that want it, and settles those that it completes. */
function deliver(run: Run<Read>, piece: Uint8Array, begin: number): void {
  const end = begin + piece.length;
  let reached = 0;
  for (const read of run.reads) {
    if (read.begin >= end) break;
    reached++;
    const [from, to] = [Math.max(read.begin, begin), Math.min(read.end, end)];
    read.out.set(part(piece, from - begin, to - begin), from - read.begin);
    if (read.end <= end) read.resolve();
  }
  // A settled read's memory is its caller's again.
  run.reads.unshift(...run.reads.splice(0, reached).filter((read) => read.end > end));
  run.begin = end;
}

export async function openRemote(address: Address, signal: AbortSignal | undefined): Promise<Source> {
  if (address.isFolder) {
    throw new ArrayRecordError('NOT_ARRAY_RECORD', 'this is a directory. Name an object inside it.', {
      path: address.name,
    });
  }
  const store = address.scheme === 'http' ? openHttp(address) : await openBucket(address);
  const { held, ...stat }: Stat & { held?: Held } = address.stat ?? (await probe(address, store, signal));
  address.stat = stat;
  if (stat.isTranscoded) throw new NoRanges(address, store);
  const source = new RemoteSource(address, store, stat, held, signal);
  const { cache } = address.settings;
  return cache && stat.version ? (await import('./cache.js')).cached(source, cache) : source;
}
