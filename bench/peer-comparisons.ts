// Us beside Google's array-record and Bagz.

import type { CorpusName, Fixtures, Job } from './fixtures.js';
import { alternate, ratioOf, type Spread, spreadOf } from './measure.js';
import type { Contender, Outcome, SharedWork, Trial } from './trial.js';

export interface Cell extends Job {
  name: string;
}

/** One way of ours to do the work. */
export interface Comparison {
  /** Records a second. */
  rate: number;
  toGoogle: Spread;
  toBagz?: Spread;
  /** The very first pass of a process, ours to Google's. */
  firstPass: Spread;
}

export interface CellResult extends Cell {
  plain: Comparison;
  /** With `getInto`, `getPacked` or `packedBatches`. */
  packedRead?: Comparison;
  /** The same, with `releasePacked` after each batch. */
  released?: Comparison;
  /** With us reading the file that Google's writer made. */
  onTheirFile?: Comparison;
  settings: Partial<Record<Contender, string>>;
}

function cells(label: string, corpus: CorpusName, options: string, works: SharedWork[]): Cell[] {
  return works.map((work) => ({ name: `${label}, ${work}`, corpus, options, work }));
}

export const CELLS: Cell[] = [
  ...cells('zstd', 'text', 'zstd:3', ['single', 'batches', 'scan', 'write']),
  ...cells('uncompressed', 'text', 'uncompressed', ['single', 'batches', 'scan']),
  ...cells('zstd in groups of 256', 'text', 'group_size:256,zstd:3', ['scan']),
  ...cells('snappy', 'text', 'snappy', ['single', 'batches', 'scan']),
  ...cells('Brotli', 'text', 'brotli:6', ['batches', 'scan', 'write']),
  ...cells('a million 16-byte records', '16 B', 'zstd:3', ['open', 'batches', 'scan']),
  ...cells('zstd, ten times the records', 'text x10', 'zstd:3', ['cold', 'batches']),
  ...cells('100 KB of noise', '100 KB', 'zstd:3', ['batches', 'scan']),
];

export const USER_CELLS: Cell[] = cells('your corpus', 'yours', 'zstd:3', ['single', 'batches', 'scan', 'write']);

export async function measureCell(fixtures: Fixtures, cell: Cell): Promise<CellResult> {
  // Bagz has neither groups, nor other codecs, nor an index to load.
  const hasBagz = ['zstd:3', 'uncompressed'].includes(cell.options) && cell.work !== 'open';
  const hasPacked = ['single', 'batches', 'scan'].includes(cell.work);
  const settings: CellResult['settings'] = {};
  const firstRates: Record<string, number[]> = {};

  const side =
    (name: string, contender: Contender, more: Partial<Trial> & { writer?: Contender } = {}) =>
    async (): Promise<number> => {
      const run = (): Promise<Outcome> => fixtures.run(cell, contender, { setting: settings[contender], ...more });
      // A peer's first turn only finds its best setting.
      if (contender !== 'ours' && cell.work !== 'write') settings[contender] ??= (await run()).setting;
      const { rate, firstRate } = await run();
      firstRates[name] = [...(firstRates[name] ?? []), firstRate];
      return rate;
    };
  const rates = await alternate<string>(fixtures.scale.rounds, {
    google: side('google', 'google'),
    ours: side('ours', 'ours'),
    ...(hasPacked ? { packed: side('packed', 'ours', { packed: 'kept' }) } : {}),
    ...(hasPacked && cell.work !== 'single' ? { released: side('released', 'ours', { packed: 'released' }) } : {}),
    ...(hasBagz ? { bagz: side('bagz', 'bagz') } : {}),
    ...(cell.work === 'write' ? {} : { theirs: side('theirs', 'ours', { writer: 'google' }) }),
  });

  const compare = (name: string): Comparison => ({
    rate: spreadOf(rates[name]).median,
    toGoogle: ratioOf(rates[name], rates.google),
    toBagz: rates.bagz && ratioOf(rates[name], rates.bagz),
    firstPass: ratioOf(firstRates[name], firstRates.google),
  });
  return {
    ...cell,
    plain: compare('ours'),
    packedRead: rates.packed && compare('packed'),
    released: rates.released && compare('released'),
    onTheirFile: rates.theirs && compare('theirs'),
    settings,
  };
}
