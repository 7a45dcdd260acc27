// Decides where one shard ends and the next begins.

import { ArrayRecordError } from '../../base/errors.js';
import { CHUNK_HEADER_SIZE } from '../../container/blocks.js';
import { MAX_CHUNKS } from '../../container/chunk.js';
import { boundaryOf, type ChunkRun } from '../../container/run.js';
import { MAX_SHARDS } from '../../location/shard-names.js';
import type { WriterSettings } from '../options.js';

/** The smallest chunk: a header, the codec's byte, and the size of the size list. */
const MIN_CHUNK_BYTES = CHUNK_HEADER_SIZE + 2;

export class ShardCutter {
  /** The shards that have been begun. */
  shards = 1;
  /** The records so far. */
  records = 0;
  readonly #name: string;
  readonly #groupSize: number;
  readonly #count: number | undefined;
  readonly #maxBytes: number;
  readonly #total: number | undefined;
  /** What the current shard holds. */
  #ownRecords = 0;
  #ownBytes = 0;

  /** `total` is the number of records that will come. To cut a given number of shards, it must be known. */
  constructor(name: string, { groupSize, sharding }: WriterSettings, total: number | undefined) {
    this.#name = name;
    this.#groupSize = groupSize;
    this.#count = sharding?.count;
    this.#maxBytes = sharding?.size ?? Infinity;
    this.#total = total;
    if (this.#count !== undefined && this.#shareOf(0) > MAX_CHUNKS * groupSize)
      this.#refuse(
        `a file holds at most ${MAX_CHUNKS} chunks. Use more shards, or a larger --group-size (\`groupSize\`).`,
      );
    this.#checkLimit();
  }

  /** With a given number of shards, the next count of records above `written` at which one ends. */
  nextCut(written: number): number {
    const [count, total] = [this.#count, this.#total ?? 0];
    if (count === undefined || written >= total) return Infinity;
    // The first shards have one record more than the others.
    const [share, inLarger] = [Math.floor(total / count), (total % count) * (Math.floor(total / count) + 1)];
    if (written < inLarger) return written - (written % (share + 1)) + share + 1;
    return written - ((written - inLarger) % share) + share;
  }

  /**
   * Takes the next run, and returns the chunks in it that begin a shard. A chunk's size includes the block headers that
   * it has in the run, so the runs must be laid out as one file.
   */
  cuts(run: ChunkRun): number[] {
    const cuts: number[] = [];
    let maxRecords = this.#shareOf(this.shards - 1);
    for (let i = 0; i < run.begins.length; i++) {
      const size = boundaryOf(run, i + 1) - run.begins[i];
      if (this.#ownRecords > 0 && (this.#ownRecords >= maxRecords || this.#ownBytes + size > this.#maxBytes)) {
        cuts.push(i);
        maxRecords = this.#shareOf(this.shards++);
        this.#ownRecords = this.#ownBytes = 0;
      }
      this.#ownRecords += Math.min(this.#groupSize, run.records - i * this.#groupSize);
      this.#ownBytes += size;
    }
    this.records += run.records;
    if (this.#count !== undefined && this.records > (this.#total ?? 0)) throw this.#miscounted('more');
    this.#checkLimit();
    return cuts;
  }

  /** Call it after the last run. Returns the number of shards, of which the last ones may be empty. */
  finish(): number {
    if (this.#count !== undefined && this.records !== this.#total) throw this.#miscounted(`only ${this.records}`);
    return this.#count ?? this.shards;
  }

  /** The most records in a shard. */
  #shareOf(shard: number): number {
    const [count, total] = [this.#count, this.#total ?? 0];
    return count === undefined
      ? MAX_CHUNKS * this.#groupSize
      : Math.floor(total / count) + Number(shard < total % count);
  }

  /** Fails once it is certain that there will be too many shards. */
  #checkLimit(): void {
    if (this.#count !== undefined) return;
    const chunksToCome = Math.max(0, (this.#total ?? 0) - this.records) / this.#groupSize;
    const mostPerShard = Math.max(1, Math.floor(this.#maxBytes / MIN_CHUNK_BYTES));
    if (Math.max(this.shards, this.shards - 1 + chunksToCome / mostPerShard) > MAX_SHARDS)
      this.#refuse(`a set has at most ${MAX_SHARDS} shards. Use a larger shard size, such as 1G.`);
  }

  #miscounted(found: string): ArrayRecordError {
    const reason = `the input had ${this.#total} records when they were counted, and then gave ${found}. Try again.`;
    return new ArrayRecordError('CHANGED', reason, { path: this.#name });
  }

  #refuse(reason: string): never {
    throw new ArrayRecordError('LIMIT', reason, { path: this.#name });
  }
}
