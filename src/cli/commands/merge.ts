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
import { interruptSignal, note, noteWritten, withProgressBar } from '../output.js';

type Flags = OutputFlags & Pick<WriterFlags, 'metadata' | 'maxChunkBytes'>;

async function run(paths: string[], { output, ...options }: Flags): Promise<void> {
  if (paths.includes('-')) throw new TypeError('merge reads files by position. For standard input, use `convert`.');
  const { merge } = await import('../../convert/merge.js');
  const signal = interruptSignal();
  const result = await withProgressBar((onProgress) => merge(paths, output, { ...options, signal, onProgress }));
  noteWritten(output, result);
  const regrouped = result.records - result.copied;
  if (regrouped > 0) note(`To keep groups full, ${formatCount(regrouped, 'record')} had to be compressed anew.`);
}

export function mergeCommand(program: Command): void {
  const command = program
    .command('merge')
    .summary('join files without compressing them again')
    .description('Join ArrayRecord files in order, with the options of the first. Every chunk is checked on the way.')
    .argument('<file...>', 'ArrayRecord files');
  addOutputFlags(command)
    .addOption(metadataOption())
    .addOption(maxChunkOption())
    .addHelpText('after', examples('merge train.array_record-* -o train.array_record'))
    .action(run);
}
