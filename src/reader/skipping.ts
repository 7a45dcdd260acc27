import { ArrayRecordError } from '../base/errors.js';
import { describe } from '../base/options.js';
import { formatCount, warn } from '../base/text.js';
import { addDamage, causeIn, type Damage } from '../container/damage.js';
import type { Miss } from './scan.js';

/** What a scan does at a damaged chunk: fail, skip it and warn at the end, or skip it and tell a function. */
export type OnDamage = 'throw' | 'skip' | ((damage: Damage) => void);

export function checkOnDamage(value: unknown): OnDamage {
  if (value === 'throw' || value === 'skip' || typeof value === 'function') return value as OnDamage;
  throw new TypeError(`onDamage must be "throw", "skip" or a function; got ${describe(value)}.`);
}

/** Keeps count of what one scan skips. Neighbouring chunks are reported as one. */
export class Skipper {
  readonly #onDamage: OnDamage;
  readonly #pending: Damage[] = [];
  #unreported = 0;

  constructor(onDamage: OnDamage) {
    this.#onDamage = onDamage;
  }

  /** Throws the miss's error unless it is damage, and damage is to be skipped. */
  skip({ error, begin, end, first: firstRecord, count: records }: Miss): void {
    if (this.#onDamage === 'throw' || !(error instanceof ArrayRecordError) || error.code !== 'CORRUPT') throw error;
    const [start, stop] = end > 0 ? [begin, end] : [error.offset ?? 0, error.offset ?? 0];
    addDamage(this.#pending, { start, end: stop, firstRecord, records, reason: causeIn(error) });
  }

  report(): void {
    for (const damage of this.#pending.splice(0)) {
      if (typeof this.#onDamage === 'function') this.#onDamage(damage);
      else this.#unreported += damage.records ?? 0;
    }
  }

  finish(path: string): void {
    this.report();
    if (this.#unreported > 0) warn(`${path}: skipped ${formatCount(this.#unreported, 'damaged record')}.`);
  }
}
