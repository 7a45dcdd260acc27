import { type Command, InvalidArgumentError } from 'commander';
import { pick } from '../../base/options.js';
import type { ConvertOptions } from '../../convert/convert.js';
import {
  addOutputFlags,
  addWriterFlags,
  examples,
  type OutputFlags,
  spreadsheetOption,
  type WriterFlags,
  wholeNumber,
  writerOptionsOf,
} from '../flags.js';
import { addFormatFlags, type FormatFlags, SkipReporter } from '../inputs.js';
import { interruptSignal, noteWritten, printJson, withProgressBar } from '../output.js';

type Flags = { json?: boolean; feature?: ConvertOptions['features'] } & WriterFlags &
  OutputFlags &
  FormatFlags &
  Pick<
    ConvertOptions,
    'to' | 'compression' | 'spreadsheet' | 'append' | 'encode' | 'labelFrom' | 'shards' | 'shardSize'
  >;

/** The last `=` counts, since a field's name may have one. */
function addFeature(text: string, features: Record<string, string> = {}): Record<string, string> {
  const at = text.lastIndexOf('=');
  if (at < 0) throw new InvalidArgumentError('Expected NAME=TYPE.');
  return { ...features, [text.slice(0, at)]: text.slice(at + 1) };
}

async function run(inputs: string[], flags: Flags): Promise<void> {
  if (flags.json && flags.output === '-') throw new TypeError('--json and `-o -` cannot share standard output.');
  const { convert } = await import('../../convert/convert.js');
  const { output, append } = flags;
  const skips = new SkipReporter();
  const options = {
    ...skips.optionsFor(flags),
    ...writerOptionsOf(flags),
    ...pick(flags, [
      'to',
      'compression',
      'spreadsheet',
      'force',
      'append',
      'encode',
      'labelFrom',
      'shards',
      'shardSize',
    ]),
    features: flags.feature,
    signal: interruptSignal(),
  };
  const result = await withProgressBar((onProgress) => convert(inputs, output, { ...options, onProgress }));
  if (flags.json) await printJson(result);
  else noteWritten(output, result, append ? 'Added' : 'Wrote');
  skips.finish(result.skipped);
}

export function convertCommand(program: Command): void {
  const command = program
    .command('convert')
    .summary('pack records into a file, or unpack them')
    .description(
      'Copy the records of the inputs, in order, to a new file. Inputs may be compressed with gzip, zstd, xz or bzip2.',
    )
    .argument('<input...>', 'files, patterns or folders, or - for standard input');
  addOutputFlags(command)
    .option('--append', 'add to the output, keeping its records, options and metadata')
    .option('--shards <n>', 'write this many files, OUT-00000-of-0000N and so on', wholeNumber)
    .option('--shard-size <size>', 'write as many such files as it takes, of about this size, such as 1G')
    .option('--encode <kind>', 'example: turn each row or file into a tf.train.Example')
    .option(
      '--feature <name=type>',
      'with --encode: int, float, string, json or skip for a field; may be repeated',
      addFeature,
    )
    .option(
      '--label-from <source>',
      'folder: give each file the number of its folder as a label; implies --encode example',
    )
    .option('--json', 'print the result as one JSON object')
    .addOption(spreadsheetOption())
    .option('--to <format>', "the output's format (default: by extension, else array_record)")
    .option('--compression <name>', 'for other formats: gzip, bgzf, zlib, zstd or none (default: by extension)');
  addFormatFlags(addWriterFlags(command))
    .addHelpText(
      'after',
      examples(
        'convert corpus.jsonl.gz -o corpus.array_record',
        'convert *.txt -o small.array_record --group-size 1000 --codec brotli:9',
        "convert 'crawl/*.jsonl' -o train.array_record --encode example --shards 8",
        'convert chat.jsonl -o chat.array_record --encode example --feature id=string',
        'convert chat.array_record -o chat.jsonl',
        'convert train-*.parquet -o train.array_record',
        'convert photos/ -o photos.array_record --label-from folder',
        'produce-json | arrayrecord convert - --from jsonl -o out.array_record',
        'convert corpus.array_record -o corpus.tfrecord.gz',
      ),
    )
    .action(run);
}
