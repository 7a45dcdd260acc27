import { type Command, InvalidArgumentError, Option } from 'commander';
import { checkChoice, pick } from '../base/options.js';
import { CODEC_NAMES } from '../compress/codecs.js';
import { parseWriterOptions } from '../container/writer-options.js';
import type { ConvertOptions } from '../convert/convert.js';
import type { OutputOptions } from '../formats/destination.js';
import { BACKENDS } from '../integrity/crc-runner.js';
import { setDefaultRemoteOptions } from '../storage/remote/address.js';
import type { WriterOptions } from '../writer/options.js';

export function wholeNumber(text: string): number {
  if (/^\d+$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text);
  throw new InvalidArgumentError('Expected a whole number, 0 or more.');
}

export function backendOption(): Option {
  return new Option('--backend <name>', 'where to compute CRC32C (default: auto)').choices(BACKENDS);
}

export function maxChunkOption(): Option {
  return new Option('--max-chunk-bytes <size>', 'the largest chunk to accept (default: 1G)');
}

export function repeated(text: string, all: string[] = []): string[] {
  return [...all, text];
}

export function whereOption(): Option {
  const help = "keep the records that meet this, such as 'lang=de' or 'score>=0.5'; ~ means contains; may be repeated";
  return new Option('--where <condition>', help).argParser(repeated);
}

export function addExcludeFlags(command: Command): Command {
  return command
    .option('--exclude <file>', 'leave out the records that this file of any format has; may be repeated', repeated)
    .option('--exclude-by <field>', "compare this field, and not the records' bytes");
}

export function labelFromOption(): Option {
  const help = 'folder: give each file the number of its folder as a label; implies --encode example';
  return new Option('--label-from <source>', help).choices(['folder']);
}

export function spreadsheetOption(): Option {
  return new Option('--spreadsheet', 'csv output: make text of the cells that a spreadsheet would run as formulas');
}

export interface OutputFlags {
  output: string;
  force?: boolean;
}

export function addOutputFlags(command: Command): Command {
  return command
    .requiredOption('-o, --output <file>', 'the file to write, or - for standard output')
    .option('-f, --force', 'replace the output if it exists');
}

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
    .option('--codec <name[:level]>', 'zstd[:LEVEL], brotli[:LEVEL], snappy, or uncompressed or none (default: zstd:3)')
    .option('--options <string>', "Google's option string; --group-size and --codec override it")
    .addOption(metadataOption())
    .addOption(maxChunkOption());
}

export function writerOptionsOf({ groupSize, codec, options, metadata, maxChunkBytes }: WriterFlags): WriterOptions {
  const base = parseWriterOptions(options ?? '');
  if (codec !== undefined) checkChoice('--codec', codec.split(':')[0], [...CODEC_NAMES, 'none']);
  const named =
    codec === undefined ? {} : { level: undefined, ...parseWriterOptions(codec.replace(/^none/, 'uncompressed')) };
  return { ...base, ...named, groupSize: groupSize ?? base.groupSize, metadata, maxChunkBytes };
}

interface Flags {
  header?: string[];
  timeout?: number;
  retries?: number;
  maxWait?: number;
  maxRequests?: number;
  partSize?: string;
  userProject?: string;
  cacheSize?: string;
}

const FLAG_NAMES: (keyof Flags)[] = [
  'header',
  'timeout',
  'retries',
  'maxWait',
  'maxRequests',
  'cacheSize',
  'partSize',
  'userProject',
];

/** This throws its own error, because Commander's would quote the value, which may be a secret. */
function parseHeader(text: string): [string, string] {
  const at = text.indexOf(':');
  if (at < 1) throw new TypeError('--header takes "Name: value", and so does each line of ARRAYRECORD_HEADERS.');
  return [text.slice(0, at).trim(), text.slice(at + 1).trim()];
}

