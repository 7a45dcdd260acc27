// Replaces `base/sized-cache.ts`, whose package would be 8% of the browser's download.
import type { SizedCache } from '../base/sized-cache.js';

export function sizedCache<T extends object>(maxSize: number, sizeOf: (value: T) => number): SizedCache<T> {
  // A map keeps the order of insertion, so the first entry is the one that was used longest ago.
  const entries = new Map<number, T>();
  let size = 0;
  function remove(key: number): T | undefined {
    const value = entries.get(key);
    if (value && entries.delete(key)) size -= sizeOf(value);
    return value;
  }
  function set(key: number, value: T): void {
    remove(key);
    entries.set(key, value);
    for (size += sizeOf(value); size > maxSize; ) remove(entries.keys().next().value as number);
  }
  return {
    set,
    get(key: number): T | undefined {
      const value = entries.get(key);
      if (value) set(key, value);
      return value;
    },
    clear(): void {
      entries.clear();
      size = 0;
    },
  };
}
