import { type Command, Option } from 'commander';
import { formatBytes, formatCount, shellWord } from '../../base/text.js';
import type { ExcerptEncoder, TuneGoal, TuneReport } from '../../inspect/tune.js';
import { nameOf } from '../../location/open.js';
import { addEncodeFlags, examples, labelFromOption, maxChunkOption, type PackingFlags } from '../flags.js';
import { addFormatFlags, commandWords, type FormatFlags, INPUT_FLAGS, SkipReporter } from '../inputs.js';
import { interruptSignal, printJson, printLines } from '../output.js';
import { alignColumns, chartOption, wholeRate, withShareBar, writeChart } from '../timings.js';

interface Flags extends FormatFlags, Pick<PackingFlags, 'encode' | 'feature'> {
  for: TuneGoal;
  labelFrom?: 'folder';
  chart?: string;
  json?: boolean;
}

const GOALS: Record<TuneGoal, string> = { random: 'random reads', scan: 'scans', size: 'size' };

const GROUPS_WARNING = 'For shuffled training with Grain, or on much more data than this, keep a group size of 1.';

function reportLines({ sample, candidates, recommended }: TuneReport): string[] {
  const rows = candidates.map(({ groupSize, codec, ratio, bytes, write, scan, random, batch }) => [
    codec,
    `${groupSize}`,
    bytes === undefined ? 'unknown' : formatBytes(bytes),
    ratio.toFixed(2),
    ...[write, scan, random, batch].map(wholeRate),
  ]);
  return [
    `Tried on ${formatCount(sample.records, 'record')} (${formatBytes(sample.bytes)})${sample.isFromStart ? ' from the start of the input' : ''}. Sizes are predicted for all of it.`,
    '',
    ...alignColumns([['codec', 'group size', 'size', 'ratio', 'write', 'scan', 'random', 'batch'], ...rows], 1),
    '',
    'Rates are records a second, with a warm page cache.',
    ...(recommended.groupSize > 1 ? [GROUPS_WARNING] : []),
  ];
}

async function encoderFor(flags: Flags, name: string): Promise<ExcerptEncoder | undefined> {
  const { feature, labelFrom, encode = labelFrom && 'example' } = flags;
  if (encode === undefined && feature === undefined) return undefined;
  const [{ checkEncoding }, { rowsAsExamples }] = await Promise.all([
    import('../../convert/convert.js'),
    import('../../convert/as-examples.js'),
  ]);
  const overrides = checkEncoding(encode, feature);
  return (records) => rowsAsExamples(records, name, overrides);
}

async function run(inputs: string[], flags: Flags, command: Command): Promise<void> {
  const [{ tune }, { InputReader }] = await Promise.all([
    import('../../inspect/tune.js'),
    import('../../formats/input-reader.js'),
  ]);
  const skips = new SkipReporter();
  const inputReader = new InputReader(flags.from, { ...skips.optionsFor(flags), signal: interruptSignal() });
  const encode = await encoderFor(flags, nameOf(inputs[0]));
  const report = await withShareBar((onShare) => tune(inputs, inputReader, flags.for, encode, onShare));
  const { groupSize, codec } = report.recommended;
  const words = [
    ...commandWords(command, [...INPUT_FLAGS, 'encode', 'labelFrom']),
    ...Object.entries(flags.feature ?? {}).flatMap((pair) => ['--feature', pair.join('=')]),
    '-o',
    'packed.array_record',
    '--group-size',
    `${groupSize}`,
    '--codec',
    codec,
  ];
  const convert = `arrayrecord convert ${words.map(shellWord).join(' ')}`;
  await (flags.json
    ? printJson({ ...report, command: convert })
    : printLines([...reportLines(report), `Recommended for ${GOALS[flags.for]}:`, `  ${convert}`]));
  const rows = report.candidates.map((each) => ({
    label: `${each.codec}, group size ${each.groupSize}`,
    sequential: each.scan,
    random: each.random,
  }));
  if (flags.chart) await writeChart(flags.chart, 'Sequential and random reads, with a warm page cache', rows);
  skips.finish(inputReader.skipped);
}

export function tuneCommand(program: Command): void {
  const command = program
    .command('tune')
    .summary('choose a group size and a codec before packing')
    .description('Pack a sample of the inputs in several ways, time each, and print the convert command for the best.')
    .argument('<input...>', 'files, patterns or folders of any format, or - for standard input')
    .addOption(new Option('--for <goal>', 'what matters most').choices(Object.keys(GOALS)).default('random'))
    .addOption(labelFromOption())
    .addOption(chartOption())
    .option('--json', 'print one JSON object')
    .addOption(maxChunkOption());
  addFormatFlags(addEncodeFlags(command))
    .addHelpText('after', examples('tune corpus.jsonl.gz', "tune 'train-*.parquet' --for scan --chart reads.svg"))
    .action(run);
}
