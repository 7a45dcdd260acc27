// A set of 64-bit hashes, which takes 8 bytes for each key however long that is.

import { toUtf8 } from '../base/host.js';
import { writeHash } from '../checksum/highway.js';

const hashed = new BigUint64Array(1);
const hashedBytes = new Uint8Array(hashed.buffer);

export function hash64(key: Uint8Array | string): bigint {
  writeHash(typeof key === 'string' ? toUtf8(key) : key, hashedBytes, 0);
  return hashed[0];
}

/** All hashes are added before the first is looked up. */
export class HashSet {
  #hashes = new BigUint64Array(1024);
  #size = 0;
  #isSorted = false;

  add(hash: bigint): void {
    if (this.#size === this.#hashes.length) {
      const larger = new BigUint64Array(2 * this.#size);
      larger.set(this.#hashes);
      this.#hashes = larger;
    }
    this.#hashes[this.#size++] = hash;
  }

  /** A number below the count of `add` calls that stands for this hash alone, or -1 if the set lacks it. */
  indexOf(hash: bigint): number {
    if (!this.#isSorted) this.#hashes.subarray(0, this.#size).sort();
    this.#isSorted = true;
    let [low, high] = [0, this.#size];
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if (this.#hashes[middle] < hash) low = middle + 1;
      else high = middle;
    }
    return low < this.#size && this.#hashes[low] === hash ? low : -1;
  }
}
