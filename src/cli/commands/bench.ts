import { type Command, InvalidArgumentError } from 'commander';
import { formatBytes, formatCount } from '../../base/text.js';
import type { BenchReport, Measurement } from '../../inspect/bench.js';
import type { ReaderOptions } from '../../reader/options.js';
import { examples, maxChunkOption } from '../flags.js';
import { printJson, printLines } from '../output.js';

interface Flags {
  seconds: number;
  json?: boolean;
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

function row(name: string, threads: string, ...figures: string[]): string {
  return name.padEnd(12) + threads.padEnd(8) + figures.map((figure) => figure.padStart(12)).join('');
}

function measurementRow({ pattern, options, recordsPerSecond, bytesPerSecond, latency }: Measurement): string {
  const threads = options.access === 'random' || options.maxParallelism === 0 ? 'one' : 'all';
  const rates = [Math.round(recordsPerSecond).toLocaleString('en-US'), `${formatBytes(bytesPerSecond)}/s`];
  return row(pattern, threads, ...rates, ...Object.values(latency).map(duration));
}

function adviceFor({ groupSize }: BenchReport['file']): string[] {
  if (groupSize <= 1) return ['This file suits random reads: each fetches one record and nothing else.'];
  return [
    'This file suits scans more than random reads.',
    `A random read decodes a whole group of ${groupSize}, unless it is among the last 32 MiB decoded.`,
    'For random reads of much more than that, write it anew: arrayrecord convert FILE -o OUT --group-size 1',
  ];
}

function describe({ file, shards, batchSize, patterns, settings }: BenchReport): string[] {
  const open = shards > 1 || file.format !== 'array_record' ? 'openDataset' : 'openReader';
  const layout = file.groupSize > 0 ? `${file.codec ?? 'codec not stated'}, group size ${file.groupSize}` : file.format;
  return [
    `${file.path}: ${formatCount(file.records, 'record')}, ${formatBytes(file.bytes)}, ${layout}`,
    '',
    row('reads', 'threads', 'records/s', 'bytes', 'p50', 'p90', 'p99'),
    ...patterns.map(measurementRow),
    '',
    `Latency is that of one call: a record for random reads, and a batch of ${batchSize} for the others.`,
    'Scans were timed with packedBatches(), and batches with getPacked().',
    'What the system had in its cache was read from there.',
    '',
    'Settings to use',
    `  a scan, with batches()        ${open}(path, ${asCode(settings.sequential)})`,
    `  single reads, with get()      ${open}(path, ${asCode(settings.random)})`,
    `  batches, with getMany()       ${open}(path, ${asCode(settings.batched)})`,
    '',
    ...adviceFor(file),
  ];
}

async function run(path: string, { seconds, json, maxChunkBytes }: Flags): Promise<void> {
  if (path === '-') throw new TypeError('bench times a file where it lies, so it cannot take standard input.');
  const { bench } = await import('../../inspect/bench.js');
  const report = await bench(path, seconds, maxChunkBytes);
  await (json ? printJson(report) : printLines(describe(report)));
}

export function benchCommand(program: Command): void {
  program
    .command('bench')
    .summary('time the ways to read a file, and suggest settings')
    .description('Compare sequential, random and batched reads of your own file, with latency percentiles.')
    .argument('<file>', 'an ArrayRecord or plain TFRecord file, or a pattern')
    .option('--seconds <n>', 'how long to time each way', positiveNumber, 1)
    .option('--json', 'print one JSON object')
    .addOption(maxChunkOption())
    .addHelpText('after', examples('bench corpus.array_record', 'bench corpus.array_record --seconds 5 --json'))
    .action(run);
}
