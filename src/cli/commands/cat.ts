import type { Command } from 'commander';
import { isPacked, releasePacked } from '../../container/records.js';
import { examples, maxChunkOption, wholeNumber } from '../flags.js';
import { addFormatFlags, type FormatFlags, SkipReporter } from '../inputs.js';
import { addStyleFlags, recordPrinter, type StyleFlags } from '../print-records.js';

interface Flags extends FormatFlags, StyleFlags {
  start?: number;
  limit?: number;
  skipDamaged?: boolean;
}

async function run(paths: string[], flags: Flags): Promise<void> {
  const [{ selectRecords }, { InputReader }] = await Promise.all([
    import('../../convert/records.js'),
    import('../../formats/input-reader.js'),
  ]);
  const printer = await recordPrinter(flags);
  const skips = new SkipReporter();
  const inputReader = new InputReader(
    flags.from,
    skips.optionsFor({ ...flags, skipInvalid: flags.skipInvalid ?? flags.skipDamaged }),
  );
  const unwrapped = new Set<string>();
  inputReader.context.onFieldUsed = (path) => void unwrapped.add(path);
  for await (const { records, first, path, schema } of selectRecords(paths, inputReader, flags.start, flags.limit)) {
    await printer.print(records, { path, schema, isField: unwrapped.has(path), positionOf: (index) => first + index });
    if (isPacked(records)) releasePacked(records);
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
    .option('--limit <n>', 'the most records to print', wholeNumber)
    .option('--skip-damaged', 'the same as --skip-invalid')
    .addOption(maxChunkOption());
  addFormatFlags(addStyleFlags(command))
    .addHelpText(
      'after',
      examples(
        'cat corpus.array_record --limit 3',
        'cat c4.tfrecord-* --field text',
        'cat reads.gam --proto vg.proto --type Alignment',
      ),
    )
    .action(run);
}
