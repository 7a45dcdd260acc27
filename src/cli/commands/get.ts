import type { Command } from 'commander';
import { ArrayRecordError } from '../../base/errors.js';
import type { Dataset } from '../../dataset/dataset.js';
import { maxChunkOption, openFiles, type RecordStyle, styleOption, wholeNumber } from '../arguments.js';
import { report } from '../exit.js';
import { examples } from '../help.js';
import { openKeys } from '../keys.js';
import { printRecords } from '../print.js';

interface Flags {
  key?: string;
  index?: string;
  as?: RecordStyle;
  maxChunkBytes?: string;
}

function position(text: string): number {
  try {
    return wholeNumber(text);
  } catch {
    throw new TypeError(
      `A position is a whole number, 0 or more; got ${JSON.stringify(text)}. To look up a key, pass --key. To name several files, quote a pattern.`,
    );
  }
}

async function printByKey(data: Dataset, path: string, values: string[], key: string, flags: Flags): Promise<void> {
  const index = await openKeys(data, key, flags.index);
  try {
    for (const value of values) {
      const records = await index.getAll(value);
      if (records.length === 0)
        report(new ArrayRecordError('BAD_INPUT', `no record has ${key} ${JSON.stringify(value)}.`, { path }));
      await printRecords(records, flags.as, path, () => undefined);
    }
  } finally {
    await index.close();
  }
}

async function run(path: string, values: string[], flags: Flags): Promise<void> {
  const { key, as: style, maxChunkBytes } = flags;
  if (key === undefined && flags.index !== undefined) throw new TypeError('--index needs --key.');
  const positions = key === undefined ? values.map(position) : [];
  const data = await openFiles([path], { maxChunkBytes });
  try {
    if (key !== undefined) await printByKey(data, path, values, key, flags);
    else await printRecords(await data.getMany(positions), style, path, (index) => positions[index]);
  } finally {
    await data.close();
  }
}

export function getCommand(program: Command): void {
  program
    .command('get')
    .summary('print records by position or by key')
    .description('Print the records at the given positions, in that order. The first record is 0.')
    .argument('<file>', 'an ArrayRecord file or a pattern, or - for standard input')
    .argument('<index...>', 'positions, or with --key the values to look up')
    .option('--key <name>', 'print every record whose Example feature or JSON field has the value')
    .option('--index <file>', 'where the key index is kept (default: beside the first file)')
    .addOption(styleOption())
    .addOption(maxChunkOption())
    .addHelpText(
      'after',
      examples(
        'get corpus.array_record 0 41',
        'get images.array_record 7 --as raw > 7.png',
        'get train.array_record@8 --key id doc-17',
      ),
    )
    .action(run);
}
