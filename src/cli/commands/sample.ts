import type { Command } from 'commander';
import { countOf } from '../../container/records.js';
import { nameOf } from '../../location/open.js';
import { examples, maxChunkOption, spreadsheetOption, wholeNumber } from '../flags.js';
import { addFormatFlags, type FormatFlags, SkipReporter } from '../inputs.js';
import { byRecords, interruptSignal, note, noteWritten, withProgressBar } from '../output.js';
import { addStyleFlags, recordPrinter, type StyleFlags } from '../print-records.js';

interface Flags extends FormatFlags, StyleFlags {
  count: number;
  seed?: number;
  by?: string;
  withReplacement?: boolean;
  withIndex?: boolean;
  output?: string;
  force?: boolean;
  spreadsheet?: boolean;
}

/** The metadata that records how a sample was drawn. */
function metadataFor({ by, withReplacement }: Flags, seed: number, length: number): Record<string, string> {
  return {
    'sample.seed': `${seed}`,
    'sample.of': `${length}`,
    ...(by ? { 'sample.by': by } : {}),
    ...(withReplacement ? { 'sample.withReplacement': 'true' } : {}),
  };
}

async function run(paths: string[], flags: Flags): Promise<void> {
  const { count, by, withReplacement, withIndex, output, force, maxChunkBytes } = flags;
  if (by !== undefined && withReplacement) throw new TypeError('--by and --with-replacement cannot be combined.');
  if ((flags.as ?? flags.proto) !== undefined && output !== undefined) {
    throw new TypeError('--as and --proto are for printing. With -o, whole records are written.');
  }
  const [{ openPopulation, writeSample }, { InputReader }] = await Promise.all([
    import('../../convert/sample.js'),
    import('../../formats/input-reader.js'),
  ]);
  const printer = await recordPrinter(flags);
  const seed = flags.seed ?? crypto.getRandomValues(new Uint32Array(1))[0];
  const skips = new SkipReporter();
  // Without an output there is nothing to clean up.
  const signal = output === undefined ? undefined : interruptSignal();
  const inputReader = new InputReader(flags.from, { ...skips.optionsFor(flags), signal });
  let isField = false;
  if (output === undefined)
    inputReader.context.onFieldUsed = () => {
      isField = true;
    };
  const population = await openPopulation(paths, inputReader);
  const { data, batchesOf, close } = population;
  try {
    const sample =
      by === undefined
        ? data.sample(count, { seed, withReplacement })
        : await withProgressBar((onProgress) =>
            data.stratifiedSample(count, { seed, by, onProgress: byRecords(onProgress) }),
          );
    if (flags.seed === undefined) note(`Seed ${seed}. Pass --seed ${seed} to draw this sample again.`);
    if (output === undefined) {
      let position = 0;
      const origin = {
        path: paths.map(nameOf).join(' '),
        isField,
        schema: flags.field === undefined ? undefined : population.schema(),
        positionOf: (index: number) => sample.sourceIndex(position + index),
      };
      for await (const records of batchesOf(sample)) {
        await printer.print(records, origin, withIndex);
        position += countOf(records);
      }
      printer.finish();
    } else {
      const options = { force, maxChunkBytes, spreadsheet: flags.spreadsheet, withPositions: withIndex, signal };
      const metadata = metadataFor(flags, seed, data.length);
      noteWritten(output, await writeSample(sample, population, output, metadata, options));
    }
    skips.finish(inputReader.skipped);
  } finally {
    await close();
  }
}

export function sampleCommand(program: Command): void {
  const command = program
    .command('sample')
    .summary('draw a repeatable random sample')
    .description(
      'Draw records at random. A seed gives the same records however the corpus is sharded, and a larger sample begins with a smaller one.',
    )
    .argument('<file...>', 'files of any format or patterns, taken as one array')
    .requiredOption('-n, --count <n>', 'how many records', wholeNumber)
    .option('--seed <n>', 'the seed (default: a random one, which is printed)', wholeNumber)
    .option('--by <field>', 'keep each value of this Example feature or JSON field in proportion')
    .option('--with-replacement', 'let a record be drawn more than once')
    .option('--with-index', "print each record's position and a tab before it; with -o, list them in OUT.positions")
    .option('-o, --output <file>', 'write the sample to a file instead of printing it')
    .option('-f, --force', 'replace the output if it exists')
    .addOption(spreadsheetOption())
    .addOption(maxChunkOption());
  addFormatFlags(addStyleFlags(command))
    .addHelpText(
      'after',
      examples(
        'sample train.array_record@8 -n 5 --seed 42 --with-index',
        "sample 'train.array_record-*' -n 1000 --by label -o eval.array_record",
      ),
    )
    .action(run);
}
