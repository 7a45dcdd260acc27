// Targets that need no peer: one way of ours beside another, or beside a limit.
import { execFileSync } from 'node:child_process';
import { alternate, ratioOf, type Spread, spreadOf } from './measure.js';
import { type Outcome, ROOT, type Work } from './trial.js';
import type { CorpusName, Job, Workshop } from './workshop.js';

export interface Check {
  name: string;
  /** The least or the most that we aim for. */
  target?: { least: number } | { most: number };
  measure(shop: Workshop): Promise<Spread>;
}

const job = (work: Work, options = 'zstd:3', corpus: CorpusName = 'text'): Job => ({ corpus, options, work });

function ratio(name: string, target: Check['target'], a: Job, b: Job): Check {
  async function measure(shop: Workshop): Promise<Spread> {
    const side = (each: Job) => async (): Promise<number> => (await shop.run(each, 'ours')).rate;
    const rates = await alternate(shop.scale.rounds, { a: side(a), b: side(b) });
    return ratioOf(rates.a, rates.b);
  }
  return { name, target, measure };
}

function watched(name: string, target: Check['target'], each: Job, pick: (outcome: Outcome) => number): Check {
  async function measure(shop: Workshop): Promise<Spread> {
    const one = async (): Promise<number> => pick(await shop.run(each, 'ours', { watch: true, seconds: 0 }));
    return spreadOf((await alternate(Math.min(3, shop.scale.rounds), { one })).one);
  }
  return { name, target, measure };
}

async function startUp(shop: Workshop): Promise<Spread> {
  const timed = (args: string[]) => (): number => {
    const start = performance.now();
    execFileSync(process.execPath, args);
    return performance.now() - start;
  };
  const file = await shop.fileOf(job('single', 'zstd:3', 'text x10'), 'ours');
  const times = await alternate(4 * shop.scale.rounds + 1, {
    get: timed([`${ROOT}dist/cli.cjs`, 'get', file, '5']),
    bare: timed(['-e', '']),
  });
  return spreadOf(times.get.map((time, round) => time - times.bare[round]));
}

const megabytes = ({ peakBytes = 0 }: Outcome): number => peakBytes / 1e6;
const longest = ({ longestMs = 0 }: Outcome): number => longestMs;
const large = (work: Work): Job => job(work, 'zstd:3', 'text x10');

export const CHECKS: Check[] = [
  ...['zstd:3', 'uncompressed'].flatMap((options) => [
    ratio(
      `\`await get\` to \`getSync\`, ${options}`,
      { least: 0.8 },
      job('await-get', options),
      job('single', options),
    ),
    ratio(`\`for await\` to \`batches\`, ${options}`, { least: 0.8 }, job('for-await', options), job('scan', options)),
  ]),
  ratio('2,048 overlapping `get` calls to `getMany`', undefined, job('overlapping-gets'), job('batches')),
  ratio('zstd scan to the codec alone on all cores', { least: 0.8 }, job('scan'), job('decoder')),
  ...(['single', 'batches', 'scan'] as const).map((work) =>
    ratio(`Cost of a record at ten times the records, ${work}`, { most: 1.3 }, job(work), large(work)),
  ),
  watched('Heap and buffers in a scan, MB', undefined, job('scan'), megabytes),
  watched('The same at ten times the records, MB', undefined, large('scan'), megabytes),
  watched('The same for fifty records of 20 MB, MB', undefined, job('scan', 'zstd:3', '20 MB'), megabytes),
  watched('Longest hold of the event loop in a scan, ms', { most: 10 }, job('scan'), longest),
  watched('Longest hold of the event loop in a write, ms', { most: 10 }, job('write'), longest),
  { name: '`arrayrecord get` on a large file, beyond bare `node`, ms', target: { most: 60 }, measure: startUp },
];
