// What `sample` and `split` share: the records to draw from, and the recipe that draws a set again.

import type { Command } from 'commander';
import { formatCount, shellWord, warn } from '../base/text.js';
import type { Metadata } from '../container/extras.js';
import type { SetResult } from '../convert/write-sets.js';
import type { Dataset, PassOptions } from '../dataset/dataset.js';
import type { Population } from '../dataset/population.js';
import type { InputReader } from '../formats/input-reader.js';
import { nameOf } from '../location/open.js';
import { commandWords, type FormatFlags, INPUT_FLAGS } from './inputs.js';
import { byRecords, note, withProgressBar } from './output.js';

export interface DrawFlags extends Omit<FormatFlags, 'maxChunkBytes'> {
  seed?: number;
  where?: string[];
  by?: string[];
  exclude?: string[];
  excludeBy?: string;
  labelFrom?: 'folder';
  maxChunkBytes?: string;
}

/** The options that decide which records are drawn, apart from the seed. */
const DRAW_KEYS = [
  ...['count', 'parts', 'where', 'by', 'group', 'balanced', 'withReplacement', 'exclude', 'excludeBy'],
  'labelFrom',
  ...INPUT_FLAGS,
];
/** A longer command would crowd the metadata, and is printed instead. */
const MAX_COMMAND = 100_000;

export function seedFor({ seed }: DrawFlags): number {
  return seed ?? crypto.getRandomValues(new Uint32Array(1))[0];
}

/** Runs a pass over all records with a progress bar. */
export function withPass<T>(signal: AbortSignal | undefined, work: (options: PassOptions) => Promise<T>): Promise<T> {
  return withProgressBar((onProgress) => work({ signal, onProgress: byRecords(onProgress) }));
}

/** Opens the inputs with a progress bar. With `encode` or `labelFrom`, files in folders become Examples. */
export async function openWithProgress(
  paths: readonly string[],
  inputReader: InputReader,
  { encode, labelFrom }: { encode?: string; labelFrom?: string } = {},
): Promise<Population> {
  const { openPopulation } = await import('../dataset/population.js');
  const folders =
    encode || labelFrom
      ? (await import('../convert/as-examples.js')).foldersAsExamples(labelFrom !== undefined)
      : undefined;
  return withProgressBar((onProgress) => openPopulation(paths, inputReader, { onProgress, folders }));
}

/** Fails for malformed flags, before any input is read. */
export async function checkDrawFlags({ where = [], exclude, excludeBy }: DrawFlags): Promise<void> {
  if (excludeBy !== undefined && !exclude) throw new TypeError('--exclude-by needs --exclude FILE.');
  const { Condition } = await import('../rows/conditions.js');
  for (const source of where) new Condition(source);
}

/** The records that `--where` and `--exclude` leave, and the fingerprints of the excluded files. */
export async function narrow(
  data: Dataset,
  flags: DrawFlags,
  signal: AbortSignal | undefined,
): Promise<{ pool: Dataset; excluded: string[] }> {
  const { where, exclude = [], excludeBy: by, maxChunkBytes } = flags;
  const formats = await import('../formats/input-reader.js');
  let pool = where ? await withPass(signal, (options) => data.filter(where, options)) : data;
  if (where)
    note(`The conditions keep ${pool.length.toLocaleString('en-US')} of ${formatCount(data.length, 'record')}.`);
  const excluded: string[] = [];
  for (const file of exclude) {
    const before = pool;
    const other = await openWithProgress([file], new formats.InputReader(undefined, { maxChunkBytes, signal }));
    pool = await withPass(signal, (options) => before.exclude(other.data, { by, ...options })).finally(other.close);
    excluded.push(other.fingerprint);
    const advice =
      by === undefined ? ' Bytes differ between formats; to compare a field instead, pass --exclude-by FIELD.' : '';
    if (pool.length < before.length)
      note(`Excluded ${formatCount(before.length - pool.length, 'record')} that ${nameOf(file)} has.`);
    else warn(`--exclude ${nameOf(file)} removed no record.${advice}`);
  }
  return { pool, excluded };
}

/** How a set is drawn, as metadata and as a command. `more` are further arguments that the command needs. */
export class Recipe {
  readonly metadata: Metadata;
  readonly command: string;
  readonly #inputs: string;

  constructor(
    command: Command,
    seed: number,
    { data, fingerprint, hasFolders }: Population,
    excluded: readonly string[],
    more: readonly string[] = [],
  ) {
    const { by, where, withReplacement } = command.opts();
    // Conditions on the files of a folder see their paths only when they are encoded.
    const keys = hasFolders ? [...DRAW_KEYS, 'encode'] : DRAW_KEYS;
    this.command = ['arrayrecord', command.name(), ...commandWords(command, keys), '--seed', `${seed}`, ...more]
      .map(shellWord)
      .join(' ');
    this.#inputs = `${formatCount(data.length, 'record')} with the fingerprint ${fingerprint}`;
    const pairs = {
      seed,
      of: data.length,
      fingerprint,
      by: by?.join(','),
      where: where && JSON.stringify(where),
      withReplacement,
      excluded: excluded.join(',') || undefined,
      command: this.command.length <= MAX_COMMAND ? this.command : undefined,
    };
    this.metadata = Object.fromEntries(
      Object.entries(pairs).flatMap(([key, value]) => (value === undefined ? [] : [[`sample.${key}`, `${value}`]])),
    );
  }

  /** Prints the command, unless the output has it. */
  noteUnlessStored({ hasRecipe }: SetResult): void {
    if (!hasRecipe || !this.metadata['sample.command'])
      note(`To draw this again from the same ${this.#inputs}: ${this.command}`);
  }
}
