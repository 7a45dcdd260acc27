// Compares the ways to read files.

import { ArrayRecordError } from '../base/errors.js';
import { openDataset } from '../dataset/view.js';
import { nameOf } from '../location/open.js';
import { filesOf } from '../location/patterns.js';
import type { ReaderOptions } from '../reader/options.js';
import { openReader } from '../reader/reader.js';
import { Address } from '../storage/remote/address.js';
import type { FileInfo } from './file-info.js';
import { inspect } from './inspect.js';
import { bytesFromDisk, dropFromCache } from './page-cache.js';
import { batchSizeFor, callFor, type Pattern, rateOfTiming, type Timing, timeCalls } from './timing.js';

export interface Measurement {
  pattern: Pattern;
  options: ReaderOptions;
  /** `cold` only if the file was dropped from the page cache before each round, and the disk was then read. */
  cache: 'warm' | 'cold';
  /** The medians of the rounds. */
  recordsPerSecond: number;
  bytesPerSecond: number;
  /** The records a second of the slowest and the fastest round. */
  spread: { low: number; high: number };
  /** The time of one call, in microseconds: for one record if the pattern is random, else for a batch. */
  latency: { p50: number; p90: number; p99: number };
}

export interface BenchReport {
  /** For shards, their totals and the options of the first. */
  file: Pick<FileInfo, 'path' | 'format' | 'records' | 'bytes' | 'recordBytes' | 'codec' | 'level' | 'groupSize'>;
  shards: number;
  batchSize: number;
  patterns: Measurement[];
  /** The reader options to use for each pattern, and the rate that they gave. */
  settings: Record<Pattern, ReaderOptions>;
  rates: Record<Pattern, number>;
  /** The patterns whose settings differ by no more than the noise. They keep the default. */
  withinNoise: Pattern[];
  sequentialToRandom: number;
}

export interface BenchOptions {
  /** For each way of reading each file. */
  seconds: number;
  cold?: boolean;
  maxChunkBytes?: string;
  onShare(share: number): void;
}

const ROUNDS = 5;
/** One setting beats another only if its slowest round is faster than the other's fastest by this factor. */
const MARGIN = 1.1;
/** Readahead hands over batches in bursts, so a scan's latencies are means over about this many bytes. */
const SCAN_WINDOW_BYTES = 16 << 20;

/** For each pattern, the default comes last. */
const CANDIDATES: [Pattern, ReaderOptions][] = [
  ['sequential', { access: 'sequential', maxParallelism: 0 }],
  ['sequential', { access: 'sequential' }],
  ['random', { access: 'random' }],
  ['batched', { access: 'random' }],
  ['batched', { access: 'batch', maxParallelism: 'auto' }],
];

/** A file or a set of shards, and the rounds of each candidate so far. */
interface Subject extends Pick<BenchReport, 'file' | 'batchSize'> {
  pattern: string;
  paths: string[];
  isLocal: boolean;
  rounds: (Timing & { isCold: boolean })[][];
}

async function openSubject(pattern: string, maxChunkBytes: string | undefined): Promise<Subject> {
  const places = await filesOf('bench', pattern);
  const paths = places.map((place) => (place instanceof Address ? place.text : `${place}`));
  const path = nameOf(pattern);
  // Opening them as a dataset first refuses a file that can only be read in order.
  await (await openDataset(pattern, { maxChunkBytes })).close();
  const { format, records, bytes, recordBytes, codec, level, groupSize } = await inspect(paths[0]);
  const file = { path, format, records, bytes, recordBytes, codec, level, groupSize };
  for (const other of paths.slice(1)) {
    const info = await inspect(other);
    for (const key of ['records', 'bytes', 'recordBytes'] as const) file[key] += info[key];
  }
  if (file.records === 0)
    throw new ArrayRecordError('BAD_INPUT', 'it holds no records, so there is nothing to time.', { path });
  const isLocal = !places.some((place) => place instanceof Address);
  return {
    pattern,
    paths,
    isLocal,
    file,
    batchSize: batchSizeFor(file.records, file.recordBytes),
    rounds: CANDIDATES.map(() => []),
  };
}

