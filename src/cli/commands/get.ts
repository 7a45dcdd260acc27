import type { Command } from 'commander';
import { ArrayRecordError } from '../../base/errors.js';
import type { Bytes } from '../../base/host.js';
import type { Dataset } from '../../dataset/dataset.js';
import { nameOf } from '../../location/open.js';
import { examples, maxChunkOption, wholeNumber } from '../flags.js';
import { openFiles, openKeys } from '../inputs.js';
import { interruptSignal, report } from '../output.js';
import { addStyleFlags, recordPrinter, type StyleFlags } from '../print-records.js';

interface Flags extends StyleFlags {
  key?: string;
  index?: string;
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

async function printByKey(
  data: Dataset,
  path: string,
  values: string[],
  key: string,
  flags: Flags,
  print: (records: Bytes[]) => Promise<void>,
): Promise<void> {
  const index = await openKeys(data, key, flags.index);
  try {
    for (const value of values) {
      const records = await index.getAll(value);
      if (records.length === 0)
        report(new ArrayRecordError('BAD_INPUT', `no record has ${key} ${JSON.stringify(value)}.`, { path }));
      await print(records);
    }
  } finally {
    await index.close();
  }
}

async function run(file: string, values: string[], flags: Flags): Promise<void> {
  const { key, maxChunkBytes } = flags;
  if (key === undefined && flags.index !== undefined) throw new TypeError('--index needs --key.');
  const positions = key === undefined ? values.map(position) : [];
  const path = nameOf(file);
  const data = await openFiles([file], { maxChunkBytes, signal: key === undefined ? undefined : interruptSignal() });
  try {
    const printer = await recordPrinter(flags);
    const { DatasetView } = await import('../../dataset/view.js');
    const schema = flags.field === undefined ? undefined : DatasetView.filesOf(data)?.schema;
    const print = (records: Bytes[]): Promise<void> =>
      printer.print(records, { path, schema, positionOf: (index) => positions[index] });
    await (key === undefined
      ? print(await data.getMany(positions))
      : printByKey(data, path, values, key, flags, print));
    printer.finish();
  } finally {
    await data.close();
  }
}

export function getCommand(program: Command): void {
  const command = program
    .command('get')
    .summary('print records by position or by key')
    .description('Print the records at the given positions, in that order. The first record is 0.')
    .argument('<file>', 'an ArrayRecord or plain TFRecord file, a pattern, or - for standard input')
    .argument('<index...>', 'positions, or with --key the values to look up')
    .option('--key <name>', 'print every record whose Example feature or JSON field has the value')
    .option('--index <file>', 'where the key index is kept (default: beside the first file)')
    .addOption(maxChunkOption());
  addStyleFlags(command)
    .addHelpText(
      'after',
      examples(
        'get corpus.array_record 0 41',
        'get images.array_record 7 --as raw > 7.png',
        'get examples.array_record 7 --field image > 7.png',
        'get train.array_record@8 --key id doc-17',
      ),
    )
    .action(run);
}
