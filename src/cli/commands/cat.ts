import type { Command } from 'commander';
import type { Damage } from '../../format/damage.js';
import { openReader } from '../../reader/reader.js';
import { maxChunkOption, type RecordStyle, seekable, styleOption, wholeNumber } from '../arguments.js';
import { describeDamage, describeLoss } from '../damage.js';
import { Exit, note } from '../exit.js';
import { examples } from '../help.js';
import { printRecords } from '../print.js';

interface Flags {
  start?: number;
  limit?: number;
  as?: RecordStyle;
  skipDamaged?: boolean;
  maxChunkBytes?: string;
}

async function run(paths: string[], flags: Flags): Promise<void> {
  const { as: style, skipDamaged, maxChunkBytes } = flags;
  let { start: skip = 0, limit = Infinity } = flags;
  const skipped: Damage[] = [];
  for (const path of paths) {
    const reader = await openReader(await seekable(path), { maxChunkBytes });
    try {
      const start = Math.min(skip, reader.length);
      const end = Math.min(start + limit, reader.length);
      let position = start;
      const onDamage = (damage: Damage): void => {
        note(`Skipped in ${path}: ${describeDamage(damage)}`);
        skipped.push(damage);
        position += damage.records ?? 0;
        process.exitCode = Exit.lost;
      };
      for await (const records of reader.batches({ start, end, onDamage: skipDamaged ? onDamage : 'throw' })) {
        await printRecords(records, style, path, (index) => position + index);
        position += records.length;
      }
      skip -= start;
      limit -= end - start;
    } finally {
      await reader.close();
    }
  }
  if (skipped.length > 0) note(`Skipped ${describeLoss(skipped)}.`);
}

export function catCommand(program: Command): void {
  program
    .command('cat')
    .summary('print records in order')
    .description('Print the records of ArrayRecord files in order. --start and --limit count across the files.')
    .argument('<file...>', 'ArrayRecord files, or - for standard input')
    .option('--start <n>', 'the position of the first record to print (default: 0)', wholeNumber)
    .option('--limit <n>', 'the most records to print', wholeNumber)
    .option('--skip-damaged', 'go on past damaged chunks, count them, and exit with 3')
    .addOption(styleOption())
    .addOption(maxChunkOption())
    .addHelpText(
      'after',
      examples('cat corpus.array_record --limit 3', 'cat c4.array_record-* --as example | jq .text'),
    )
    .action(run);
}
