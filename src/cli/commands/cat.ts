import type { Command } from 'commander';
import { isPacked, releasePacked, toArray } from '../../container/records.js';
import { examples, maxChunkOption, whereOption, wholeNumber } from '../flags.js';
import { addFormatFlags, type FormatFlags, SkipReporter } from '../inputs.js';
import { addStyleFlags, recordPrinter, type StyleFlags } from '../print-records.js';

interface Flags extends FormatFlags, StyleFlags {
  start?: number;
  limit?: number;
  where?: string[];
  skipDamaged?: boolean;
}

async function run(paths: string[], flags: Flags): Promise<void> {
  const [{ selectRecords }, { matching }, { InputReader }, { RowFilter }] = await Promise.all([
    import('../../convert/records.js'),
    import('../../convert/passes.js'),
    import('../../formats/input-reader.js'),
    import('../../rows/row-filter.js'),
  ]);
  const printer = await recordPrinter(flags);
  const skips = new SkipReporter();
  const inputReader = new InputReader(
    flags.from,
    skips.optionsFor({ ...flags, skipInvalid: flags.skipInvalid ?? flags.skipDamaged }),
  );
  const unwrapped = new Set<string>();
  inputReader.context.onFieldUsed = (path) => void unwrapped.add(path);
  const filter = flags.where && new RowFilter(flags.where);
  let left = flags.limit ?? Infinity;
  const batches = selectRecords(paths, inputReader, flags.start, filter && left > 0 ? Infinity : left);
  for await (const { records, first, path, schema, indices } of matching(batches, filter)) {
    const positionOf = (index: number): number => first + (indices?.[index] ?? index);
    await printer.print(indices ? toArray(records).slice(0, left) : records, {
      path,
      schema,
      isField: unwrapped.has(path),
      positionOf,
    });
    if (isPacked(records)) releasePacked(records);
    left -= indices?.length ?? 0;
    if (left <= 0) break;
  }
  printer.finish();
  skips.finish(inputReader.skipped);
}

export function catCommand(program: Command): void {
  const command = program
    .command('cat')
    .summary('print records in order')
    .description('Print the records of files of any format in order. --start and --limit count across the files.')
    .argument('<file...>', 'files or patterns, or - for standard input')
    .option('--start <n>', 'the position of the first record to print (default: 0)', wholeNumber)
    .option('-n, --limit <n>', 'the most records to print', wholeNumber)
    .addOption(whereOption())
    .option('--skip-damaged', 'the same as --skip-invalid')
    .addOption(maxChunkOption());
  addFormatFlags(addStyleFlags(command))
    .addHelpText(
      'after',
      examples(
        'cat corpus.array_record -n 3',
        "cat corpus.array_record --where lang=de --where 'score>=0.5' --limit 3",
        'cat c4.tfrecord-* --field text',
        'cat reads.gam --proto vg.proto --type Alignment',
      ),
    )
    .action(run);
}
