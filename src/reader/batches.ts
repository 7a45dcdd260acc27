// Cuts records in order into the batches that a caller asked for.

import { ArrayRecordError } from '../base/errors.js';
import type { Lifetime } from '../base/lifetime.js';
import { checkInteger, checkKeys, describe } from '../base/options.js';
import { formatCount, warn } from '../base/text.js';
import { addDamage, type Damage, damageReason } from '../container/damage.js';
import { concatRecords, countOf, packRecords, type Records, sliceRecords, viewsOf } from '../container/records.js';
import type { SequentialFile } from './record-array.js';
import type { FailedChunk } from './scan.js';

/** What a scan does at a damaged chunk: fail, skip it and warn at the end, or skip it and tell a function. */
export type OnDamage = 'throw' | 'skip' | ((damage: Damage) => void);

export function checkOnDamage(value: unknown): OnDamage {
  if (value === 'throw' || value === 'skip' || typeof value === 'function') return value as OnDamage;
  throw new TypeError(`onDamage must be "throw", "skip" or a function; got ${describe(value)}.`);
}

/** Keeps count of what one scan skips. Neighbouring chunks are reported as one. */
export class DamageSkipper {
  readonly #onDamage: OnDamage;
  readonly #pending: Damage[] = [];
  #unreported = 0;

  constructor(onDamage: OnDamage) {
    this.#onDamage = onDamage;
  }

  /** Throws the miss's error unless it is damage, and damage is to be skipped. */
  skip({ error, begin, end, first: firstRecord, count: records }: FailedChunk): void {
    if (this.#onDamage === 'throw' || !(error instanceof ArrayRecordError) || error.code !== 'CORRUPT') throw error;
    const [start, stop] = end > 0 ? [begin, end] : [error.offset ?? 0, error.offset ?? 0];
    addDamage(this.#pending, { start, end: stop, firstRecord, records, reason: damageReason(error) });
  }

  report(): void {
    for (const damage of this.#pending.splice(0)) {
      if (typeof this.#onDamage === 'function') this.#onDamage(damage);
      else this.#unreported += damage.records ?? 0;
    }
  }

  finish(path: string): void {
    this.report();
    if (this.#unreported > 0) warn(`${path}: skipped ${formatCount(this.#unreported, 'damaged record')}.`);
  }
}

export interface BatchOptions {
  /** The first position. Default 0. */
  start?: number;
  /** The position after the last. Default `length`. */
  end?: number;
  /** Records in each batch but the last. By default, whatever was decoded together: about a megabyte at most. */
  size?: number;
  /** Overrides the reader's option of that name. */
  onDamage?: OnDamage;
}

export interface BatchRange {
  start: number;
  end: number;
  size: number | undefined;
  onDamage: OnDamage;
}

export function checkBatchOptions(options: BatchOptions, length: number, defaultOnDamage: OnDamage): BatchRange {
  checkKeys('batches', options, ['start', 'end', 'size', 'onDamage']);
  const start = checkInteger('start', options.start ?? 0, 0, length);
  const end = checkInteger('end', options.end ?? length, start, length);
  const size = options.size === undefined ? undefined : checkInteger('size', options.size, 1);
  return { start, end, size, onDamage: checkOnDamage(options.onDamage ?? defaultOnDamage) };
}

/** What a `Scan` is to its user. */
export interface RecordStream {
  next(): Promise<Records | FailedChunk | undefined>;
  stop(): unknown;
}

export function streamOf(file: SequentialFile, start: number, end: number): RecordStream {
  const batches = file.scan(start, end)[Symbol.asyncIterator]();
  return {
    next: () => batches.next().then(({ done, value }) => (done ? undefined : packRecords(value))),
    stop: async () => batches.return?.(),
  };
}

/** Records of a batch. If they are `shared`, their buffer holds those of another batch too. */
export interface BatchPart extends Records {
  shared: boolean;
}

export function asArray(parts: readonly BatchPart[]): Uint8Array[] {
  const records = new Array<Uint8Array>(parts.reduce((sum, each) => sum + countOf(each), 0));
  let at = 0;
  for (const each of parts) {
    viewsOf(each.shared ? concatRecords([each]) : each, records, at);
    at += countOf(each);
  }
  return records;
}

export function asPacked(parts: readonly BatchPart[]): Records {
  const [{ bytes, offsets, shared }] = parts;
  return parts.length > 1 || shared ? concatRecords(parts) : { bytes, offsets };
}

/** `build` makes a batch of its parts, in such a way that no two batches share a buffer. */
export async function* readBatches<T>(
  streams: Iterable<RecordStream>,
  lifetime: Lifetime,
  { size, onDamage }: BatchRange,
  build: (parts: readonly BatchPart[]) => T,
): AsyncGenerator<T> {
  const skipper = new DamageSkipper(onDamage);
  let parts: BatchPart[] = [];
  let held = 0;
  try {
    for (const stream of streams) {
      try {
        for (
          let next = await lifetime.track(() => stream.next());
          next;
          next = await lifetime.track(() => stream.next())
        ) {
          if ('error' in next) {
            skipper.skip(next);
            continue;
          }
          skipper.report();
          for (let at = 0, total = countOf(next); at < total; ) {
            lifetime.check();
            const count = Math.min(total - at, (size ?? Infinity) - held);
            const { bytes, offsets } = count < total ? sliceRecords(next, at, at + count) : next;
            parts.push({ bytes, offsets, shared: count < total });
            at += count;
            held += count;
            if (held < (size ?? 0)) continue;
            const batch = build(parts);
            parts = [];
            held = 0;
            yield batch;
          }
        }
      } finally {
        await stream.stop();
      }
    }
    skipper.report();
    if (held > 0) yield build(parts);
  } finally {
    skipper.finish(lifetime.name);
  }
}
