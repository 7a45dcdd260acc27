// Scans a range of records, and cuts it into the batches that the caller asked for.

import { ArrayRecordError } from '../base/errors.js';
import type { Bytes } from '../base/host.js';
import { checkInteger, checkKeys } from '../base/options.js';
import { formatCount, warn } from '../base/text.js';
import { addDamage, type Damage, damageReason } from '../container/damage.js';
import {
  concatRecords,
  countOf,
  type PackedRecords,
  packRecords,
  sliceRecords,
  viewsOf,
} from '../container/records.js';
import { checkOnDamage, type OnDamage } from './options.js';
import type { RecordArray, SequentialFile } from './record-array.js';
import { type FailedChunk, Scan } from './scan.js';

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

/** Tracks the damage that one scan skips. Neighbouring chunks are reported as one range. */
class DamageSkipper {
  readonly #onDamage: OnDamage;
  readonly #pending: Damage[] = [];
  #unreported = 0;

  constructor(onDamage: OnDamage) {
    this.#onDamage = onDamage;
  }

  /** Records a failed chunk, or throws its error if that is not damage or if damage is not to be skipped. */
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

/** A `Scan`, or its equivalent for a file without an index. */
interface RecordStream {
  next(): Promise<PackedRecords | FailedChunk | undefined>;
  stop(): unknown;
}

function sequentialStream(file: SequentialFile, start: number, end: number): RecordStream {
  const batches = file.scan(start, end)[Symbol.asyncIterator]();
  return {
    next: () => batches.next().then(({ done, value }) => (done ? undefined : packRecords(value))),
    stop: async () => batches.return?.(),
  };
}

/** One scan covers any number of indexed files in a row, so that it can read ahead from one into the next. */
function* streamsOf(array: RecordArray, { start, end, size }: BatchRange): Generator<RecordStream> {
  const { spans, files, firsts, shifts } = array;
  for (let from = start; from < end; ) {
    const span = array.spanOf(from);
    let after = span + 1;
    while (files[span] && files[after] && firsts[after] < end) after++;
    const to = Math.min(end, firsts[after]);
    yield files[span]
      ? new Scan(array, from, to, { batchSize: size })
      : sequentialStream(spans[span].file as SequentialFile, from + shifts[span], to + shifts[span]);
    from = to;
  }
}

/** Some records of a batch. If they are `shared`, their buffer holds records of another batch too. */
interface BatchPart extends PackedRecords {
  shared: boolean;
}

function asArray(parts: readonly BatchPart[]): Bytes[] {
  const records = new Array<Bytes>(parts.reduce((sum, each) => sum + countOf(each), 0));
  let at = 0;
  for (const each of parts) {
    viewsOf(each.shared ? concatRecords([each]) : each, records, at);
    at += countOf(each);
  }
  return records;
}

function asPacked(parts: readonly BatchPart[]): PackedRecords {
  const [{ bytes, offsets, shared }] = parts;
  return parts.length > 1 || shared ? concatRecords(parts) : { bytes, offsets };
}

/** `build` makes a batch of its parts, in such a way that no two batches share a buffer. */
async function* cutBatches<T>(
  array: RecordArray,
  range: BatchRange,
  build: (parts: readonly BatchPart[]) => T,
): AsyncGenerator<T> {
  const { lifetime } = array;
  const { size, onDamage } = range;
  const skipper = new DamageSkipper(onDamage);
  let parts: BatchPart[] = [];
  let held = 0;
  try {
    for (const stream of streamsOf(array, range)) {
      const read = (): ReturnType<RecordStream['next']> => lifetime.track(() => stream.next());
      try {
        for (let next = await read(); next; next = await read()) {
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
    skipper.finish(array.name);
  }
}

export function readBatches(array: RecordArray, range: BatchRange): AsyncGenerator<Bytes[]> {
  return cutBatches(array, range, asArray);
}

export function readPackedBatches(array: RecordArray, range: BatchRange): AsyncGenerator<PackedRecords> {
  return cutBatches(array, range, asPacked);
}
