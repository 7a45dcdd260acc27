import { checkInteger, checkKeys } from '../base/options.js';
import type { SeedOptions } from './dataset.js';

/** Checks the options of a seeded call, which may have `otherKeys` too, and gives the seed. */
export function seedOf(call: string, options: SeedOptions, otherKeys: readonly string[] = []): number {
  checkKeys(call, options, ['seed', ...otherKeys]);
  return checkInteger('seed', options.seed ?? 0, 0);
}

export function checkShare(call: string, options: { index: number; count: number }): { index: number; count: number } {
  checkKeys(call, options, ['index', 'count']);
  const count = checkInteger('count', options.count, 1);
  return { index: checkInteger('index', options.index, 0, count - 1), count };
}
