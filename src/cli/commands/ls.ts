import type { Command } from 'commander';
import { printable } from '../../base/text.js';
import { examples } from '../flags.js';
import { printJson, printText } from '../output.js';

async function run(patterns: string[], { json }: { json?: boolean }): Promise<void> {
  const files = await (await import('../../inspect/inspect.js')).list(patterns);
  await (json
    ? printJson({ files })
    : printText(files.map(({ path, bytes }) => `${bytes}\t${printable(path)}\n`).join('')));
}

export function lsCommand(program: Command): void {
  program
    .command('ls')
    .summary('list the files that a pattern stands for')
    .description('Print the size and the name of each file, in the order in which other commands take them.')
    .argument('<file...>', 'files or patterns')
    .option('--json', 'print one JSON object')
    .addHelpText('after', examples("ls 's3://corpora/crawl/*.parquet'"))
    .action(run);
}
