import type { Command } from 'commander';
import { printText } from '../output.js';

async function run(): Promise<void> {
  const { FORMATS } = await import('../../formats/table.js');
  const rows = Object.entries(FORMATS).map(([name, { write, checksum, summary }]) => [
    name,
    write ? 'yes' : 'no',
    checksum ?? 'none',
    summary,
  ]);
  const line = ([name, written, checksum, summary]: string[]): string =>
    `${name.padEnd(17)}${written.padEnd(9)}${checksum.padEnd(13)}${summary}\n`;
  await printText([['format', 'written', 'checksums', 'a record is'], ...rows.sort()].map(line).join(''));
}

export function formatsCommand(program: Command): void {
  program
    .command('formats')
    .summary('list the formats for --from and --to')
    .description('List the formats. All of them can be read.')
    .action(run);
}
