import { yieldIfDue } from '../base/async.js';
import { ArrayRecordError } from '../base/errors.js';
import { checkInteger, checkKeys, checkType, describe } from '../base/options.js';
import { readAhead } from '../base/readahead.js';
import { type SeedOptions, seedOf } from './permutation.js';
import { Sequence, type SequenceSettings } from './sequence.js';

/** A loader's checkpoint, as plain JSON. It is the same on every rank, and fits any batch size and world size. */
export interface LoaderState {
  version: 1;
  seed: number;
  shuffle: boolean;
  lengths: number[];
  weights: number[];
  /** For each source, how many records all ranks together have received. */
  taken: number[];
}

function stateOf({ seed, shuffle, lengths, weights }: SequenceSettings, taken: readonly number[]): LoaderState {
  return { version: 1, seed, shuffle, lengths: [...lengths], weights: [...weights], taken: [...taken] };
}

function mismatchError(why: string): ArrayRecordError {
  return new ArrayRecordError('BAD_INPUT', `the loader state does not fit: ${why}.`);
}

/** Checks that a state was saved by a loader with these settings, and returns its counts. */
function restoreCounts(state: LoaderState, settings: SequenceSettings): number[] {
  if (typeof state !== 'object')
    throw new TypeError(`state must be the object that loader.state() gave; got ${describe(state)}.`);
  if (state.version > 1)
    throw new ArrayRecordError('UNSUPPORTED', `this loader state is of version ${state.version}. Upgrade to read it.`);
  const own = stateOf(settings, []);
  for (const key of ['version', 'lengths', 'weights', 'seed', 'shuffle'] as const) {
    const [saved, now] = [state[key], own[key]].map((value) => JSON.stringify(value));
    if (saved !== now) throw mismatchError(`it was saved with ${key} ${saved}, and this loader has ${now}`);
  }
  const { taken } = state;
  const isCount = (count: number): boolean => Number.isSafeInteger(count) && count >= 0;
  if (!Array.isArray(taken) || taken.length !== own.lengths.length || !taken.every(isCount))
    throw mismatchError('its counts are malformed');
  if (taken.some((count, source) => count > 0 && !(count <= own.lengths[source] * settings.epochs))) {
    throw mismatchError(`it is past the end of ${settings.epochs} epochs`);
  }
  return [...taken];
}

/** What a loader reads: a dataset, a view, a reader, or an object of your own with these two members. */
export interface LoaderSource<T> {
  readonly length: number;

  /**
   * Returns the records at `positions`, in that order. The loader reads ahead, so calls may overlap.
   *
   * @example
   * ```js
   * const rows = ['a', 'b', 'c', 'd'];
   * const source = { length: rows.length, getMany: async (positions) => Array.from(positions, (i) => rows[i]) };
   * for await (const batch of createLoader(source, { batchSize: 2 })) train(batch);
   * ```
   */
  getMany(positions: ArrayLike<number>): Promise<T[]>;
}

export interface WeightedSource<T> {
  dataset: LoaderSource<T>;
  /** Its share of the records, relative to the other weights. */
  weight: number;
}

export interface LoaderOptions extends SeedOptions {
  /** Records in a batch, for each rank. Default 1. */
  batchSize?: number;
  /** A new global order for each epoch. Default true. */
  shuffle?: boolean;
  /** How often each source gives each of its records. Default 1; `Infinity` never ends. */
  epochs?: number;
  /** Default 0. */
  rank?: number;
  /** Default 1. */
  worldSize?: number;
  /** Leave out a last batch that would be short. Default false. */
  dropRemainder?: boolean;
  /** Batches to read ahead. Default 2. */
  prefetch?: number;
  /** Go on from what `state()` gave. The seed defaults to that of the state. */
  state?: LoaderState | null;
}

/**
 * Yields the batches of one rank. If you leave a loop over it and start another, that continues where the first
 * stopped.
 */
export interface Loader<T> extends AsyncIterable<T[]> {
  /**
   * Returns a checkpoint of the batches that have been yielded so far. Batches that were only read ahead do not count.
   * To resume from it, pass it to `createLoader` as `state`.
   *
   * @example
   * ```js
   * const checkpoint = JSON.stringify(loader.state());
   * const resumed = createLoader(data, { batchSize: 32, state: JSON.parse(checkpoint) });
   * ```
   */
  state(): LoaderState;
}

type BatchSettings = Required<Pick<LoaderOptions, 'batchSize' | 'rank' | 'worldSize' | 'dropRemainder' | 'prefetch'>>;

interface Step<T> {
  records: T[];
  takenAfter: number[];
}

const KEYS = ['batchSize', 'shuffle', 'epochs', 'rank', 'worldSize', 'dropRemainder', 'prefetch', 'state'];

class SequenceLoader<T> implements Loader<T> {
  readonly #sources: readonly LoaderSource<T>[];
  readonly #settings: SequenceSettings;
  readonly #batching: BatchSettings;
  #taken: number[];

