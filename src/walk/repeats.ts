// Recognises chunks that a file has twice because a range of it was repeated, as by a download that resumed too early.

import { part, readUint32 } from '../base/bytes.js';
import { doubleCapacity } from '../base/collections.js';
import { contentOf, offsetInBlock } from '../container/blocks.js';
import type { ChunkHeader } from '../container/chunk.js';
import { type ChunkRun, meetsBlockHeader } from '../container/run.js';

/** This many chunks after a gap are looked up among the earlier ones. */
const LOOKUPS_PER_GAP = 8;
/** A lookup is a linear search. After this many it covers only the latest chunks, which keeps the total time linear. */
const MAX_FULL_LOOKUPS = 256;
const RECENT_CHUNKS = 4096;

/**
 * A corpus can hold equal records, and those must stay. So a repeat begins only right after a gap, with a chunk that
 * came exactly once before, at the same offset in its block. It lasts while the chunks follow those that came then.
 */
export class RepeatFilter {
  /** For each chunk so far, 32 bits of its header's hash, and its offset in its block. */
  #hashes = new Uint32Array(1024);
  #offsets = new Uint32Array(1024);
  #count = 0;
  #lookupsDue = 0;
  #lookupsDone = 0;
  /** During a repeat, the earlier chunk that should come next. */
  #expected: number | undefined;

  /** Whether the next chunk must go through `isRepeat`. */
  get isWatching(): boolean {
    return this.#lookupsDue > 0 || this.#expected !== undefined;
  }

  noteGap(): void {
    this.#lookupsDue = LOOKUPS_PER_GAP;
  }

  isRepeat({ bytes, begin }: ChunkHeader): boolean {
    const hash = readUint32(bytes, 0);
    if (this.#expected !== undefined && (this.#expected === this.#count || this.#hashes[this.#expected] !== hash)) {
      this.#expected = undefined;
      this.noteGap();
    }
    if (this.#expected === undefined && this.#lookupsDue > 0) this.#expected = this.#lookUp(hash, offsetInBlock(begin));
    if (this.#expected === undefined) this.#add(hash, begin);
    else this.#expected++;
    return this.#expected !== undefined;
  }

  addRun({ bytes, begins }: ChunkRun): void {
    for (let i = 0; i < begins.length; i++) {
      const begin = begins[i];
      const at = begin - begins[0];
      const isWhole = !meetsBlockHeader(begin, 4);
      this.#add(
        isWhole ? readUint32(bytes, at) : readUint32(contentOf(part(bytes, at, bytes.length), begin, 4), 0),
        begin,
      );
    }
  }

  #lookUp(hash: number, offset: number): number | undefined {
    this.#lookupsDue--;
    const first = this.#lookupsDone++ < MAX_FULL_LOOKUPS ? 0 : Math.max(0, this.#count - RECENT_CHUNKS);
    const earlier = this.#hashes.subarray(first, this.#count);
    const found = earlier.indexOf(hash);
    return found >= 0 && this.#offsets[first + found] === offset && !earlier.includes(hash, found + 1)
      ? first + found
      : undefined;
  }

  #add(hash: number, begin: number): void {
    if (this.#count === this.#hashes.length)
      [this.#hashes, this.#offsets] = [doubleCapacity(this.#hashes), doubleCapacity(this.#offsets)];
    this.#hashes[this.#count] = hash;
    this.#offsets[this.#count++] = offsetInBlock(begin);
  }
}
