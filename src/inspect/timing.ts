// Times one way of reading records.

import { type Batch, countOf, sizeOf } from '../container/records.js';
import type { Dataset } from '../dataset/dataset.js';
import type { Reader } from '../reader/reader.js';

export type Pattern = 'sequential' | 'random' | 'batched';

export interface Timing {
  records: number;
  bytes: number;
  seconds: number;
  /** The microseconds of each call. */
  times: number[];
}

const BATCH_SIZE = 256;

/** A batch of large records stays under 64 MiB. */
export function batchSizeFor(records: number, recordBytes: number): number {
  return Math.max(1, Math.min(BATCH_SIZE, records, Math.floor((2 ** 26 * records) / (recordBytes + 1))));
}

/** One call of a pattern, to repeat. */
export function callFor(pattern: Pattern, reader: Reader | Dataset, size: number): () => Promise<Batch> {
  const anywhere = (): number => Math.floor(Math.random() * reader.length);
  if (pattern === 'random') return async () => [await reader.get(anywhere())];
  if (pattern === 'batched') return () => reader.getPacked(Array.from({ length: size }, anywhere));
  let batches = reader.packedBatches({ size });
  return async () => {
    const next = await batches.next();
    if (!next.done) return next.value;
    batches = reader.packedBatches({ size });
    return (await batches.next()).value;
  };
}

/** Repeats a call for `seconds`, or until it has read `maxRecords`. It makes at least one. */
export async function timeCalls(call: () => Promise<Batch>, seconds: number, maxRecords = Infinity): Promise<Timing> {
  const timing: Timing = { records: 0, bytes: 0, seconds: 0, times: [] };
  const start = performance.now();
  let now = start;
  do {
    const before = now;
    const batch = await call();
    timing.records += countOf(batch);
    timing.bytes += sizeOf(batch);
    now = performance.now();
    timing.times.push(1000 * (now - before));
  } while (now - start < 1000 * seconds && timing.records < maxRecords);
  timing.seconds = (now - start) / 1000;
  return timing;
}

export function rateOfTiming({ records, seconds }: Timing): number {
  return records / seconds;
}
