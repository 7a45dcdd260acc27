import type { Command } from 'commander';
import type { Damage } from '../../format/damage.js';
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

async function run(
  paths: string[],
  { start: skip = 0, limit = Infinity, as: style, skipDamaged, maxChunkBytes }: Flags,
): Promise<void> {
  const [{ ShardSet }, { readerSettings }] = await Promise.all([
    import('../../dataset/shard-set.js'),
    import('../../reader/options.js'),
  ]);
  const set = await ShardSet.open(await Promise.all(paths.map(seekable)), readerSettings({ maxChunkBytes }));
  let position = Math.min(skip, set.length);
  const skipped: Damage[] = [];
  const onDamage = (damage: Damage, path: string): void => {
    note(`Skipped in ${path}: ${describeDamage(damage)}`);
    skipped.push(damage);
    position += damage.records ?? 0;
    process.exitCode = Exit.lost;
  };
  try {
    const range = { start: position, end: Math.min(position + limit, set.length) };
    for await (const records of set.scan({ ...range, onDamage: skipDamaged ? onDamage : undefined })) {
      // A batch lies within one file.
      const { shard, record } = set.placeOf(position);
      await printRecords(records, style, shard.name, (index) => record + index);
      position += records.length;
    }
  } finally {
    await set.lifetime.close();
  }
  if (skipped.length > 0) note(`Skipped ${describeLoss(skipped)}.`);
}

export function catCommand(program: Command): void {
  program
    .command('cat')
    .summary('print records in order')
    .description('Print the records of ArrayRecord files in order. --start and --limit count across the files.')
    .argument('<file...>', 'ArrayRecord files or patterns, or - for standard input')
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
