import { ArrayRecordError } from '../base/errors.js';
import { type Batch, countOf, sizeOf } from '../container/records.js';
import type { Dataset } from '../dataset/dataset.js';
import { openDataset } from '../dataset/view.js';
import { nameOf } from '../location/open.js';
import { filesOf } from '../location/patterns.js';
import type { ReaderOptions } from '../reader/options.js';
import { openReader, type Reader } from '../reader/reader.js';
import { Address } from '../storage/remote/address.js';
import type { FileInfo } from './file-info.js';
import { inspect } from './inspect.js';

type Pattern = 'sequential' | 'random' | 'batched';

export interface Measurement {
  pattern: Pattern;
  options: ReaderOptions;
  recordsPerSecond: number;
  bytesPerSecond: number;
  /** The time of one call, in microseconds: for one record if the pattern is random, else for a batch. */
  latency: { p50: number; p90: number; p99: number };
}

export interface BenchReport {
  /** For shards, their totals and the options of the first. */
  file: Pick<FileInfo, 'path' | 'format' | 'records' | 'bytes' | 'recordBytes' | 'codec' | 'groupSize'>;
  shards: number;
  batchSize: number;
  patterns: Measurement[];
  /** The reader options that measured best for each pattern. */
  settings: Record<Pattern, ReaderOptions>;
}

const BATCH_SIZE = 256;
/** Settings with more threads are recommended only if they are faster by this factor. */
const MARGIN = 1.1;

/** For each pattern, the settings with the fewest threads come first. */
const CANDIDATES: [Pattern, ReaderOptions][] = [
  ['sequential', { access: 'sequential', maxParallelism: 0 }],
  ['sequential', { access: 'sequential' }],
  ['random', { access: 'random' }],
  ['batched', { access: 'random' }],
  ['batched', { access: 'batch', maxParallelism: 'auto' }],
];

/** One call of a pattern, to repeat. */
function callFor(pattern: Pattern, reader: Reader | Dataset, size: number): () => Promise<Batch> {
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

async function measure(
  open: (options: ReaderOptions) => Promise<Reader | Dataset>,
  [pattern, options]: [Pattern, ReaderOptions],
  size: number,
  seconds: number,
): Promise<Measurement> {
  const reader = await open(options);
  try {
    const call = callFor(pattern, reader, size);
    // Warm up, so that JIT compilation and starting threads are not timed.
    for (const until = performance.now() + 300 * seconds; performance.now() < until; ) await call();
    const times: number[] = [];
    let records = 0;
    let bytes = 0;
    const start = performance.now();
    let now = start;
    do {
      const before = now;
      const batch = await call();
      records += countOf(batch);
      bytes += sizeOf(batch);
      now = performance.now();
      times.push(1000 * (now - before));
    } while (now - start < 1000 * seconds);
    const sorted = Float64Array.from(times).sort();
    const [p50, p90, p99] = [0.5, 0.9, 0.99].map((share) => sorted[Math.floor(share * sorted.length)]);
    const took = (now - start) / 1000;
    const latency = { p50, p90, p99 };
    return { pattern, options, recordsPerSecond: records / took, bytesPerSecond: bytes / took, latency };
  } finally {
    await reader.close();
  }
}

/** Times sequential, random and batched reads of a file, each for `seconds`. It does not clear the page cache. */
export async function bench(files: string, seconds: number, maxChunkBytes?: string): Promise<BenchReport> {
  const paths = (await filesOf('bench', files)).map((place) => (place instanceof Address ? place.text : place));
  const path = nameOf(files);
  // Opening them as a dataset first refuses a file that can only be read in order.
  await (await openDataset(files, { maxChunkBytes })).close();
  const { format, records, bytes, recordBytes, codec, groupSize } = await inspect(paths[0]);
  const file = { path, format, records, bytes, recordBytes, codec, groupSize };
  for (const other of paths.slice(1)) {
    const info = await inspect(other);
    for (const key of ['records', 'bytes', 'recordBytes'] as const) file[key] += info[key];
  }
  if (file.records === 0)
    throw new ArrayRecordError('BAD_INPUT', 'it holds no records, so there is nothing to time.', { path });
  // A batch of large records stays under 64 MiB.
  const batchSize = Math.max(
    1,
    Math.min(BATCH_SIZE, file.records, Math.floor((2 ** 26 * file.records) / (file.recordBytes + 1))),
  );
  const patterns: Measurement[] = [];
  const open = (options: ReaderOptions): Promise<Reader | Dataset> =>
    paths.length > 1 || format !== 'array_record'
      ? openDataset(files, { ...options, maxChunkBytes })
      : openReader(paths[0], { ...options, maxChunkBytes });
  for (const candidate of CANDIDATES) patterns.push(await measure(open, candidate, batchSize, seconds));

  const best = (pattern: Pattern): ReaderOptions =>
    patterns
      .filter((each) => each.pattern === pattern)
      .reduce((a, b) => (b.recordsPerSecond > MARGIN * a.recordsPerSecond ? b : a)).options;
  const settings = { sequential: best('sequential'), random: best('random'), batched: best('batched') };
  return { file, shards: paths.length, batchSize, patterns, settings };
}
