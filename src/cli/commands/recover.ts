import type { Command } from 'commander';
import { formatCount } from '../../base/text.js';
import { describeDamage, describeLoss } from '../../container/damage.js';
import type { RecoverOptions } from '../../integrity/recover-options.js';
import { addOutputFlags, backendOption, examples, maxChunkOption, type OutputFlags } from '../flags.js';
import { addFromFlag, seekable } from '../inputs.js';
import { checkJsonOutput, Exit, interruptSignal, note, noteWritten, printJson, withProgressBar } from '../output.js';

type Flags = OutputFlags & RecoverOptions & { json?: boolean };

async function run(path: string, { output, json, ...options }: Flags): Promise<void> {
  checkJsonOutput({ json, output });
  const { recover } = await import('../../integrity/recover.js');
  const input = await seekable(path);
  const signal = interruptSignal();
  const result = await withProgressBar((onProgress) => recover(input, output, { ...options, signal, onProgress }));
  const { lost, lostRecords } = result;
  if (lost.length > 0) process.exitCode = Exit.lost;
  if (json) return printJson(result);
  for (const damage of lost) note(`Lost: ${describeDamage(damage)}`);
  noteWritten(output, result);
  note(
    lost.length > 0
      ? `Lost ${lostRecords === undefined ? describeLoss(lost) : formatCount(lostRecords, 'record')}. Records after a loss have new positions.`
      : 'No record was lost.',
  );
}

export function recoverCommand(program: Command): void {
  const command = program
    .command('recover')
    .summary('save every intact record of a damaged or unfinished file')
    .description(
      'Write a new file of every intact record, and list what was lost. Exits with 3 if anything was, or may have been.',
    )
    .argument('<file>', 'a file that has checksums, or the .partial file or folder of a stopped writer');
  addFromFlag(addOutputFlags(command))
    .option('--to <format>', "the output's format (default: .array_record or .tfrecord in its name, else the input's)")
    .addOption(backendOption())
    .option('--json', 'print the result as one JSON object')
    .addOption(maxChunkOption())
    .addHelpText(
      'after',
      examples(
        'recover damaged.array_record -o saved.array_record',
        'recover train.array_record.*.partial -o train.array_record',
      ),
    )
    .action(run);
}
