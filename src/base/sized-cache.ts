// A cache of the values that were used last, up to a total size. `browser/sized-cache.ts` replaces this module.
import { LRUCache } from 'lru-cache';

export interface SizedCache<T> {
  get(key: number): T | undefined;
  set(key: number, value: T): unknown;
  clear(): void;
}

export function sizedCache<T extends object>(maxSize: number, sizeCalculation: (value: T) => number): SizedCache<T> {
  return new LRUCache<number, T>({ maxSize, sizeCalculation });
}
