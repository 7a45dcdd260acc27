import type { Command } from 'commander';
import type { Dataset } from '../../dataset/dataset.js';
import { maxChunkOption, openFiles, type RecordStyle, styleOption, wholeNumber } from '../arguments.js';
import { interruption, note } from '../exit.js';
import { examples } from '../help.js';
import { noteWritten, printRecords } from '../print.js';
import { byRecords, withProgressBar } from '../progress-bar.js';

interface Flags {
  count: number;
  seed?: number;
  by?: string;
  withReplacement?: boolean;
  withIndex?: boolean;
  as?: RecordStyle;
  output?: string;
  force?: boolean;
  maxChunkBytes?: string;
}

async function print(sample: Dataset, name: string, { as: style, withIndex }: Flags): Promise<void> {
  let position = 0;
  for await (const records of sample.batches()) {
    await printRecords(records, style, name, (index) => sample.sourceIndex(position + index), withIndex);
    position += records.length;
  }
}

async function run(paths: string[], flags: Flags): Promise<void> {
  const { count, by, withReplacement, output, force, maxChunkBytes } = flags;
  if (by !== undefined && withReplacement) throw new TypeError('--by and --with-replacement cannot be combined.');
  if (flags.as !== undefined && output !== undefined)
    throw new TypeError('--as is for printing. With -o, records are written as they are.');
  const seed = flags.seed ?? crypto.getRandomValues(new Uint32Array(1))[0];
  const data = await openFiles(paths, { maxChunkBytes });
  try {
    const sample =
      by === undefined
        ? data.sample(count, { seed, withReplacement })
        : await withProgressBar((onProgress) =>
            data.stratifiedSample(count, { seed, by, onProgress: byRecords(onProgress) }),
          );
    if (flags.seed === undefined) note(`Seed ${seed}. Pass --seed ${seed} to draw this sample again.`);
    if (output === undefined) return await print(sample, paths.join(' '), flags);
    const { writeSample } = await import('../../tools/sample.js');
    const how = {
      'sample.seed': `${seed}`,
      'sample.of': `${data.length}`,
      ...(by ? { 'sample.by': by } : {}),
      ...(withReplacement ? { 'sample.withReplacement': 'true' } : {}),
    };
    noteWritten(
      output,
      await writeSample(sample, output, how, {
        force,
        maxChunkBytes,
        withPositions: flags.withIndex,
        signal: interruption(),
      }),
    );
  } finally {
    await data.close();
  }
}

export function sampleCommand(program: Command): void {
  program
    .command('sample')
    .summary('draw a repeatable random sample')
    .description(
      'Draw records at random. A seed gives the same records however the corpus is sharded, and a larger sample begins with a smaller one.',
    )
    .argument('<file...>', 'ArrayRecord files or patterns, taken as one array')
    .requiredOption('-n, --count <n>', 'how many records', wholeNumber)
    .option('--seed <n>', 'the seed (default: a random one, which is printed)', wholeNumber)
    .option('--by <field>', 'keep each value of this Example feature or JSON field in proportion')
    .option('--with-replacement', 'let a record be drawn more than once')
    .option('--with-index', "print each record's position and a tab before it; with -o, list them in OUT.positions")
    .addOption(styleOption())
    .option('-o, --output <file>', 'write the sample to a file instead of printing it')
    .option('-f, --force', 'replace the output if it exists')
    .addOption(maxChunkOption())
    .addHelpText(
      'after',
      examples(
        'sample train.array_record@8 -n 5 --seed 42 --with-index',
        "sample 'train.array_record-*' -n 1000 --by label -o eval.array_record",
      ),
    )
    .action(run);
}
