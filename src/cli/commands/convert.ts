import type { Command } from 'commander';
import type { FormatName } from '../../interop/formats.js';
import { addOutputFlags, type OutputFlags } from '../arguments.js';
import { interruption } from '../exit.js';
import { examples } from '../help.js';
import { noteWritten } from '../print.js';
import { withProgressBar } from '../progress-bar.js';
import { addWriterFlags, type WriterFlags, writerOptionsOf } from '../writer-flags.js';

interface Flags extends WriterFlags, OutputFlags {
  from?: FormatName;
  to?: FormatName;
  append?: boolean;
}

async function run(inputs: string[], flags: Flags): Promise<void> {
  const { convert } = await import('../../tools/convert.js');
  const { output, from, to, force, append } = flags;
  const options = { ...writerOptionsOf(flags), from, to, force, append, signal: interruption() };
  const result = await withProgressBar((onProgress) => convert(inputs, output, { ...options, onProgress }));
  noteWritten(output, result, append ? 'Added' : 'Wrote');
}

export function convertCommand(program: Command): void {
  const command = program
    .command('convert')
    .summary('pack records into a file, or unpack them')
    .description('Copy the records of the inputs, in order, to a new file. Inputs may be compressed with gzip or zstd.')
    .argument('<input...>', 'files, or - for standard input');
  addOutputFlags(command)
    .option('--append', 'add to the output, keeping its records, options and metadata')
    .option('--from <format>', 'array_record, jsonl or lines (default: by content, then extension)')
    .option('--to <format>', 'array_record, jsonl or lines (default: by extension, else array_record)');
  addWriterFlags(command)
    .addHelpText(
      'after',
      examples(
        'convert corpus.jsonl.gz -o corpus.array_record',
        'convert *.txt -o small.array_record --group-size 1000 --codec brotli:9',
        'produce-json | arrayrecord convert - --from jsonl -o out.array_record',
        'convert corpus.array_record -o corpus.jsonl',
      ),
    )
    .action(run);
}
