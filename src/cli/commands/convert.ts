import type { Command } from 'commander';
import { formatBytes, formatCount } from '../../base/text.js';
import type { FormatName } from '../../interop/formats.js';
import { interruption, note } from '../exit.js';
import { examples } from '../help.js';
import { withProgressBar } from '../progress-bar.js';
import { addWriterFlags, type WriterFlags, writerOptionsOf } from '../writer-flags.js';

interface Flags extends WriterFlags {
  output: string;
  from?: FormatName;
  to?: FormatName;
  force?: boolean;
}

async function run(inputs: string[], flags: Flags): Promise<void> {
  const { convert } = await import('../../tools/convert.js');
  const { output, from, to, force } = flags;
  const options = { ...writerOptionsOf(flags), from, to, force, signal: interruption() };
  const { records, recordBytes, bytes } = await withProgressBar((onProgress) =>
    convert(inputs, output, { ...options, onProgress }),
  );
  if (output === '-') return;
  note(`Wrote ${formatCount(records, 'record')} (${formatBytes(recordBytes)}) to ${output} (${formatBytes(bytes)}).`);
}

export function convertCommand(program: Command): void {
  const command = program
    .command('convert')
    .summary('pack records into a file, or unpack them')
    .description('Copy the records of the inputs, in order, to a new file. Inputs may be compressed with gzip or zstd.')
    .argument('<input...>', 'files, or - for standard input')
    .requiredOption('-o, --output <file>', 'the file to write, or - for standard output')
    .option('--from <format>', 'array_record, jsonl or lines (default: by content, then extension)')
    .option('--to <format>', 'array_record, jsonl or lines (default: by extension, else array_record)');
  addWriterFlags(command)
    .option('-f, --force', 'replace the output if it exists')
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
