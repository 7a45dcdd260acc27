// The limits that docs/limits.md states.

/** The default for the bytes of records in one chunk, and so for one record. */
export const DEFAULT_CHUNK_BYTES = 2 ** 30;
export const MAX_CHUNK_BYTES = 2 ** 31 - 1;

/** Positions within a batch are 32-bit. */
export const MAX_BATCH_BYTES = 2 ** 32 - 1;

/** The footer is a single chunk, with a record for each of these. */
export const MAX_CHUNKS = 100_000_000;
export const MAX_CHUNK_RECORDS = 2 ** 27;
export const MAX_METADATA_BYTES = 2 ** 20;

/**
 * The most that a chunk within `maxChunkBytes` can take in a file. Records that do not compress
 * grow a little, their sizes take room, and Google's writer can add a block of padding.
 */
export function maxStoredBytes(maxChunkBytes: number, groupSize: number): number {
  return Math.min(MAX_BATCH_BYTES, 1.25 * maxChunkBytes + 2 * Math.min(groupSize, MAX_CHUNK_RECORDS) + 2 ** 18);
}