async function runRound(
  subject: Subject,
  candidate: number,
  { seconds, cold, maxChunkBytes }: BenchOptions,
): Promise<void> {
  const { paths, file, batchSize } = subject;
  const [pattern, options] = CANDIDATES[candidate];
  async function time(limit: number, isWarm: boolean): Promise<Timing> {
    const reader = await (paths.length > 1 || file.format !== 'array_record'
      ? openDataset(subject.pattern, { ...options, maxChunkBytes })
      : openReader(paths[0], { ...options, maxChunkBytes }));
    try {
      const call = callFor(pattern, reader, batchSize);
      // JIT compilation and starting threads are not timed.
      if (isWarm) await timeCalls(call, 0.3 * limit);
      // Reading more would mostly hit what the round itself has cached.
      return await timeCalls(call, limit, isWarm ? Infinity : file.records / (pattern === 'sequential' ? 1 : 100));
    } finally {
      await reader.close();
    }
  }
  const isDropped =
    cold === true && subject.isLocal && (await time(0.3 * (seconds / ROUNDS), false).then(() => dropFromCache(paths)));
  const before = bytesFromDisk();
  const timing = await time(seconds / ROUNDS, !isDropped);
  subject.rounds[candidate].push({ ...timing, isCold: isDropped && bytesFromDisk() > before });
}

function latenciesOf({ times, bytes }: Timing, pattern: Pattern): number[] {
  if (pattern !== 'sequential') return times;
  const window = Math.min(times.length, Math.ceil((SCAN_WINDOW_BYTES * times.length) / (bytes + 1)));
  return Array.from(
    { length: Math.floor(times.length / window) },
    (_, i) => times.slice(i * window, (i + 1) * window).reduce((a, b) => a + b) / window,
  );
}

function measurementOf([pattern, options]: [Pattern, ReaderOptions], rounds: Subject['rounds'][number]): Measurement {
  const sorted = rounds.toSorted((a, b) => rateOfTiming(a) - rateOfTiming(b));
  const median = sorted[ROUNDS >> 1];
  const times = Float64Array.from(rounds.flatMap((round) => latenciesOf(round, pattern))).sort();
  const [p50, p90, p99] = [0.5, 0.9, 0.99].map((share) => times[Math.floor(share * times.length)]);
  return {
    pattern,
    options,
    cache: rounds.every(({ isCold }) => isCold) ? 'cold' : 'warm',
    recordsPerSecond: rateOfTiming(median),
    bytesPerSecond: median.bytes / median.seconds,
    spread: { low: rateOfTiming(sorted[0]), high: rateOfTiming(sorted[ROUNDS - 1]) },
    latency: { p50, p90, p99 },
  };
}

/** The default, which comes last, unless the other setting is clearly faster. @internal */
export function chooseSetting<M extends Pick<Measurement, 'spread'>>([other, usual = other]: readonly M[]): {
  chosen: M;
  isNoise: boolean;
} {
  const beats = (a: M, b: M): boolean => a.spread.low > MARGIN * b.spread.high;
  return {
    chosen: beats(other, usual) ? other : usual,
    isNoise: other !== usual && !beats(other, usual) && !beats(usual, other),
  };
}

function reportOf({ file, paths, batchSize, rounds }: Subject): BenchReport {
  const patterns = CANDIDATES.map((candidate, i) => measurementOf(candidate, rounds[i]));
  const names = ['sequential', 'random', 'batched'] as const;
  const choices = names.map((name) => chooseSetting(patterns.filter(({ pattern }) => pattern === name)));
  const [sequential, random, batched] = choices.map(({ chosen }) => chosen);
  return {
    file,
    shards: paths.length,
    batchSize,
    patterns,
    settings: { sequential: sequential.options, random: random.options, batched: batched.options },
    rates: {
      sequential: sequential.recordsPerSecond,
      random: random.recordsPerSecond,
      batched: batched.recordsPerSecond,
    },
    withinNoise: names.filter((_, i) => choices[i].isNoise),
    sequentialToRandom: sequential.recordsPerSecond / random.recordsPerSecond,
  };
}

/** Times sequential, random and batched reads. The rounds of all files and settings take turns, so that noise hits them alike. */
export async function bench(patterns: readonly string[], options: BenchOptions): Promise<BenchReport[]> {
  const subjects: Subject[] = [];
  for (const pattern of patterns) subjects.push(await openSubject(pattern, options.maxChunkBytes));
  const steps = ROUNDS * CANDIDATES.length * subjects.length;
  for (let step = 0; step < steps; step++) {
    await runRound(subjects[step % subjects.length], Math.floor(step / subjects.length) % CANDIDATES.length, options);
    options.onShare((step + 1) / steps);
  }
  return subjects.map(reportOf);
}
