// The three ways to read a view in batches. Which one fits depends on how its records lie in the files.

import type { Bytes } from '../base/host.js';
import { readAhead } from '../base/readahead.js';
import { type Batch, sizeOf } from '../container/records.js';
import { type BatchRange, readBatches } from '../reader/batches.js';
import type { RecordArray } from '../reader/record-array.js';

/** A view that is out of order is read this many records at a time, unless the caller says otherwise. */
const BATCH_SIZE = 256;
const BATCH_BYTES = 4 << 20;
const FIRST_BATCH_SIZE = 8;

/** Maps an index in a view or in a batch to a position in the array. */
type SourceOf = (index: number) => number;

/** Turns the records that were read into the batch to yield. `sourceOf` locates a record of the batch, for errors. */
type Finish<Read, Result> = (records: Read, sourceOf: SourceOf) => Result;

/** Scans a range of the array itself. */
export async function* consecutiveBatches<Result>(
  array: RecordArray,
  range: BatchRange,
  finish: Finish<Bytes[], Result>,
): AsyncGenerator<Result> {
  let position = range.start;
  for await (const records of readBatches(array, range)) {
    const first = position;
    position += records.length;
    yield finish(records, (i) => first + i);
  }
}

/** Scans from the view's first record to its last, and drops those that it leaves out. `sourceOf` must ascend. */
export async function* ascendingBatches<Result>(
  array: RecordArray,
  range: BatchRange,
  sourceOf: SourceOf,
  finish: Finish<Bytes[], Result>,
): AsyncGenerator<Result> {
  if (range.start >= range.end) return;
  let [next, first] = [range.start, sourceOf(range.start)];
  for await (const records of readBatches(array, { ...range, start: first, end: sourceOf(range.end - 1) + 1 })) {
    const from = next;
    const kept: Bytes[] = [];
    for (; next < range.end && sourceOf(next) < first + records.length; next++)
      kept.push(records[sourceOf(next) - first]);
    first += records.length;
    if (kept.length > 0) yield finish(kept, (i) => sourceOf(from + i));
  }
}

/** Reads by position, one batch ahead. Without a stated size, each batch's size follows from the bytes of the one before. */
export async function* scatteredBatches<Read extends Batch, Result>(
  array: RecordArray,
  { start, end, size }: BatchRange,
  sourceOf: SourceOf,
  read: (array: RecordArray, sources: Float64Array) => Promise<Read>,
  finish: Finish<Read, Result>,
): AsyncGenerator<Result> {
  let from = start;
  // It is 0 while a batch is in flight.
  let count = size ?? FIRST_BATCH_SIZE;
  const planNext = (): (() => Promise<[Read, Float64Array]>) | undefined => {
    const sources = new Float64Array(Math.min(count, end - from));
    if (sources.length === 0) return undefined;
    for (let i = 0; i < sources.length; i++) sources[i] = sourceOf(from++);
    count = 0;
    return async () => {
      const records = await read(array, sources);
      count = size ?? Math.min(BATCH_SIZE, Math.ceil((BATCH_BYTES * sources.length) / (sizeOf(records) + 1)));
      return [records, sources];
    };
  };
  const window = array.settings.readahead > 0 ? 2 : 1;
  for await (const [records, sources] of readAhead(planNext, { window })) yield finish(records, (i) => sources[i]);
}
