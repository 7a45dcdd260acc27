import type { Command } from 'commander';
import { countOf } from '../../container/records.js';
import type { Stratum } from '../../dataset/dataset.js';
import { nameOf } from '../../location/open.js';
import type { ClassNames } from '../../rows/schema.js';
import { checkDrawFlags, type DrawFlags, narrow, openWithProgress, Recipe, seedFor, withPass } from '../draw.js';
import {
  addExcludeFlags,
  addPackingFlags,
  appendOption,
  examples,
  labelFromOption,
  type PackingFlags,
  packingOptionsOf,
  repeated,
  whereOption,
  wholeNumber,
} from '../flags.js';
import { addFormatFlags, SkipReporter } from '../inputs.js';
import { checkJsonOutput, interruptSignal, note, noteWritten, printJson, writtenAsJson } from '../output.js';
import { addStyleFlags, recordPrinter, type StyleFlags } from '../print-records.js';

interface Flags extends DrawFlags, PackingFlags, StyleFlags {
  count: number;
  balanced?: boolean;
  withReplacement?: boolean;
  withIndex?: boolean;
  output?: string;
}

const MAX_LISTED = 50;
const OUTPUT_ONLY = [
  'append',
  'shards',
  'shardSize',
  'encode',
  'feature',
  'groupSize',
  'codec',
  'options',
  'metadata',
  'to',
  'compression',
  'json',
] as const;

function checkFlags(flags: Flags): void {
  const { by, output } = flags;
  if (by && flags.withReplacement) throw new TypeError('--by and --with-replacement cannot be combined.');
  if (flags.balanced && !by) throw new TypeError('--balanced needs --by FIELD.');
  if ((flags.as ?? flags.proto) !== undefined && output !== undefined) {
    throw new TypeError('--as and --proto are for printing. With -o, whole records are written.');
  }
  const stray = output === undefined && OUTPUT_ONLY.find((key) => flags[key] !== undefined);
  if (stray) throw new TypeError(`--${stray.replace(/[A-Z]/, (letter) => `-${letter.toLowerCase()}`)} needs -o FILE.`);
  checkJsonOutput(flags);
}

function noteStrata(strata: readonly Stratum[], by: readonly string[], classes: ClassNames | undefined): void {
  const shown = (field: string, value: string): string => {
    const name = classes?.[field]?.[Number(value)];
    return `${field}=${value.slice(0, 80)}${name === undefined ? '' : ` (${name.slice(0, 80)})`}`;
  };
  const nameOfStratum = ({ label }: Stratum): string => label.map((value, i) => shown(by[i], value)).join(' ');
  const others = (list: readonly Stratum[]): string[] =>
    list.length > MAX_LISTED ? [`and ${(list.length - MAX_LISTED).toLocaleString('en-US')} more`] : [];
  const drawn = strata.filter(({ count }) => count > 0).sort((a, b) => b.count - a.count);
  const missed = strata.filter(({ count }) => count === 0);
  const lines = drawn
    .slice(0, MAX_LISTED)
    .map((each) => `${nameOfStratum(each)}: ${each.count} of ${each.size.toLocaleString('en-US')}`);
  for (const line of [...lines, ...others(drawn)]) note(`  ${line}`);
  if (missed.length > 0)
    note(
      `No record was drawn for ${[...missed.slice(0, MAX_LISTED).map(nameOfStratum), ...others(missed)].join(', ')}.`,
    );
}

async function run(paths: string[], flags: Flags, command: Command): Promise<void> {
  const { count, by, balanced, withReplacement, withIndex, output } = flags;
  checkFlags(flags);
  await checkDrawFlags(flags);
  const [{ writeSample }, { InputReader }] = await Promise.all([
    import('../../convert/write-sets.js'),
    import('../../formats/input-reader.js'),
  ]);
  const [printer, outputOptions, seed] = [await recordPrinter(flags), packingOptionsOf(flags), seedFor(flags)];
  const skips = new SkipReporter();
  // Without an output there is nothing to clean up.
  const signal = output === undefined ? undefined : interruptSignal();
  const inputReader = new InputReader(flags.from, { ...skips.optionsFor(flags), signal });
  let isField = false;
  if (output === undefined)
    inputReader.context.onFieldUsed = () => {
      isField = true;
    };
  const population = await openWithProgress(paths, inputReader, flags);
  try {
    const { pool, excluded } = await narrow(population.data, flags, signal);
    let strata: Stratum[] | undefined;
    const onStrata = (found: Stratum[]): void => {
      strata = found;
    };
    const view = by
      ? await withPass(signal, (options) => pool.stratifiedSample(count, { seed, by, balanced, onStrata, ...options }))
      : pool.sample(count, { seed, withReplacement });
    if (flags.seed === undefined) note(`Seed ${seed}. Pass --seed ${seed} to draw this sample again.`);
    if (by && strata) noteStrata(strata, by, population.data.classNames);
    if (output === undefined) {
      let position = 0;
      const origin = {
        path: paths.map(nameOf).join(' '),
        isField,
        schema: flags.field === undefined ? undefined : population.schema(),
        positionOf: (index: number) => view.sourceIndex(position + index),
      };
      const batches = await withPass(signal, (options) => population.prepare(view, options));
      for await (const records of batches()) {
        await printer.print(records, origin, withIndex);
        position += countOf(records);
      }
      printer.finish();
    } else {
      const recipe = new Recipe(command, seed, population, excluded);
      const result = await withPass(signal, (options) =>
        writeSample({ output, view, recipe: recipe.metadata }, population, {
          ...outputOptions,
          ...options,
          withPositions: withIndex,
        }),
      );
      if (flags.json) await printJson({ ...writtenAsJson(result), seed, strata, command: recipe.command });
      else {
        noteWritten(output, result, flags.append ? 'Added' : 'Wrote');
        recipe.noteUnlessStored(result);
      }
    }
    skips.finish(inputReader.skipped);
  } finally {
    await population.close();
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
    .addOption(labelFromOption())
    .addOption(whereOption())
    .option(
      '--by <field>',
      'keep each value of this Example feature or JSON field in proportion; may be repeated',
      repeated,
    )
    .option('--balanced', 'with --by: draw equally many of each value')
    .option('--with-replacement', 'let a record be drawn more than once')
    .option('--with-index', "print each record's position and a tab before it; with -o, list them in OUT.positions")
    .option('-o, --output <file>', 'write the sample to a file instead of printing it')
    .option('-f, --force', 'replace the output if it exists')
    .addOption(appendOption());
  addFormatFlags(addPackingFlags(addStyleFlags(addExcludeFlags(command))))
    .addHelpText(
      'after',
      examples(
        'sample train.array_record@8 -n 5 --seed 42 --with-index',
        "sample 'train.array_record-*' -n 1000 --by label -o eval.array_record",
        'sample train.array_record -n 600 --where lang=de --by label --balanced --exclude old.jsonl --exclude-by id -o eval.parquet',
      ),
    )
    .action(run);
}
