import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export interface Spread {
  median: number;
  low: number;
  high: number;
}

export function spreadOf(values: readonly number[]): Spread {
  const sorted = values.toSorted((a, b) => a - b);
  return { median: sorted[sorted.length >> 1], low: sorted[0], high: sorted[sorted.length - 1] };
}

/** The ratio of two sides, round by round. */
export function ratioOf(ours: readonly number[], theirs: readonly number[]): Spread {
  return spreadOf(ours.map((rate, round) => rate / theirs[round]));
}

/** With as many digits as suit a value near `typical`. */
export function formatRatio(value: number, typical = value): string {
  return value.toFixed(typical >= 20 ? 0 : 2);
}

export function formatSpread({ median, low, high }: Spread): string {
  return `${formatRatio(median)} (${formatRatio(low, median)}-${formatRatio(high, median)})`;
}

export function gigabytes(rates: readonly number[]): string {
  return (spreadOf(rates).median / 1e9).toFixed(2);
}

/** Gives each side a turn in every round, forwards and backwards by turns. */
export async function alternate<Name extends string>(
  rounds: number,
  sides: Record<Name, () => number | Promise<number>>,
): Promise<Record<Name, number[]>> {
  const names = Object.keys(sides) as Name[];
  const results = Object.fromEntries(names.map((name) => [name, [] as number[]])) as Record<Name, number[]>;
  for (let round = 0; round < rounds; round++) {
    for (const name of round % 2 ? names.toReversed() : names) results[name].push(await sides[name]());
  }
  return results;
}

/** Repeats `work`, which handles `amount` each time, for at least `seconds`. Gives the amount a second. */
export async function rateOf(amount: number, seconds: number, work: () => unknown): Promise<number> {
  const start = performance.now();
  let done = 0;
  do {
    await work();
    done += amount;
  } while (performance.now() - start < 1000 * seconds);
  return (1000 * done) / (performance.now() - start);
}

export async function inTempFolder<T>(work: (folder: string) => Promise<T>): Promise<T> {
  const folder = mkdtempSync(join(tmpdir(), 'arrayrecord-bench-'));
  try {
    return await work(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

declare const WebAssembly: { Memory: new (size: { initial: number }) => { buffer: ArrayBuffer } };

/** The system copies into page-aligned memory much faster, and this is the one way to ask Node for it. */
export function pageAligned(size: number): Uint8Array {
  return new Uint8Array(new WebAssembly.Memory({ initial: size / 65536 }).buffer);
}
