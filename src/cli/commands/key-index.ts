import type { Command } from 'commander';
import { formatCount } from '../../base/text.js';
import { maxChunkOption, openFiles } from '../arguments.js';
import { Exit, note } from '../exit.js';
import { examples } from '../help.js';
import { openKeys } from '../keys.js';

interface Flags {
  key: string;
  output?: string;
  rebuild?: boolean;
  maxChunkBytes?: string;
}

async function run(paths: string[], { key, output, rebuild, maxChunkBytes }: Flags): Promise<void> {
  const data = await openFiles(paths, { maxChunkBytes });
  try {
    const index = await openKeys(data, key, output, rebuild);
    await index.close();
    note(`${index.path} indexes ${formatCount(data.length - index.missing, 'record')} by ${key}.`);
    if (index.missing === 0) return;
    note(`It leaves out ${formatCount(index.missing, 'record')} without that key.`);
    process.exitCode = Exit.lost;
  } finally {
    await data.close();
  }
}

export function indexCommand(program: Command): void {
  program
    .command('index')
    .summary('build an index for looking records up by key')
    .description('Build a key index, unless a current one exists. Exits with 3 if some records lack the key.')
    .argument('<file...>', 'ArrayRecord files or patterns, taken as one array')
    .requiredOption('--key <name>', 'an Example feature or a JSON field')
    .option('-o, --output <file>', 'where to keep the index (default: beside the first file)')
    .option('--rebuild', 'build it even if the data has not changed')
    .addOption(maxChunkOption())
    .addHelpText('after', examples('index train.array_record@8 --key id', 'get train.array_record@8 --key id doc-17'))
    .action(run);
}
