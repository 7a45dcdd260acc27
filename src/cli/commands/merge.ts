import type { Command } from 'commander';
import { formatCount } from '../../base/text.js';
import {
  addOutputFlags,
  examples,
  maxChunkOption,
  metadataOption,
  type OutputFlags,
  type WriterFlags,
} from '../flags.js';
import { checkJsonOutput, interruptSignal, note, noteWritten, printJson, withProgressBar } from '../output.js';

type Flags = OutputFlags & Pick<WriterFlags, 'metadata' | 'maxChunkBytes'> & { json?: boolean };

async function run(paths: string[], { output, json, ...options }: Flags): Promise<void> {
  checkJsonOutput({ json, output });
  if (paths.includes('-')) throw new TypeError('merge reads files by position. For standard input, use `convert`.');
  const { merge } = await import('../../convert/merge.js');
  const signal = interruptSignal();
  const result = await withProgressBar((onProgress) => merge(paths, output, { ...options, signal, onProgress }));
  if (json) return printJson(result);
  noteWritten(output, result);
  const regrouped = result.records - result.copied;
  if (regrouped > 0) note(`To keep groups full, ${formatCount(regrouped, 'record')} had to be compressed anew.`);
}

export function mergeCommand(program: Command): void {
  const command = program
    .command('merge')
    .summary('join files without compressing them again')
    .description('Join ArrayRecord files in order, with the options of the first. Every chunk is checked on the way.')
    .argument('<file...>', 'ArrayRecord files or patterns');
  addOutputFlags(command)
    .addOption(metadataOption())
    .option('--json', 'print the result as one JSON object')
    .addOption(maxChunkOption())
    .addHelpText('after', examples('merge train.array_record-* -o train.array_record'))
    .action(run);
}
