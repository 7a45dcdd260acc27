import type { Command } from 'commander';
import { describe } from '../../base/options.js';
import { warn } from '../../base/text.js';
import { nameOf } from '../../location/open.js';
import { checkDrawFlags, type DrawFlags, narrow, openWithProgress, Recipe, seedFor, withPass } from '../draw.js';
import {
  addExcludeFlags,
  addPackingFlags,
  examples,
  labelFromOption,
  type PackingFlags,
  packingOptionsOf,
  repeated,
  whereOption,
  wholeNumber,
} from '../flags.js';
import { addFormatFlags, SkipReporter } from '../inputs.js';
import { interruptSignal, note, noteWritten, printJson, writtenAsJson } from '../output.js';

interface Flags extends DrawFlags, PackingFlags {
  output: string;
  parts: string;
  group?: string[];
}

const PLACEHOLDER = '{}';

/** Names that differ only in case would be one file on some systems. */
function parseParts(text: string): { names: string[]; fractions: number[] } {
  const pairs = text.split(',').map((pair) => /^\s*([\p{L}\p{N}_][\p{L}\p{N}_.-]*)\s*=\s*(\d*\.?\d+)\s*$/u.exec(pair));
  const names = pairs.map((pair) => pair?.[1] ?? '');
  if (names.includes('') || new Set(names.map((name) => name.toLowerCase())).size < names.length)
    throw new TypeError(
      `--parts takes different plain names with their fractions, such as train=0.9,test=0.1; got ${describe(text)}.`,
    );
  return { names, fractions: pairs.map((pair) => Number(pair?.[2])) };
}

async function run(paths: string[], flags: Flags, command: Command): Promise<void> {
  const { output, by, group } = flags;
  if (by && group) throw new TypeError('--by and --group cannot be combined.');
  if (!output.includes(PLACEHOLDER))
    throw new TypeError("-o needs {} where each part's name goes, as in 'out/{}.array_record'.");
  await checkDrawFlags(flags);
  const [{ prepareParts, writeParts }, { endsOfParts }, { InputReader }] = await Promise.all([
    import('../../convert/write-sets.js'),
    import('../../dataset/permutation.js'),
    import('../../formats/input-reader.js'),
  ]);
  const { names, fractions } = parseParts(flags.parts);
  endsOfParts('split', fractions);
  const outputs = names.map((name) => output.replaceAll(PLACEHOLDER, name));
  const [outputOptions, seed, signal, skips] = [
    packingOptionsOf(flags),
    seedFor(flags),
    interruptSignal(),
    new SkipReporter(),
  ];
  const inputReader = new InputReader(flags.from, { ...skips.optionsFor(flags), signal });
  await prepareParts(outputs, outputOptions);
  const population = await openWithProgress(paths, inputReader, flags);
  try {
    const { pool, excluded } = await narrow(population.data, flags, signal);
    const labels = by ?? group;
    const views = labels
      ? await withPass(signal, (options) =>
          pool[by ? 'stratifiedSplit' : 'groupedSplit'](fractions, { seed, by: labels, ...options }),
        )
      : pool.split(fractions, { seed });
    const recipe = new Recipe(command, seed, population, excluded, ['-o', nameOf(output)]);
    const parts = views.map((view, i) => ({
      output: outputs[i],
      view,
      recipe: { ...recipe.metadata, 'sample.part': names[i] },
    }));
    const results = await withPass(signal, (options) =>
      writeParts(parts, population, { ...outputOptions, ...options }),
    );
    for (const [i, view] of views.entries())
      if (view.length === 0 && fractions[i] > 0) warn(`The part ${names[i]} has no records.`);
    if (flags.json) {
      const written = results.map((result, i) => ({
        name: names[i],
        path: nameOf(outputs[i]),
        ...writtenAsJson(result),
      }));
      await printJson({ parts: written, seed, command: recipe.command });
    } else {
      if (flags.seed === undefined) note(`Seed ${seed}. Pass --seed ${seed} to make these parts again.`);
      for (const [i, result] of results.entries()) noteWritten(outputs[i], result);
      recipe.noteUnlessStored(results[0]);
    }
    skips.finish(inputReader.skipped);
  } finally {
    await population.close();
  }
}

export function splitCommand(program: Command): void {
  const command = program
    .command('split')
    .summary('divide records into named parts')
    .description(
      'Write each record to exactly one part, at random, by strata or by groups. No part appears until all are written.',
    )
    .argument('<file...>', 'files of any format or patterns, taken as one array')
    .requiredOption('-o, --output <pattern>', "the files to write, with {} for each part's name")
    .option('--parts <list>', 'the names, and fractions that add up to 1', 'train=0.8,val=0.1,test=0.1')
    .option('--seed <n>', 'the seed (default: a random one, which is printed)', wholeNumber)
    .addOption(labelFromOption())
    .addOption(whereOption())
    .option('--by <field>', 'divide each value of this field by the fractions; may be repeated', repeated)
    .option('--group <field>', 'keep all records with one value of this field in one part; may be repeated', repeated)
    .option('-f, --force', 'replace the outputs if they exist');
  addFormatFlags(addPackingFlags(addExcludeFlags(command)))
    .addHelpText(
      'after',
      examples(
        "split corpus.array_record -o 'out/{}.array_record' --by label --seed 42",
        "split chats.jsonl -o '{}.jsonl' --parts train=0.9,test=0.1 --group user",
      ),
    )
    .action(run);
}
