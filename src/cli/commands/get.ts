import type { Command } from 'commander';
import { openReader } from '../../reader/reader.js';
import { maxChunkOption, type RecordStyle, seekable, styleOption, wholeNumber } from '../arguments.js';
import { examples } from '../help.js';
import { printRecords } from '../print.js';

interface Flags {
  as?: RecordStyle;
  maxChunkBytes?: string;
}

async function run(path: string, positions: number[], { as: style, maxChunkBytes }: Flags): Promise<void> {
  const reader = await openReader(await seekable(path), { access: 'random', maxChunkBytes });
  try {
    await printRecords(await reader.getMany(positions), style, path, (index) => positions[index]);
  } finally {
    await reader.close();
  }
}

export function getCommand(program: Command): void {
  program
    .command('get')
    .summary('print records by position')
    .description('Print the records at the given positions, in that order. The first record is 0.')
    .argument('<file>', 'an ArrayRecord file, or - for standard input')
    .argument('<index...>', 'positions', (text: string, earlier: number[] = []) => [...earlier, wholeNumber(text)])
    .addOption(styleOption())
    .addOption(maxChunkOption())
    .addHelpText('after', examples('get corpus.array_record 0 41', 'get images.array_record 7 --as raw > 7.png'))
    .action(run);
}
