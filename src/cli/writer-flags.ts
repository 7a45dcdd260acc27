import { type Command, InvalidArgumentError, Option } from 'commander';
import { checkChoice } from '../base/options.js';
import { CODEC_NAMES } from '../compress/codecs.js';
import { parseWriterOptions } from '../container/writer-options.js';
import type { WriterOptions } from '../writer/options.js';
import { maxChunkOption, wholeNumber } from './flags.js';

export interface WriterFlags {
  groupSize?: number;
  codec?: string;
  options?: string;
  metadata?: Record<string, string>;
  maxChunkBytes?: string;
}

function addPair(text: string, pairs: Record<string, string> = {}): Record<string, string> {
  const at = text.indexOf('=');
  if (at < 1) throw new InvalidArgumentError('Expected KEY=VALUE.');
  return { ...pairs, [text.slice(0, at)]: text.slice(at + 1) };
}

export function metadataOption(): Option {
  return new Option('--metadata <key=value>', 'a string to store with the file; may be repeated').argParser(addPair);
}

export function addWriterFlags(command: Command): Command {
  return command
    .option('--group-size <n>', 'records in each chunk; 1 suits random reads (default: 1)', wholeNumber)
    .option('--codec <name[:level]>', 'zstd[:LEVEL], brotli[:LEVEL], snappy or uncompressed (default: zstd:3)')
    .option('--options <string>', "Google's option string; --group-size and --codec override it")
    .addOption(metadataOption())
    .addOption(maxChunkOption());
}

export function writerOptionsOf({ groupSize, codec, options, metadata, maxChunkBytes }: WriterFlags): WriterOptions {
  const base = parseWriterOptions(options ?? '');
  if (codec !== undefined) checkChoice('--codec', codec.split(':')[0], CODEC_NAMES);
  const named = codec === undefined ? {} : { level: undefined, ...parseWriterOptions(codec) };
  return { ...base, ...named, groupSize: groupSize ?? base.groupSize, metadata, maxChunkBytes };
}
