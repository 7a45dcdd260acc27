import type { Records } from '../container/records.js';

/** What an entry costs beside its arrays. */
const ENTRY_BYTES = 400;

function sizeOf({ bytes, offsets }: Records): number {
  return bytes.byteLength + offsets.byteLength + ENTRY_BYTES;
}

/** Decoded groups by chunk number. The least recently used leave first. No caller ever sees their memory. */
export class GroupCache {
  readonly #capacity: number;
  readonly #groups = new Map<number, Records>();
  #size = 0;
  #newest = -1;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get(chunk: number): Records | undefined {
    const group = this.#groups.get(chunk);
    if (group && chunk !== this.#newest) {
      this.#groups.delete(chunk);
      this.#groups.set(chunk, group);
      this.#newest = chunk;
    }
    return group;
  }

  /** A group larger than the whole cache is kept alone, or each of its records would cost a decode of all. */
  add(chunk: number, group: Records): void {
    if (this.#groups.has(chunk)) return;
    this.#size += sizeOf(group);
    for (const [oldest, records] of this.#groups) {
      if (this.#size <= this.#capacity) break;
      this.#groups.delete(oldest);
      this.#size -= sizeOf(records);
    }
    this.#groups.set(chunk, group);
    this.#newest = chunk;
  }

  clear(): void {
    this.#groups.clear();
    this.#size = 0;
  }
}
