import type { Command } from 'commander';
import type { ArrayRecordError } from '../base/errors.js';
import { pick } from '../base/options.js';
import { formatCount } from '../base/text.js';
import type { Dataset, DatasetOptions } from '../dataset/dataset.js';
import type { KeyIndex } from '../dataset/keys/key-index.js';
import { FORMAT_KEYS } from '../formats/common/format.js';
import type { InputOptions } from '../formats/input-reader.js';
import type { FormatName } from '../formats/table.js';
import { type Location, nameOf, sourceAsLocation } from '../location/open.js';
import { wholeNumber } from './flags.js';
import { byRecords, Exit, note, withProgressBar } from './output.js';

export interface FormatFlags extends Omit<InputOptions, 'onInvalid' | 'signal'> {
  from?: FormatName;
  skipInvalid?: boolean;
}

const MAX_NOTES = 20;

export function addFromFlag(command: Command): Command {
  return command.option(
    '--from <format>',
    'one that `arrayrecord formats` lists (default: by content, then extension)',
  );
}

/** The flags of a command that reads any format. */
export function addFormatFlags(command: Command): Command {
  addFromFlag(command.optionsGroup('Formats:'));
  if (!command.options.some(({ long }) => long === '--field'))
    command.option('--field <name>', 'json: the array to read, in a file that is one object');
  return command
    .option('--skip-invalid', 'go on past bad rows and damage, count them, and exit with 3')
    .option('--split <name>', 'a folder that is a dataset: the split to read, such as train')
    .option('--no-partitions', 'leave out the fields that folders such as lang=en give to rows')
    .option('--encoding <label>', 'text: such as windows-1252 or utf-16le (default: by its mark, else UTF-8)')
    .option('--delimiter <character>', 'csv: such as ";" or tab (default: found from the first rows)')
    .option('--header-row <line>', 'csv: the line that names the columns, or 0 for none', wholeNumber)
    .option('--no-quotes', 'csv: a quotation mark is a character like any other')
    .option('--number-columns <a,b>', 'csv: columns to store as numbers; all others are text', (text) =>
      text.split(','),
    )
    .option('--keep-empty-rows', 'csv: keep the rows whose fields are all empty')
    .option('--record-size <bytes>', 'fixed: the size of each record')
    .option('--tag <text>', 'protostream: the type tag to recognise or to write')
    .option('--no-unwrap', 'take the bytes as they are, even if they begin like gzip or zstd')
    .optionsGroup('Options:');
}

/** Prints a note for each skipped row or record, and a total at the end. */
export class SkipReporter {
  #count = 0;
  #areRows = true;

  /** The API's options for `flags`. */
  optionsFor(flags: FormatFlags): InputOptions & { from?: FormatName } {
    const onInvalid = flags.skipInvalid ? (error: ArrayRecordError): void => this.#report(error) : undefined;
    return { ...pick(flags, [...FORMAT_KEYS, 'from', 'unwrap', 'split', 'partitions', 'maxChunkBytes']), onInvalid };
  }

  finish(skipped = 0): void {
    if (skipped === 0) return;
    note(`Skipped ${this.#areRows ? formatCount(skipped, 'row') : `at least ${formatCount(skipped, 'record')}`}.`);
    process.exitCode = Exit.lost;
  }

  #report({ code, message }: ArrayRecordError): void {
    this.#areRows &&= code === 'BAD_INPUT' && !message.includes(' on lines ');
    if (++this.#count <= MAX_NOTES) note(`Skipped in ${message}`);
    else if (this.#count === MAX_NOTES + 1) note('Further skips are counted, and not listed.');
  }
}

/** Opens a key index, with a progress bar if it has to be built. The dataset's signal ends that. */
export async function openKeys(
  data: Dataset,
  key: string,
  path: string | undefined,
  rebuild = false,
): Promise<KeyIndex> {
  const { openKeyIndex } = await import('../dataset/keys/key-index.js');

  return withProgressBar(async (onProgress) => {
    let wasBuilt = false;
    const report: ReturnType<typeof byRecords> = (progress) => {
      wasBuilt = true;
      byRecords(onProgress)(progress);
    };
    const index = await openKeyIndex(data, { key, path, onProgress: report });
    if (rebuild && !wasBuilt) await index.rebuild();
    return index;
  });
}

/** Makes a file argument readable by position. Standard input is saved to a temporary file first. */
export async function seekable(file: string, signal?: AbortSignal): Promise<Location> {
  if (file !== '-') return file;
  const { openInput, spool } = await import('../formats/common/input.js');
  return sourceAsLocation(await spool(await openInput(file, { signal })));
}

/** File arguments as one array of records. */
export async function openFiles(files: readonly string[], options: DatasetOptions): Promise<Dataset> {
  const { openDataset } = await import('../dataset/view.js');
  return openDataset(await Promise.all(files.map((file) => seekable(file, options.signal))), options);
}

/** The options that decide how inputs are read. */
export const INPUT_FLAGS = [...FORMAT_KEYS, 'from', 'unwrap', 'split', 'partitions', 'skipInvalid', 'maxChunkBytes'];

/** The words of a command with its files, and with those of its options that have these keys. Addresses lose their secrets. */
export function commandWords(command: Command, keys: readonly string[]): string[] {
  const flags = command.options.flatMap((option) => {
    const key = option.attributeName();
    const value = command.getOptionValue(key);
    if (!keys.includes(key) || command.getOptionValueSource(key) !== 'cli') return [];
    if (typeof value === 'boolean') return [`${option.long}`];
    const values = key === 'numberColumns' ? [value.join(',')] : [value].flat();
    return values.flatMap((each) => [option.short ?? `${option.long}`, key === 'exclude' ? nameOf(each) : `${each}`]);
  });
  const files = command.args.map((file) => (/^-./.test(file) ? `./${file}` : nameOf(file)));
  return [...files, ...flags];
}
