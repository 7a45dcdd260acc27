// The one global sequence that a loader's ranks share out, as spec/sampling.md defines it.
import { fraction, Purpose, permutation } from './permutation.js';

export interface SequenceSettings {
  seed: number;
  shuffle: boolean;
  epochs: number;
  lengths: readonly number[];
  weights: readonly number[];
}

/** A cursor in the sequence. Its whole state is the number of records taken from each source. */
export class Sequence {
  readonly taken: number[];
  readonly #settings: SequenceSettings;
  readonly #totals: number[];
  /** For each source, the priority of its next record. The lowest goes first. */
  readonly #priorities: number[];
  readonly #orders: ({ epoch: number; order: (index: number) => number } | undefined)[];

  constructor(settings: SequenceSettings, taken: readonly number[]) {
    this.#settings = settings;
    this.taken = [...taken];
    this.#totals = settings.lengths.map((length) => (length === 0 ? 0 : length * settings.epochs));
    this.#priorities = taken.map((_, source) => this.#priorityOf(source));
    this.#orders = taken.map(() => undefined);
  }

  get remaining(): number {
    return this.#totals.reduce((sum, total, source) => sum + total - this.taken[source], 0);
  }

  /** Moves on by one record, and returns its source. */
  step(): number {
    const priorities = this.#priorities;
    let source = 0;
    for (let other = 1; other < priorities.length; other++) if (priorities[other] < priorities[source]) source = other;
    this.taken[source]++;
    if (priorities.length > 1) priorities[source] = this.#priorityOf(source);
    return source;
  }

  skip(count: number): void {
    if (this.taken.length === 1) this.taken[0] += count;
    else for (let i = 0; i < count; i++) this.step();
  }

  /** The position, in its dataset, of the record that was last taken from `source`. */
  latest(source: number): number {
    const { seed, shuffle, lengths } = this.#settings;
    const count = this.taken[source] - 1;
    const epoch = Math.floor(count / lengths[source]);
    const index = count - epoch * lengths[source];
    if (!shuffle) return index;
    let current = this.#orders[source];
    if (current?.epoch !== epoch) {
      current = { epoch, order: permutation(lengths[source], [seed, Purpose.loader, source, epoch]) };
      this.#orders[source] = current;
    }
    return current.order(index);
  }

  /** The jitter prevents a regular pattern, which could give one rank all its records from one source. */
  #priorityOf(source: number): number {
    const { seed, weights } = this.#settings;
    const count = this.taken[source];
    return count >= this.#totals[source]
      ? Infinity
      : (count + fraction([seed, Purpose.mix, source, count])) / weights[source];
  }
}
