// Us beside Google's array-record and Bagz.
import { alternate, ratioOf, type Spread, spreadOf } from './measure.js';
import type { Contender, Limit, Outcome, SharedWork, Trial } from './trial.js';
import type { CorpusName, Job, Workshop } from './workshop.js';

export interface Cell extends Job {
  name: string;
  /** The ratios that we aim for. */
  targets: { google?: number; bagz?: number };
}

export interface CellResult extends Cell {
  /** Our records a second. */
  rate: number;
  /** To Google's reader with the settings that it documents for random reads. Other work has none. */
  toDocumented?: Spread;
  toGoogle: Spread;
  toBagz?: Spread;
  /** To the part of the work that cannot be avoided. */
  toLimit?: Spread;
  /** The same three, with us reading the file that Google's writer made. */
  onTheirFile?: Pick<CellResult, 'toDocumented' | 'toGoogle' | 'toBagz'>;
  /** The very first pass of a process, ours to Google's. */
  firstPass: Spread;
  settings: Partial<Record<Contender, string>>;
}

function cells(
  label: string,
  corpus: CorpusName,
  options: string,
  works: Partial<Record<SharedWork, number[]>>,
): Cell[] {
  return Object.entries(works).map(([work, [google, bagz]]) => ({
    name: `${label}, ${work}`,
    corpus,
    options,
    work: work as SharedWork,
    targets: { google, bagz },
  }));
}

const UNTARGETED = { single: [], batches: [], scan: [], write: [] };

export const CELLS: Cell[] = [
  ...cells('zstd', 'text', 'zstd:3', { single: [2, 0.9], batches: [3, 1.6], scan: [2.5, 1.5], write: [1.7, 1.5] }),
  ...cells('uncompressed', 'text', 'uncompressed', { single: [4, 0.7], batches: [8, 2], scan: [6, 1.5] }),
  ...cells('zstd in groups of 256', 'text', 'group_size:256,zstd:3', { scan: [1.5] }),
  ...cells('snappy', 'text', 'snappy', { single: [1.1], batches: [1.1], scan: [1.1] }),
  ...cells('Brotli', 'text', 'brotli:6', { batches: [1.1], scan: [1.1], write: [1.1] }),
  ...cells('a million 16-byte records', '16 B', 'zstd:3', { open: [50], batches: [], scan: [] }),
  ...cells('zstd, ten times the records', 'text x10', 'zstd:3', { cold: [2, 2], batches: [] }),
  ...cells('100 KB of noise', '100 KB', 'zstd:3', { batches: [], scan: [] }),
];

const LIMIT_OF: Record<string, Limit> = {
  'zstd, single': 'bare-single',
  'zstd, batches': 'decoder',
  'zstd, scan': 'decoder',
  'zstd, write': 'encoder',
  'uncompressed, single': 'bare-single',
  'uncompressed, batches': 'bare-batches',
  'uncompressed, scan': 'plain-read',
};

export const USER_CELLS: Cell[] = cells('your corpus', 'yours', 'zstd:3', UNTARGETED);

export async function measureCell(shop: Workshop, cell: Cell): Promise<CellResult> {
  const isRandom = ['single', 'batches', 'cold'].includes(cell.work);
  // Bagz has neither groups, nor other codecs, nor an index to load.
  const hasBagz = ['zstd:3', 'uncompressed'].includes(cell.options) && cell.work !== 'open';
  const limit = LIMIT_OF[cell.name];
  const settings: CellResult['settings'] = {};
  const firstRates: Record<string, number[]> = {};

  const side =
    (name: string, contender: Contender, more: Partial<Trial> & { writer?: Contender } = {}) =>
    async (): Promise<number> => {
      const run = (): Promise<Outcome> => shop.run(cell, contender, { setting: settings[contender], ...more });
      // A peer's first turn only finds its best setting.
      if (contender !== 'ours' && !more.setting && cell.work !== 'write') settings[contender] ??= (await run()).setting;
      const { rate, firstRate } = await run();
      firstRates[name] = [...(firstRates[name] ?? []), firstRate];
      return rate;
    };
  const rates = await alternate<string>(shop.scale.rounds, {
    ...(isRandom ? { documented: side('documented', 'google', { setting: 'documented' }) } : {}),
    google: side('google', 'google'),
    ours: side('ours', 'ours'),
    ...(limit ? { limit: async () => (await shop.run({ ...cell, work: limit }, 'ours')).rate } : {}),
    ...(hasBagz ? { bagz: side('bagz', 'bagz') } : {}),
    ...(cell.work === 'write' ? {} : { theirs: side('theirs', 'ours', { writer: 'google' }) }),
  });

  const ratiosOf = (ours: number[]): NonNullable<CellResult['onTheirFile']> => ({
    toDocumented: rates.documented && ratioOf(ours, rates.documented),
    toGoogle: ratioOf(ours, rates.google),
    toBagz: rates.bagz && ratioOf(ours, rates.bagz),
  });
  return {
    ...cell,
    rate: spreadOf(rates.ours).median,
    ...ratiosOf(rates.ours),
    toLimit: rates.limit && ratioOf(rates.ours, rates.limit),
    onTheirFile: rates.theirs && ratiosOf(rates.theirs),
    firstPass: ratioOf(firstRates.ours, firstRates.google),
    settings,
  };
}
