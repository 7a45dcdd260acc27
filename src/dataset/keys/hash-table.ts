// A key index is itself an ArrayRecord file: a hash table with one record for each bucket. See spec/key-index.md.

import { ByteBuilder, readUint } from '../../base/bytes.js';
import { writeHash } from '../../checksum/highway.js';

const FIELD = 6;
const ENTRY = 2 * FIELD;
/** Entries are collected by the top byte of their hash, so that no sort needs them all at once. */
const PARTS = 256;
const ENTRIES_PER_BUCKET = 128;

const digest = new Uint8Array(8);

/** 48 bits of the hash of a key, as `keyText` gives it. */
export function hashOf(key: string): number {
  writeHash(Buffer.from(key, 'latin1'), digest, 0);
  return readUint(digest, 0, FIELD);
}

export function bucketOf(hash: number, buckets: number): number {
  return Math.floor((hash / 2 ** 48) * buckets);
}

/** The positions, in ascending order, that a bucket has for a hash. */
export function positionsIn(bucket: Uint8Array, hash: number): number[] {
  const positions: number[] = [];
  for (let at = 0; at + ENTRY <= bucket.length; at += ENTRY) {
    if (readUint(bucket, at, FIELD) === hash) positions.push(readUint(bucket, at + FIELD, FIELD));
  }
  return positions;
}

export class HashTableBuilder {
  entries = 0;
  readonly #parts = Array.from({ length: PARTS }, () => new ByteBuilder());

  add(key: string, position: number): void {
    const hash = hashOf(key);
    const part = this.#parts[bucketOf(hash, PARTS)];
    part.uint(FIELD, hash);
    part.uint(FIELD, position);
    this.entries++;
  }

  *buckets(): Generator<Uint8Array> {
    let each = 1;
    while (PARTS * each * ENTRIES_PER_BUCKET < this.entries) each *= 2;
    for (const { bytes, length } of this.#parts) {
      const buckets = Array.from({ length: each }, () => new ByteBuilder());
      for (let at = 0; at < length; at += ENTRY) {
        buckets[bucketOf(readUint(bytes, at, FIELD), PARTS * each) % each].append(bytes.subarray(at, at + ENTRY));
      }
      for (const bucket of buckets) yield bucket.filled();
    }
  }
}
