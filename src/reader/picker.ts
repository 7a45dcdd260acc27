import { copyOf, View } from '../base/bytes.js';
import { arrivalIn } from '../compress/codec.js';
import type { Batch } from '../format/decode.js';
import { CHUNK, PLAN_WIDTH, type Plan, planOf } from '../format/plan.js';
import { copyRecord, copyRecords, type Records } from '../format/records.js';
import type { Container } from './container.js';
import { GroupCache } from './group-cache.js';
import { JOB_BYTES, shareOut } from './shares.js';

export const GROUP_CACHE_BYTES = 32 << 20;
/** A single read that takes longer than this goes to a worker, where it may. */
const LONGEST_INLINE = 4000;

/** The indices of `positions`, ordered by position. */
export function sortedOrder(positions: Float64Array, length: number): Uint32Array {
  const count = positions.length;
  const order = new Uint32Array(count);
  if (length * count > Number.MAX_SAFE_INTEGER)
    return order.map((_, i) => i).sort((a, b) => positions[a] - positions[b]);
  // Sorting numbers that carry their own index needs no comparator, and is several times faster.
  const keys = new Float64Array(count);
  for (let i = 0; i < count; i++) keys[i] = positions[i] * count + i;
  keys.sort();
  for (let i = 0; i < count; i++) order[i] = keys[i] - Math.floor(keys[i] / count) * count;
  return order;
}

/** One `getMany` call: the positions asked for, and the records found so far. */
class Request {
  readonly records: Uint8Array[];
  readonly #positions: Float64Array;
  readonly #order: Uint32Array;
  readonly #groupSize: number;

  constructor(positions: Float64Array, length: number, groupSize: number) {
    this.records = new Array(positions.length);
    this.#positions = positions;
    this.#order = sortedOrder(positions, length);
    this.#groupSize = groupSize;
  }

  /** The chunk that holds the position of this rank, or -1 past the last. */
  chunkAt(rank: number): number {
    return rank < this.#order.length ? Math.floor(this.#positions[this.#order[rank]] / this.#groupSize) : -1;
  }

  /** Copies the records wanted from a group, whose first wanted position has this rank. */
  takeFromGroup(rank: number, group: Records): void {
    const chunk = this.chunkAt(rank);
    for (let at = rank; this.chunkAt(at) === chunk; at++) {
      const index = this.#order[at];
      this.records[index] = copyRecord(group, this.#positions[index] - chunk * this.#groupSize);
    }
  }

  /** Hands over the only record of a chunk. A position that is asked for again gets a copy. */
  takeSingle(rank: number, record: Uint8Array): void {
    const chunk = this.chunkAt(rank);
    this.records[this.#order[rank]] = record;
    for (let at = rank + 1; this.chunkAt(at) === chunk; at++) this.records[this.#order[at]] = copyOf(record);
  }
}

/** Reads records by position. */
export class Picker {
  readonly #container: Container;
  readonly #groupSize: number;
  readonly #cache: GroupCache;
  readonly #cacheKey: number;
  readonly #plan: Plan = new Float64Array(PLAN_WIDTH);

  /** Pickers may share a cache, if each adds a `cacheKey` of its own to the numbers of its chunks. */
  constructor(container: Container, cache = new GroupCache(GROUP_CACHE_BYTES), cacheKey = 0) {
    this.#cache = cache;
    this.#cacheKey = cacheKey;
    this.#container = container;
    this.#groupSize = container.shape.groupSize;
  }

  /** With `longest`, it declines a read that would take more microseconds than that. */
  pickSync(position: number): Uint8Array;
  pickSync(position: number, longest: number): Uint8Array | undefined;
  pickSync(position: number, longest = Infinity): Uint8Array | undefined {
    const chunk = Math.floor(position / this.#groupSize);
    let group = this.#groupSize === 1 ? undefined : this.#cache.get(this.#cacheKey + chunk);
    if (!group) {
      this.#plan[CHUNK] = chunk;
      this.#container.locateSync(this.#plan);
      if (longest !== Infinity && this.#container.costOf(this.#plan) > longest) return undefined;
      group = this.#container.decodeSync(this.#plan);
      if (this.#groupSize === 1) return group.bytes;
      this.#cache.add(this.#cacheKey + chunk, group);
    }
    return copyRecord(group, position - chunk * this.#groupSize);
  }

  pick(position: number): Uint8Array | Promise<Uint8Array> {
    try {
      const record = this.#container.source.readSync && this.pickSync(position, LONGEST_INLINE);
      if (record) return record;
    } catch (error) {
      if (!arrivalIn(error)) throw error;
    }
    return this.pickMany(Float64Array.of(position)).then(([only]) => only);
  }

  async pickMany(positions: Float64Array): Promise<Uint8Array[]> {
    const container = this.#container;
    const request = new Request(positions, container.shape.length, this.#groupSize);
    // For each chunk to decode, the rank of the first position in it.
    const ranks: number[] = [];
    for (let rank = 0, previous = -1; rank < positions.length; rank++) {
      const chunk = request.chunkAt(rank);
      if (chunk === previous) continue;
      previous = chunk;
      const group = this.#groupSize === 1 ? undefined : this.#cache.get(this.#cacheKey + chunk);
      if (group) request.takeFromGroup(rank, group);
      else ranks.push(rank);
    }

    const plan = planOf(ranks.length, (i) => request.chunkAt(ranks[i]));
    await container.locate(plan);
    const shares = shareOut(plan, container.costOf(plan), container.lane.width, container.pieceBytes);
    await Promise.all(shares.map((share) => this.#decode(share.plan, request, ranks.slice(share.first, share.end))));
    return request.records;
  }

  clear(): void {
    this.#cache.clear();
  }

  async #decode(piece: Plan, request: Request, ranks: number[]): Promise<void> {
    for (let done = 0; done < ranks.length; ) {
      const rest = done === 0 ? piece : piece.slice(done * PLAN_WIDTH);
      let batch = await this.#container.decode(rest, rest.length === PLAN_WIDTH ? Infinity : JOB_BYTES);
      if (batch.chunks === 0) batch = await this.#container.decode(rest.slice(0, PLAN_WIDTH), Infinity);
      this.#deliver(batch, request, ranks, done);
      done += batch.chunks;
    }
  }

  #deliver(batch: Batch, request: Request, ranks: number[], first: number): void {
    const { offsets, chunks } = batch;
    const { buffer } = batch.bytes;
    const size = this.#groupSize;
    for (let i = 0; i < chunks; i++) {
      const rank = ranks[first + i];
      if (size === 1) {
        request.takeSingle(rank, new View(buffer, offsets[i], offsets[i + 1] - offsets[i]));
        continue;
      }
      const group = chunks === 1 ? batch : copyRecords(batch, i * size, Math.min((i + 1) * size, offsets.length - 1));
      this.#cache.add(this.#cacheKey + request.chunkAt(rank), group);
      request.takeFromGroup(rank, group);
    }
  }
}
