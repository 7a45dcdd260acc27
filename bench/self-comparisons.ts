// Measures that need no peer: one way of ours beside another, or beside a limit.
import { execFileSync } from 'node:child_process';
import type { CorpusName, Fixtures, Job } from './fixtures.js';
import { alternate, ratioOf, type Spread, spreadOf } from './measure.js';
import { type Outcome, ROOT, type Work } from './trial.js';

export interface Check {
  name: string;
  measure(fixtures: Fixtures): Promise<Spread>;
}

const job = (work: Work, options = 'zstd:3', corpus: CorpusName = 'text'): Job => ({ corpus, options, work });

function ratio(name: string, a: Job, b: Job): Check {
  async function measure(fixtures: Fixtures): Promise<Spread> {
    const side = (each: Job) => async (): Promise<number> => (await fixtures.run(each, 'ours')).rate;
    const rates = await alternate(fixtures.scale.rounds, { a: side(a), b: side(b) });
    return ratioOf(rates.a, rates.b);
  }
  return { name, measure };
}

function watched(name: string, each: Job, pick: (outcome: Outcome) => number): Check {
  async function measure(fixtures: Fixtures): Promise<Spread> {
    const one = async (): Promise<number> => pick(await fixtures.run(each, 'ours', { watch: true, seconds: 0 }));
    return spreadOf((await alternate(Math.min(3, fixtures.scale.rounds), { one })).one);
  }
  return { name, measure };
}

async function startUp(fixtures: Fixtures): Promise<Spread> {
  const timed = (args: string[]) => (): number => {
    const start = performance.now();
    execFileSync(process.execPath, args);
    return performance.now() - start;
  };
  const file = await fixtures.fileOf(job('single', 'zstd:3', 'text x10'), 'ours');
  const times = await alternate(4 * fixtures.scale.rounds + 1, {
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
    ratio(`\`await get\` to \`getSync\`, ${options}`, job('await-get', options), job('single', options)),
    ratio(`\`for await\` to \`batches\`, ${options}`, job('for-await', options), job('scan', options)),
  ]),
  ratio('2,048 overlapping `get` calls to `getMany`', job('overlapping-gets'), job('batches')),
  ratio('`packedBatches` to the zstd decoder alone on all cores', { ...job('scan'), packed: 'kept' }, job('decoder')),
  ratio('A write to the zstd encoder alone on all cores', job('write'), job('encoder')),
  ...(['single', 'batches', 'scan'] as const).map((work) =>
    ratio(`Cost of a record at ten times the records, ${work}`, job(work), large(work)),
  ),
  watched('Heap and buffers in a scan, MB', job('scan'), megabytes),
  watched('The same at ten times the records, MB', large('scan'), megabytes),
  watched('The same for fifty records of 20 MB, MB', job('scan', 'zstd:3', '20 MB'), megabytes),
  watched('Longest hold of the event loop in a scan, ms', job('scan'), longest),
  watched('Longest hold of the event loop in a write, ms', job('write'), longest),
  { name: '`arrayrecord get` on a large file, beyond bare `node`, ms', measure: startUp },
];
