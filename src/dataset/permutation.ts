import { checkInteger, checkKeys, describe } from '../base/options.js';

// The keyed permutation of spec/sampling.md. Every seeded order comes from here, and none may ever change.

/** Part of each permutation's key, so that one seed gives independent orders for different uses. */
export const Purpose = {
  shuffle: 0,
  split: 1,
  replacement: 2,
  loader: 3,
  mix: 4,
  stratum: 5,
  offset: 6,
  stream: 7,
  stratifiedSplit: 8,
  splitOffset: 9,
  groups: 10,
} as const;

const ROUNDS = 12;
/** Halves of fewer than 4 bits would mix too little. */
const MIN_BITS = 8;
const GOLDEN = 0x9e3779b9;

function mix(word: number): number {
  const a = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  const b = Math.imul(a ^ (a >>> 13), 0xc2b2ae35);
  return b ^ (b >>> 16);
}

/** 32 bits from `round` and a list of integers below 2^53. */
function hash(round: number, key: readonly number[]): number {
  let state = Math.imul(round + 1, GOLDEN);
  for (const value of key) {
    state = (mix(state ^ value) + GOLDEN) | 0;
    state = (mix(state ^ (value / 2 ** 32)) + GOLDEN) | 0;
  }
  return mix(state) >>> 0;
}

/** A number strictly between 0 and 1. */
export function fraction(key: readonly number[]): number {
  return (hash(0, key) + 0.5) / 2 ** 32;
}

/** A permutation of 0 to `size - 1`, as a function. It takes the same small memory at any size. */
export function permutation(size: number, key: readonly number[]): (index: number) => number {
  let bits = MIN_BITS;
  while (2 ** bits < size) bits++;
  const lowSize = 2 ** (bits >> 1);
  const lowMask = lowSize - 1;
  const highMask = 2 ** (bits - (bits >> 1)) - 1;
  const whole = [...key, size];
  const keys = new Int32Array(ROUNDS);
  for (let round = 0; round < ROUNDS; round++) keys[round] = hash(round, whole);

  return (index) => {
    let low = index & lowMask;
    let high = ((index - low) / lowSize) | 0;
    // Cycle walking: the rounds permute all numbers of `bits` bits, and are repeated until the result is below `size`.
    for (;;) {
      for (let round = 0; round < ROUNDS; round += 2) {
        high = (high + mix(low ^ keys[round])) & highMask;
        low = (low + mix(high ^ keys[round + 1])) & lowMask;
      }
      const value = high * lowSize + low;
      if (value < size) return value;
    }
  };
}

/** A uniform number below `size`. */
export function draw(size: number, key: readonly number[]): number {
  return permutation(size, key)(0);
}

export interface SeedOptions {
  /** An integer from 0 to 2^53 - 1. It gives the same order on every platform and in every release. Default 0. */
  seed?: number;
}

/** Checks the options of a seeded call, which may have `otherKeys` too, and returns the seed. */
export function seedOf(call: string, options: SeedOptions, otherKeys: readonly string[] = []): number {
  checkKeys(call, options, ['seed', ...otherKeys]);
  return checkInteger('seed', options.seed ?? 0, 0);
}

export function checkShare(call: string, options: { index: number; count: number }): { index: number; count: number } {
  checkKeys(call, options, ['index', 'count']);
  const count = checkInteger('count', options.count, 1);
  return { index: checkInteger('index', options.index, 0, count - 1), count };
}

/** Checks the fractions of a split, and returns the share of the records at which each part ends. */
export function endsOfParts(call: string, fractions: readonly number[]): number[] {
  if (!Array.isArray(fractions))
    throw new TypeError(`${call} takes an array of fractions; got ${describe(fractions)}.`);
  const total = fractions.reduce((sum, share) => sum + share, 0);
  if (!fractions.every((share) => share >= 0) || !(Math.abs(total - 1) < 1e-6))
    throw new RangeError(`The fractions must be 0 or more, and add up to 1; got ${fractions.join(', ')}.`);
  let sum = 0;
  return fractions.map((share) => {
    sum += share;
    return sum / total;
  });
}
