import { type Command, InvalidArgumentError, Option } from 'commander';
import { checkChoice } from '../base/options.js';
import { CODEC_NAMES } from '../compress/codecs.js';
import { parseWriterOptions } from '../container/writer-options.js';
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

interface Flags {
  header?: string[];
  timeout?: number;
  retries?: number;
  maxRequests?: number;
  cacheSize?: string;
}

const FLAG_NAMES: (keyof Flags)[] = ['header', 'timeout', 'retries', 'maxRequests', 'cacheSize'];

/** This throws its own error, because Commander's would quote the value, which may be a secret. */
function parseHeader(text: string): [string, string] {
  const at = text.indexOf(':');
  if (at < 1) throw new TypeError('--header takes "Name: value".');
  return [text.slice(0, at).trim(), text.slice(at + 1).trim()];
}

function apply({ header = [], timeout, retries, maxRequests, cacheSize }: Flags): void {
  setDefaultRemoteOptions({
    headers: Object.fromEntries(header.map(parseHeader)),
    timeout: timeout === undefined ? undefined : 1000 * timeout,
    retries,
    maxRequests,
    cache: cacheSize === undefined ? undefined : { maxBytes: cacheSize },
  });
}

/** The flags for locations that are not local, which every command that reads or writes takes. */
export function addRemoteFlags(command: Command): void {
  command
    .optionsGroup('For https://, s3:// and gs://:')
    .option('-H, --header <name: value>', 'for HTTP; may be repeated', (text, all: string[] = []) => [...all, text])
    .option('--timeout <seconds>', 'how long to wait for a byte (default: 30)', wholeNumber)
    .option('--retries <n>', 'how often to try a request again (default: 6)', wholeNumber)
    .option('--max-requests <n>', 'the most requests at once (default: 128)', wholeNumber)
    .option('--cache-size <size>', 'keep this much of what is read in the cache folder, such as 100G')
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
