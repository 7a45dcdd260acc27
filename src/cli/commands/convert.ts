import type { Command } from 'commander';
import type { FormatName } from '../../interop/formats.js';
import { addOutputFlags, type OutputFlags, wholeNumber } from '../arguments.js';
import { interruption } from '../exit.js';
import { examples } from '../help.js';
import { noteWritten } from '../print.js';
import { withProgressBar } from '../progress-bar.js';
import { addWriterFlags, type WriterFlags, writerOptionsOf } from '../writer-flags.js';

interface Flags extends WriterFlags, OutputFlags {
  from?: FormatName;
  to?: FormatName;
  append?: boolean;
  encode?: 'example';
  shards?: number;
  shardSize?: string;
}

async function run(inputs: string[], flags: Flags): Promise<void> {
  const { convert } = await import('../../tools/convert.js');
  const { output, from, to, force, append, encode, shards, shardSize } = flags;
  const options = {
    ...writerOptionsOf(flags),
    from,
    to,
    force,
    append,
    encode,
    shards,
    shardSize,
    signal: interruption(),
  };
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
    .option('--shards <n>', 'write this many files, OUT-00000-of-0000N and so on', wholeNumber)
    .option('--shard-size <size>', 'write as many such files as it takes, of about this size, such as 1G')
    .option('--encode <kind>', 'example: turn each JSON object into a tf.train.Example')
    .option('--from <format>', 'array_record, jsonl or lines (default: by content, then extension)')
    .option('--to <format>', 'array_record, jsonl or lines (default: by extension, else array_record)');
  addWriterFlags(command)
    .addHelpText(
      'after',
      examples(
        'convert corpus.jsonl.gz -o corpus.array_record',
        'convert *.txt -o small.array_record --group-size 1000 --codec brotli:9',
        "convert 'crawl/*.jsonl' -o train.array_record --encode example --shards 8",
        'produce-json | arrayrecord convert - --from jsonl -o out.array_record',
        'convert corpus.array_record -o corpus.jsonl',
      ),
    )
    .action(run);
}