function apply({ header = [], timeout, retries, maxWait, maxRequests, cacheSize, partSize, userProject }: Flags): void {
  // Other users of a machine can see a command line, and not an environment.
  const inherited = (process.env.ARRAYRECORD_HEADERS ?? '').split('\n').filter((line) => line.trim());
  setDefaultRemoteOptions({
    headers: Object.fromEntries([...inherited, ...header].map(parseHeader)),
    timeout: timeout === undefined ? undefined : 1000 * timeout,
    retries,
    maxWait: maxWait === undefined ? undefined : 1000 * maxWait,
    partSize,
    userProject,
    maxRequests,
    cache: cacheSize === undefined ? undefined : { maxBytes: cacheSize },
  });
}

/** The flags for locations that are not local, which every command that reads or writes takes. */
export function addRemoteFlags(command: Command): void {
  command
    .optionsGroup('For https://, s3://, gs:// and hf://:')
    .option('-H, --header <name: value>', 'for HTTP; may be repeated', repeated)
    .option('--timeout <seconds>', 'how long to wait for a byte (default: 30)', wholeNumber)
    .option('--retries <n>', 'how often to try a request again (default: 6)', wholeNumber)
    .option('--max-wait <seconds>', 'how long to wait for a server that throttles (default: 900)', wholeNumber)
    .option('--max-requests <n>', 'the most requests at once to each server (default: 128)', wholeNumber)
    .option('--cache-size <size>', 'keep this much of what is read in the cache folder, such as 100G')
    .option('--part-size <size>', 'for S3: upload in equal parts of this size, such as 128M')
    .option('--user-project <id>', 'for GCS: the project to bill for a Requester Pays bucket')
    .hook('preAction', () => {
      const flags = command.opts();
      apply(flags);
      // Remove them, because some commands pass all their flags on as options.
      for (const name of FLAG_NAMES) delete flags[name];
    });
}

/** The examples section of a command's help. */
export function examples(...commands: string[]): string {
  const lines = commands.map((line) => `  ${line.includes('arrayrecord ') ? '' : 'arrayrecord '}${line}`);
  return `\nExamples:\n${lines.join('\n')}`;
}

/** The last `=` counts, since a field's name may have one. */
function addFeature(text: string, features: Record<string, string> = {}): Record<string, string> {
  const at = text.lastIndexOf('=');
  if (at < 0) throw new InvalidArgumentError('Expected NAME=TYPE.');
  return { ...features, [text.slice(0, at)]: text.slice(at + 1) };
}

export interface PackingFlags
  extends WriterFlags,
    Pick<OutputOptions, 'to' | 'compression' | 'spreadsheet' | 'force' | 'delimiter' | 'recordSize' | 'tag'>,
    Pick<ConvertOptions, 'append' | 'encode' | 'shards' | 'shardSize'> {
  feature?: ConvertOptions['features'];
  json?: boolean;
}

export function addEncodeFlags(command: Command): Command {
  return command
    .option('--encode <kind>', 'example: turn each row or file into a tf.train.Example')
    .option(
      '--feature <name=type>',
      'with --encode: int, float, string, json or skip for a field; may be repeated',
      addFeature,
    );
}

export function appendOption(): Option {
  return new Option('--append', 'add to the output, keeping its records, options and metadata');
}

/** The flags that say what form an output has. */
export function addPackingFlags(command: Command): Command {
  command
    .option('--shards <n>', 'write this many files, OUT-00000-of-0000N and so on', wholeNumber)
    .option('--shard-size <size>', 'write as many such files as it takes, of about this size, such as 1G');
  return addWriterFlags(addEncodeFlags(command))
    .option('--to <format>', "the output's format (default: by extension, else array_record)")
    .option(
      '--compression <name>',
      'gzip, bgzf, zlib, zstd or none (default: by extension); for ArrayRecord, see --codec',
    )
    .addOption(spreadsheetOption())
    .option('--json', 'print the result as one JSON object');
}

export function packingOptionsOf(flags: PackingFlags): OutputOptions & Pick<ConvertOptions, 'encode' | 'features'> {
  return {
    ...writerOptionsOf(flags),
    // Without --to, programs rely on these describing only the input of `sample`.
    ...(flags.to && pick(flags, ['delimiter', 'recordSize', 'tag'])),
    ...pick(flags, ['to', 'compression', 'spreadsheet', 'force', 'append', 'encode', 'shards', 'shardSize']),
    features: flags.feature,
  };
}
