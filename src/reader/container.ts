import { addon } from '../base/addon.js';
import { unlessAborted } from '../base/async.js';
import { ArrayRecordError } from '../base/errors.js';
import { arrivalIn, type CodecName, whenLoaded } from '../compress/codec.js';
import { CODECS } from '../compress/codecs.js';
import { loadCodecs } from '../compress/libraries/index.js';
import { withRemedy } from '../format/damage.js';
import type { Batch, Shape } from '../format/decode.js';
import { type Layout, readLayout } from '../format/layout.js';
import { MAX_BATCH_BYTES, maxStoredBytes } from '../format/limits.js';
import { BEGIN, CHUNK, gather, gatherSync, PLAN_WIDTH, type Plan, storedBytes } from '../format/plan.js';
import { parseStoredOptions } from '../format/writer-options.js';
import { Lane } from '../parallel/pool.js';
import { tasks } from '../parallel/tasks.js';
import { openSource, placeOf } from '../storage/locations.js';
import { runReads, runReadsSync } from '../storage/reads.js';
import { changedError, type Place, type ReadSync, type Source } from '../storage/source.js';
import { ChunkIndex } from './chunk-index.js';
import type { ReaderSettings } from './options.js';

/** Reads under way on a `Blob` or a user's source, for `maxParallelism: 'auto'`. */
const AUTO_CONCURRENCY = 32;

/** Nanoseconds to fetch and check a chunk, and each stored byte of it. */
const CHECK_COST = addon ? [250, 0.15] : [3000, 5];

/** A job of this many microseconds is not worth handing over. */
export const TINY_JOB = 400;
/** A job this long makes the hand-over cheap, and still leaves the event loop free. */
const GOOD_JOB = 2200;
const LARGEST_PIECE = 1 << 20;

export function requireSync(source: Source): void {
  if (source.readSync) return;
  throw new TypeError('getSync needs a local file or bytes in memory. For this location, use `await get()`.');
}

/**
 * An open file at the level of chunks: where they are, and decoding them on the right thread.
 * The synchronous methods need a source that has `readSync`.
 */
export class Container {
  readonly source: Source;
  readonly layout: Layout;
  readonly shape: Shape;
  readonly lane: Lane;
  readonly chunkCount: number;
  /** Decoded bytes for each stored byte, over the whole file; at least 1. */
  readonly expansion: number;
  /** The stored bytes that make a good job. */
  readonly pieceBytes: number;
  readonly readahead: number;
  /** That of the footer, and of every chunk unless the file was merged or appended to. */
  readonly codec: CodecName;
  readonly #index: ChunkIndex;
  readonly #readSync: ReadSync;
  readonly #maxStored: number;
  readonly #chunkCost: number;
  readonly #byteCost: number;

  constructor(source: Source, layout: Layout, settings: ReaderSettings) {
    const { maxChunkBytes, maxParallelism, seekEntries } = settings;
    const { length, groupSize, recordBytes, footerOffset } = layout;
    this.source = source;
    this.layout = layout;
    this.readahead = source.remote ? settings.remoteReadahead : settings.readahead;
    const { codec = 'zstd' } = parseStoredOptions(layout.writerOptions);
    this.codec = codec;
    this.shape = { length, groupSize, maxChunkBytes, isPlain: groupSize === 1 && codec === 'uncompressed' };
    this.lane = new Lane(maxParallelism);
    this.chunkCount = Math.ceil(length / groupSize);
    this.expansion = Math.max(1, Math.min(recordBytes, this.chunkCount * maxChunkBytes) / footerOffset);
    this.#index = new ChunkIndex(layout, seekEntries);
    this.#readSync = source.readSync as ReadSync;
    this.#maxStored = maxStoredBytes(maxChunkBytes, groupSize);

    const [call, byte] = CODECS[codec].decodeCost;
    this.#chunkCost = (CHECK_COST[0] + call + 5 * Math.min(groupSize, length)) / 1000;
    this.#byteCost = (CHECK_COST[1] + byte * this.expansion) / 1000;
    const perByte = this.#byteCost + (this.#chunkCost * this.chunkCount) / footerOffset;
    this.pieceBytes = Math.min(LARGEST_PIECE / this.expansion, GOOD_JOB / perByte);
  }

