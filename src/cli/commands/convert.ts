import type { Command } from 'commander';
import {
  addOutputFlags,
  addPackingFlags,
  appendOption,
  examples,
  labelFromOption,
  type OutputFlags,
  whereOption,
} from '../flags.js';
import { addFormatFlags, SkipReporter } from '../inputs.js';
import { checkJsonOutput, interruptSignal, noteWritten, printJson, withProgressBar, writtenAsJson } from '../output.js';
import { type ConversionFlags, conversionOptionsOf, factsOption, withPieces } from './tasks.js';

type Flags = ConversionFlags & OutputFlags;

async function run(inputs: string[], flags: Flags): Promise<void> {
  checkJsonOutput(flags);
  const { convertFiles, convertInputs } = await import('../../convert/convert.js');
  const { output, append } = flags;
  const skips = new SkipReporter();
  const options = { ...conversionOptionsOf(flags, skips), signal: interruptSignal() };
  const result = await (flags.facts
    ? withPieces(inputs[0], (pieces) =>
        convertInputs(output, options, async () => [{ locations: pieces }], flags.facts),
      )
    : withProgressBar((onProgress) => convertFiles(inputs, output, { ...options, onProgress })));
  if (flags.json) await printJson(writtenAsJson(result));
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
    .argument('<input...>', 'files, patterns, ranges or folders, or - for standard input');
  addOutputFlags(command)
    .addOption(appendOption())
    .addOption(whereOption())
    .addOption(labelFromOption())
    .addOption(factsOption());
  addFormatFlags(addPackingFlags(command))
    .addHelpText(
      'after',
      examples(
        'convert corpus.jsonl.gz -o corpus.array_record',
        'convert *.txt -o small.array_record --group-size 1000 --codec brotli:9',
        "convert 'crawl/*.jsonl' -o train.array_record --encode example --shards 8",
        'convert chat.jsonl -o chat.array_record --encode example --feature id=string',
        'convert chat.array_record -o chat.jsonl',
        "convert 'train.array_record@8[0:1000]' -o first.jsonl",
        'convert train-*.parquet -o train.array_record',
        'convert photos/ -o photos.array_record --label-from folder',
        'produce-json | arrayrecord convert - --from jsonl -o out.array_record',
        'convert corpus.array_record -o corpus.tfrecord.gz',
      ),
    )
    .action(run);
}
