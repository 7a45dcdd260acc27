import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Dataset, DatasetOptions } from '../dataset/dataset.js';
import { BACKENDS } from '../integrity/backend.js';
import { opened } from '../location/open.js';
import type { Location } from '../storage/source.js';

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

/** A file argument as a reader needs it. Standard input is saved to a temporary file first. */
export async function seekable(file: string, signal?: AbortSignal): Promise<Location> {
  if (file !== '-') return file;
  const [{ openInput }, { spool }] = await Promise.all([
    import('../formats/common/input.js'),
    import('../formats/common/spool.js'),
  ]);
  return opened(await spool(await openInput(file, { signal })));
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

/** File arguments as one array of records. */
export async function openFiles(files: readonly string[], options: DatasetOptions): Promise<Dataset> {
  const { openDataset } = await import('../dataset/view.js');
  return openDataset(await Promise.all(files.map((file) => seekable(file, options.signal))), options);
}