  static openSource(location: Place, { maxParallelism, signal, remote }: ReaderSettings): Promise<Source> {
    signal?.throwIfAborted();
    return openSource(
      placeOf(location, remote),
      maxParallelism === 'auto' ? AUTO_CONCURRENCY : maxParallelism || 1,
      signal,
    );
  }

  /** If this fails, the source is still the caller's to close. */
  static async over(source: Source, settings: ReaderSettings): Promise<Container> {
    try {
      const reading = whenLoaded(() => runReads(source, readLayout(source.size)));
      const container = new Container(source, await unlessAborted(reading, settings.signal), settings);
      await loadCodecs([container.codec]);
      settings.signal?.throwIfAborted();
      source.remote?.opened();
      return container;
    } catch (error) {
      throw withRemedy(error, source.name);
    }
  }

  static async open(location: Place, settings: ReaderSettings): Promise<Container> {
    const source = await Container.openSource(location, settings);
    return Container.over(source, settings).catch(async (error: unknown) => {
      await source.close();
      throw error;
    });
  }

  /** A rough time to decode a located plan, in microseconds. */
  costOf(plan: Plan): number {
    return (plan.length / PLAN_WIDTH) * this.#chunkCost + storedBytes(plan) * this.#byteCost;
  }

  locateSync(plan: Plan): void {
    try {
      if (!this.#index.tryLocate(plan)) runReadsSync(this.#readSync, this.#index.locate(plan));
    } catch (error) {
      throw this.#explain(error);
    }
  }

  async locate(plan: Plan): Promise<void> {
    if (this.source.readSync) return this.locateSync(plan);
    try {
      if (!this.#index.tryLocate(plan)) await runReads(this.source, this.#index.locate(plan));
    } catch (error) {
      throw this.#explain(error);
    }
  }

  /** Decodes a located plan here and now. See `decodeBatch` for a result that is short. */
  decodeSync(plan: Plan, budget = MAX_BATCH_BYTES): Batch {
    try {
      return this.#decodeHere(plan, budget);
    } catch (error) {
      throw this.#explain(error);
    }
  }

  /** Like `decodeSync`, on whichever thread suits the size of the work. */
  async decode(plan: Plan, budget: number, isWanted?: () => boolean): Promise<Batch> {
    const cost = this.costOf(plan);
    try {
      if (cost < TINY_JOB && this.source.readSync) return this.#decodeHere(plan, budget);
      this.#checkStored(plan);
      const source = this.source.shared ?? (await this.#fetch(plan));
      const input = { source, plan, shape: this.shape, budget };
      if (cost < TINY_JOB) return tasks.decode(input);
      return await this.lane.run('decode', input, { cost, isWanted, moved: 'buffer' in source ? [source.buffer] : [] });
    } catch (error) {
      const arrival = arrivalIn(error);
      if (!arrival) throw this.#explain(error);
      await arrival;
      return this.decode(plan, budget, isWanted);
    }
  }

  async close(): Promise<void> {
    await this.lane.close();
    await this.source.close();
  }

  #decodeHere(plan: Plan, budget: number): Batch {
    this.#checkStored(plan);
    const source = this.source.shared ?? gatherSync(plan, this.#readSync);
    return tasks.decode({ source, plan, shape: this.shape, budget });
  }

  async #fetch(plan: Plan): Promise<Uint8Array> {
    const { slab, reads } = gather(plan);
    await Promise.all(reads.map(({ offset, out }) => this.source.read(offset, out)));
    return slab;
  }

  /** A chunk that large is always alone in its plan; see `splitPlan`. */
  #checkStored(plan: Plan): void {
    if (plan.length > PLAN_WIDTH || storedBytes(plan) <= this.#maxStored) return;
    const reason = `a chunk takes ${storedBytes(plan)} bytes, and the limit (maxChunkBytes) is ${this.shape.maxChunkBytes}.`;
    throw new ArrayRecordError('LIMIT', reason, { offset: plan[BEGIN], record: plan[CHUNK] * this.shape.groupSize });
  }

  /** A file that changed looks damaged. Say which it is. */
  #explain(error: unknown): unknown {
    const suspect = error instanceof ArrayRecordError && (error.code === 'CORRUPT' || error.code === 'IO');
    return suspect && this.source.hasChanged?.()
      ? changedError(this.source.name, error.offset)
      : withRemedy(error, this.source.name);
  }
}
