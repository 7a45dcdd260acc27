import type { Command } from 'commander';
import { formatCount } from '../../base/text.js';
import type { PathOrAddress } from '../../storage/remote/address.js';
import { examples, maxChunkOption } from '../flags.js';
import { openFiles, openKeys } from '../inputs.js';
import { Exit, interruptSignal, note, withProgressBar } from '../output.js';

interface Flags {
  key?: string;
  output?: string;
  rebuild?: boolean;
  maxChunkBytes?: string;
}

async function indexPositions(patterns: string[], { output, rebuild }: Flags): Promise<void> {
  const [{ writePositionIndex }, { filesOf }] = await Promise.all([
    import('../../formats/tfrecord/indexed.js'),
    import('../../location/patterns.js'),
  ]);
  const files = (await filesOf('index', patterns)) as PathOrAddress[];
  if (files.includes('-')) throw new TypeError('A position index is for a file, not for standard input.');
  if (files.length > 1 && output !== undefined)
    throw new TypeError('Each file has a position index of its own, so -o takes one file.');
  const signal = interruptSignal();
  for (const file of files) {
    const { path, records } = await withProgressBar((onProgress) =>
      writePositionIndex(file, { output, rebuild, signal, onProgress }),
    );
    if (path !== '-') note(`${path} has the positions of ${formatCount(records, 'record')}.`);
  }
}

async function indexKeys(paths: string[], key: string, { output, rebuild, maxChunkBytes }: Flags): Promise<void> {
  const data = await openFiles(paths, { maxChunkBytes, signal: interruptSignal() });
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
    .summary('index TFRecord files by position, or any records by key')
    .description(
      'Build an index, unless a current one exists. Without --key, each plain TFRecord file gets the position index of ' +
        'tfrecord2idx. With --key, it exits with 3 if some records lack the key.',
    )
    .argument('<file...>', 'files or patterns; with --key, taken as one array')
    .option('--key <name>', 'an Example feature or a JSON field')
    .option('-o, --output <file>', 'where to keep the index (default: beside the first file)')
    .option('--rebuild', 'build it even if the data has not changed')
    .addOption(maxChunkOption())
    .addHelpText(
      'after',
      examples(
        'index train.tfrecord@8',
        'index train.array_record@8 --key id',
        'get train.array_record@8 --key id doc-17',
      ),
    )
    .action((paths: string[], flags: Flags) =>
      flags.key === undefined ? indexPositions(paths, flags) : indexKeys(paths, flags.key, flags),
    );
}
