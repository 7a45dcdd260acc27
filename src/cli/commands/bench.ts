import { type Command, InvalidArgumentError } from 'commander';
import { formatBytes, formatCount, warn } from '../../base/text.js';
import type { BenchReport, Measurement } from '../../inspect/bench.js';
import type { ReaderOptions } from '../../reader/options.js';
import { examples, maxChunkOption } from '../flags.js';
import { printJson, printLines } from '../output.js';
import { checksumLines } from '../print-checksums.js';
import { codecOf } from '../print-files.js';
import { alignColumns, chartOption, wholeRate, withShareBar, writeChart } from '../timings.js';

interface Flags {
  seconds: number;
  json?: boolean;
  cold?: boolean;
  checksums?: boolean;
  chart?: string;
  maxChunkBytes?: string;
}

function positiveNumber(text: string): number {
  if (Number(text) > 0 && Number.isFinite(Number(text))) return Number(text);
  throw new InvalidArgumentError('Expected a number above 0.');
}

function duration(microseconds: number): string {
  return microseconds < 1000
    ? `${Number(microseconds.toPrecision(3))} us`
    : `${Number((microseconds / 1000).toPrecision(3))} ms`;
}

function asCode(options: ReaderOptions): string {
  const pairs = Object.entries(options).map(
    ([key, value]) => `${key}: ${typeof value === 'string' ? `'${value}'` : value}`,
  );
  return `{ ${pairs.join(', ')} }`;
}

const UNITS = {
  recordsPerSecond: 'records a second',
  bytesPerSecond: 'bytes of records a second',
  spread: 'records a second',
  rates: 'records a second',
  latency: 'microseconds for one call',
};

function measurementRow({ pattern, options, cache, recordsPerSecond, bytesPerSecond, latency }: Measurement): string[] {
  const threads = options.access === 'random' || options.maxParallelism === 0 ? 'one' : 'all';
  return [
    pattern,
    threads,
    cache,
    wholeRate(recordsPerSecond),
    `${formatBytes(bytesPerSecond)}/s`,
    ...Object.values(latency).map(duration),
  ];
}

function cacheOf({ patterns }: BenchReport): string {
  return [...new Set(patterns.map(({ cache }) => cache))].join(' and ');
}

function comparison(reports: readonly BenchReport[]): string[] {
  const rows = reports.map((report) => [
    report.file.path,
    cacheOf(report),
    formatBytes(report.file.bytes),
    ...[...Object.values(report.rates), report.sequentialToRandom].map(wholeRate),
  ]);
  return [
    'Side by side, in records a second',
    ...alignColumns([['file', 'cache', 'size', 'sequential', 'random', 'batched', 'sequential/random'], ...rows], 2),
  ];
}

function adviceFor({ groupSize }: BenchReport['file']): string[] {
  if (groupSize <= 1) return ['This file suits random reads: each fetches one record and nothing else.'];
  return [
    'This file suits scans more than random reads.',
    `A random read decodes a whole group of ${groupSize}, unless it is among the last 32 MiB decoded.`,
    'For random reads of much more than that, write it anew: arrayrecord convert FILE -o OUT --group-size 1',
  ];
}

function describe({
  file,
  shards,
  batchSize,
  patterns,
  settings,
  withinNoise,
  sequentialToRandom,
}: BenchReport): string[] {
  const open = shards > 1 || file.format !== 'array_record' ? 'openDataset' : 'openReader';
  const layout = file.groupSize > 0 ? `group size ${file.groupSize}, ${codecOf(file)}` : file.format;
  return [
    `${file.path}: ${formatCount(file.records, 'record')}, ${formatBytes(file.bytes)}, ${layout}`,
    '',
    ...alignColumns(
      [['reads', 'threads', 'cache', 'records/s', 'bytes', 'p50', 'p90', 'p99'], ...patterns.map(measurementRow)],
      3,
    ),
    '',
    `Sequential reads run at ${wholeRate(sequentialToRandom)} times the rate of random reads.`,
    `Latency is that of one call: a record for random reads, and a batch of ${batchSize} for the others.`,
    'Scans were timed with packedBatches(), averaged over their readahead, and batches with getPacked().',
    '',
    'Settings to use',
    `  a scan, with batches()        ${open}(path, ${asCode(settings.sequential)})`,
    `  single reads, with get()      ${open}(path, ${asCode(settings.random)})`,
    `  batches, with getMany()       ${open}(path, ${asCode(settings.batched)})`,
    ...(withinNoise.length > 0
      ? [`For ${withinNoise.join(' and ')} reads, the difference is within the noise, so the default stays.`]
      : []),
    '',
    ...adviceFor(file),
  ];
}

async function run(paths: string[], { json, chart, checksums, ...options }: Flags, command: Command): Promise<void> {
  if (checksums) {
    if (paths.length > 0 || chart || options.cold)
      throw new TypeError('--checksums measures the machine, so it takes no file, --cold or --chart.');
    const report = await (await import('../../integrity/crc-bench.js')).benchChecksums();
    return json ? printJson(report) : printLines(checksumLines(report));
  }
  if (paths.length === 0) command.error("error: missing required argument 'file'");
  if (paths.includes('-')) throw new TypeError('bench times a file where it lies, so it cannot take standard input.');
  const { bench } = await import('../../inspect/bench.js');
  const files = await withShareBar((onShare) => bench(paths, { ...options, onShare }));
  for (const report of files.filter((each) => options.cold && cacheOf(each) !== 'cold'))
    warn(
      `${report.file.path} cannot be dropped from the page cache, so its results are marked warm. That takes Linux, GNU dd and a file on a local disk.`,
    );
  const sections = [...files.map(describe), ...(files.length > 1 ? [comparison(files)] : [])];
  await (json
    ? printJson({ ...(files.length === 1 && files[0]), files, units: UNITS })
    : printLines(sections.flatMap((lines) => ['', ...lines]).slice(1)));
  if (chart)
    await writeChart(
      chart,
      'Sequential and random reads',
      files.map((each) => ({ label: `${each.file.path} (${cacheOf(each)})`, ...each.rates })),
    );
}

export function benchCommand(program: Command): void {
  program
    .command('bench')
    .summary('time the ways to read a file, and suggest settings')
    .description('Compare sequential, random and batched reads of your own file, with latency percentiles.')
    .argument('[file...]', 'ArrayRecord or plain TFRecord files to compare; a pattern in quotes counts as one')
    .option('--seconds <n>', 'how long to time each way', positiveNumber, 1)
    .option('--cold', 'drop the file from the page cache before each round')
    .option('--checksums', "time this machine's CRC32C kernels, on the CPU and the GPU, instead of a file")
    .addOption(chartOption())
    .option('--json', 'print one JSON object')
    .addOption(maxChunkOption())
    .addHelpText(
      'after',
      examples(
        'bench corpus.array_record',
        'bench a.array_record b.array_record --cold --chart reads.svg',
        'bench --checksums',
      ),
    )
    .action(run);
}