  constructor(
    sources: readonly LoaderSource<T>[],
    settings: SequenceSettings,
    batching: BatchSettings,
    taken: number[],
  ) {
    this.#sources = sources;
    this.#settings = settings;
    this.#batching = batching;
    this.#taken = taken;
  }

  state(): LoaderState {
    return stateOf(this.#settings, this.#taken);
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<T[]> {
    let taken = this.#taken;
    const sequence = new Sequence(this.#settings, taken);
    const steps = readAhead(() => this.#planStep(sequence), { window: this.#batching.prefetch + 1 });
    for await (const { records, takenAfter } of steps) {
      await yieldIfDue();
      if (this.#taken !== taken)
        throw new TypeError('Another loop has taken batches from this loader. It serves one loop at a time.');
      taken = takenAfter;
      this.#taken = taken;
      yield records;
    }
  }

  /** Each rank takes its own slice of the next global batch. The last one is split evenly between the ranks. */
  #planStep(sequence: Sequence): (() => Promise<Step<T>>) | undefined {
    const { batchSize, rank, worldSize, dropRemainder } = this.#batching;
    const size = Math.min(batchSize, Math.floor(sequence.remaining / worldSize));
    if (size < (dropRemainder ? batchSize : 1)) return undefined;
    sequence.skip(rank * size);
    const wanted: number[][] = this.#sources.map(() => []);
    const order = new Array<number>(size);
    for (let i = 0; i < size; i++) {
      order[i] = sequence.step();
      wanted[order[i]].push(sequence.latest(order[i]));
    }
    sequence.skip((worldSize - 1 - rank) * size);
    const takenAfter = [...sequence.taken];

    return async () => {
      const lists = await Promise.all(
        wanted.map(async (positions, source) => (positions.length > 0 ? this.#sources[source].getMany(positions) : [])),
      );
      const next = lists.map(() => 0);
      const records = lists.length === 1 ? lists[0] : order.map((source) => lists[source][next[source]++]);
      return { records, takenAfter };
    };
  }
}

function checkSource<T>({ dataset, weight }: WeightedSource<T>): WeightedSource<T> {
  if (typeof dataset?.getMany !== 'function' || !Number.isSafeInteger(dataset.length)) {
    throw new TypeError(`A loader reads a dataset, or an array of { dataset, weight }; got ${describe(dataset)}.`);
  }
  if (typeof weight === 'number' && weight >= 1e-100 && weight <= 1e100) return { dataset, weight };
  throw new (typeof weight === 'number' ? RangeError : TypeError)(
    `A weight must be a finite number above 0; got ${describe(weight)}.`,
  );
}

/**
 * Creates a loader, which yields batches for training from one dataset or from a weighted mix of several. All ranks
 * take the same number of steps, and share no record. The loader does not close its datasets.
 *
 * @example
 * ```js
 * const loader = createLoader(data, { batchSize: 32, seed: 1, epochs: 3, rank, worldSize });
 * for await (const batch of loader) {
 *   train(batch);
 *   save(loader.state());
 * }
 * ```
 */
export function createLoader<T>(
  sources: LoaderSource<T> | readonly WeightedSource<T>[],
  options: LoaderOptions = {},
): Loader<T> {
  const seed = seedOf('loader', options, KEYS);
  const { shuffle = true, epochs = 1, dropRemainder = false, state } = options;
  checkType('shuffle', shuffle, 'boolean');
  checkType('dropRemainder', dropRemainder, 'boolean');
  const given: readonly WeightedSource<T>[] = Array.isArray(sources) ? sources : [{ dataset: sources, weight: 1 }];
  if (given.length === 0) throw new TypeError('A loader needs at least one dataset; got an empty array.');
  const checked = given.map((source) => {
    checkKeys('loader source', source, ['dataset', 'weight']);
    return checkSource(source);
  });
  const settings: SequenceSettings = {
    seed: options.seed === undefined && Number.isSafeInteger(state?.seed) ? (state?.seed as number) : seed,
    shuffle,
    epochs: epochs === Infinity ? epochs : checkInteger('epochs, unless Infinity,', epochs, 0),
    lengths: checked.map(({ dataset }) => dataset.length),
    weights: checked.map(({ weight }) => weight),
  };
  const worldSize = checkInteger('worldSize', options.worldSize ?? 1, 1);
  const batching: BatchSettings = {
    batchSize: checkInteger('batchSize', options.batchSize ?? 1, 1),
    rank: checkInteger('rank', options.rank ?? 0, 0, worldSize - 1),
    worldSize,
    dropRemainder,
    prefetch: checkInteger('prefetch', options.prefetch ?? 2, 0, 1024),
  };
  const taken = state === undefined || state === null ? checked.map(() => 0) : restoreCounts(state, settings);
  const datasets = checked.map(({ dataset }) => dataset);
  return new SequenceLoader(datasets, settings, batching, taken);
}
