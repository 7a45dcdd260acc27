// The corpora and the files that the trials work on. Each is made once, when it is first needed.
import { execFileSync } from 'node:child_process';
import { existsSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { convert, openReader } from 'arrayrecord';
import { loadNumbers, loadRecords, noiseRecords, randomPositions, saveRecords, textRecords } from './corpus.js';
import { type Contender, isLimit, type Outcome, type Packing, runTrial, type Trial, type Work } from './trial.js';

export type CorpusName = 'text' | 'text x10' | '16 B' | '100 KB' | '20 MB' | 'yours';

/** What to measure: a kind of work on a corpus that is stored in some way. */
export interface Job {
  corpus: CorpusName;
  /** Google's option string. */
  options: string;
  work: Work;
  packed?: Packing;
}

export interface Scale {
  /** The share of each corpus's records to use. */
  share: number;
  rounds: number;
  seconds: number;
}

/** Random reads take this many positions. A cold cache takes fewer, so that they stay cold. */
const POSITIONS = 16_384;
const COLD_POSITIONS = 8192;

/** How a file came into the cache decides the size of its pages there, so every file comes the same way. */
function recache(file: string): void {
  execFileSync('dd', [`if=${file}`, 'iflag=nocache', 'count=0', 'status=none']);
  execFileSync('dd', [`if=${file}`, 'of=/dev/null', 'bs=1M', 'status=none']);
}

export class Fixtures {
  readonly scale: Scale;
  readonly #folder: string;
  readonly #userCorpus: string | undefined;
  readonly #crcs = new Map<string, number>();

  constructor(folder: string, scale: Scale, userCorpus: string | undefined) {
    this.#folder = folder;
    this.scale = scale;
    this.#userCorpus = userCorpus;
  }

  /** Runs a trial, and checks the bytes that it read. `writer` says whose file to read. */
  async run(job: Job, contender: Contender, more: Partial<Trial> & { writer?: Contender } = {}): Promise<Outcome> {
    const trial = await this.#trialOf(job, contender);
    const file =
      job.work === 'write'
        ? join(this.#folder, `written by ${contender}`)
        : await this.fileOf(job, more.writer ?? contender);
    if (!['write', 'cold', 'decoder', 'encoder'].includes(job.work) && this.scale.share === 1) recache(file);
    const outcome = runTrial({ ...trial, file, ...more });
    if (!isLimit(job.work) && outcome.crc !== this.#expectedCrc(job, trial.corpus)) {
      throw new Error(`${contender} delivered wrong bytes in ${JSON.stringify(job)}.`);
    }
    return outcome;
  }

  async fileOf(job: Job, contender: Contender): Promise<string> {
    const trial = await this.#trialOf({ ...job, work: 'write' }, contender);
    if (!existsSync(trial.file)) runTrial({ ...trial, seconds: 0 });
    return trial.file;
  }

  /** The size of our file, as a share of the records' own. */
  async sizeShare(job: Job): Promise<number> {
    return statSync(await this.fileOf(job, 'ours')).size / statSync(await this.#corpus(job.corpus)).size;
  }

  async #trialOf({ corpus: name, options, work, packed }: Job, contender: Contender): Promise<Trial> {
    const corpus = await this.#corpus(name);
    const positions = `${corpus}.${work === 'cold' ? 'cold' : 'warm'}`;
    if (!existsSync(positions)) writeFileSync(positions, this.#positions(corpus, work));
    const file = `${corpus} ${options.replaceAll(':', '-')} ${contender}`;
    const largestRecord =
      work === 'single'
        ? loadNumbers(`${corpus}.ends`).reduce((most, end, i, ends) => Math.max(most, end - (ends[i - 1] ?? 0)), 0)
        : 0;
    return { contender, work, packed, file, options, corpus, positions, largestRecord, seconds: this.scale.seconds };
  }

  #positions(corpus: string, work: Work): Float64Array {
    const length = statSync(`${corpus}.ends`).size / 8;
    return randomPositions(length, Math.ceil(Math.min(length / 4, work === 'cold' ? COLD_POSITIONS : POSITIONS)));
  }

  #expectedCrc({ work }: Job, corpus: string): number {
    const kind = ['scan', 'for-await', 'write'].includes(work)
      ? 'all'
      : work === 'open' || work === 'cold'
        ? work
        : 'random';
    if (!this.#crcs.has(corpus + kind)) {
      const records = loadRecords(corpus);
      const picked = kind === 'all' ? records : Array.from(this.#positions(corpus, work), (i) => records[i]);
      this.#crcs.set(
        corpus + kind,
        picked.slice(0, kind === 'open' ? 1 : undefined).reduce((crc, record) => crc32(record, crc), 0),
      );
    }
    return this.#crcs.get(corpus + kind) as number;
  }

  async #corpus(name: CorpusName): Promise<string> {
    const path = join(this.#folder, name);
    if (existsSync(`${path}.ends`)) return path;
    const some = (count: number): number => Math.ceil(count * this.scale.share);
    const makers: Record<CorpusName, () => Iterable<Uint8Array> | Promise<AsyncIterable<Uint8Array>>> = {
      text: () => textRecords(some(65_536)),
      'text x10': () => textRecords(some(655_360)),
      '16 B': () => noiseRecords(some(1_000_000), 16),
      '100 KB': () => noiseRecords(some(2048), 100_000),
      '20 MB': () => noiseRecords(some(50), 20_000_000),
      yours: () =>
        convert(this.#userCorpus as string, `${path}.input`, { force: true }).then(() => openReader(`${path}.input`)),
    };
    await saveRecords(path, await makers[name]());
    return path;
  }
}
