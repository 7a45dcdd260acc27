// Reads records by position. Its callers have checked the positions.

import { allSettledOrThrow } from '../base/async.js';
import { allocate, copyOf, part, view } from '../base/bytes.js';
import { pendingCodecLoad } from '../compress/codec.js';
import { concatRecords, copyRecord, copyRecords, packRecords, type Records, viewsOf } from '../container/records.js';
import { CHUNK, type Decoded, FILE, PLAN_WIDTH, RECORDS } from '../engine/decode.js';
import { JobGroup, type JobQueue } from '../engine/scheduler.js';
import { ChunkList } from './chunk-list.js';
import { GroupCache } from './group-cache.js';
import type { IndexedFile } from './indexed-file.js';
import type { SequentialFile, Spans } from './record-array.js';

/** A chunk, and the ranks `first` to `end` of the positions that lie in it. */
export interface WantedChunk {
  span: number;
  chunk: number;
  first: number;
  end: number;
}

/** The indices of `positions`, ordered by position. */
function sortedOrder(positions: Float64Array, length: number): Uint32Array {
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

/** Positions in any order, as the chunks that hold them in file order, and the records found so far. */
export class SortedRequest {
  readonly records: Uint8Array[];
  readonly chunks: WantedChunk[] = [];
  /** A file without an index counts as one chunk. */
  readonly #sequential: WantedChunk[] = [];
  readonly #positions: Float64Array;
  readonly #order: Uint32Array;
  readonly #spans: Spans;

  constructor(positions: Float64Array, spans: Spans) {
    this.records = new Array(positions.length);
    this.#positions = positions;
    this.#order = sortedOrder(positions, spans.length);
    this.#spans = spans;
    let last: WantedChunk | undefined;
    for (let rank = 0; rank < positions.length; rank++) {
      const position = positions[this.#order[rank]];
      const span = last && position < spans.firsts[last.span + 1] ? last.span : spans.indexOf(position);
      const file = spans.files[span];
      const chunk = file ? Math.floor((position + spans.shifts[span]) / file.groupSize) : 0;
      if (last?.span !== span || last.chunk !== chunk) {
        last = { span, chunk, first: rank, end: rank };
        (file ? this.chunks : this.#sequential).push(last);
      }
      last.end++;
    }
  }

  /** The indices of the positions that lie in a chunk. */
  slotsOf({ first, end }: WantedChunk): Uint32Array {
    return this.#order.subarray(first, end);
  }

  takeFromGroup({ span, chunk, first, end }: WantedChunk, group: Records): void {
    const shift = this.#spans.shifts[span] - chunk * this.#spans.files[span].groupSize;
    for (let rank = first; rank < end; rank++) {
      this.records[this.#order[rank]] = copyRecord(group, this.#positions[this.#order[rank]] + shift);
    }
  }

  /** Takes the only record of a chunk, as a view unless it `mustCopy`. A position that is asked for again gets a copy. */
  takeRecord({ first, end }: WantedChunk, { bytes, offsets }: Records, index: number, mustCopy: boolean): void {
    const record = (mustCopy ? copyOf : view)(bytes, offsets[index], offsets[index + 1]);
    this.records[this.#order[first]] = record;
    for (let rank = first + 1; rank < end; rank++) this.records[this.#order[rank]] = copyOf(record);
  }

  async readSequentialFiles(): Promise<void> {
    const read = async (wanted: WantedChunk): Promise<void> => {
      const slots = this.slotsOf(wanted);
      const positions = Array.from(slots, (slot) => this.#positions[slot] + this.#spans.shifts[wanted.span]);
      const found = await (this.#spans.all[wanted.span].file as SequentialFile).pickMany(positions);
      for (const [i, record] of found.entries()) this.records[slots[i]] = record;
    };
    await allSettledOrThrow(this.#sequential.map(read));
  }
}

const GROUP_CACHE_BYTES = 32 << 20;
/** The records of a job share a buffer, so this is about how much one of them can keep alive. */
const JOB_WEIGHT = 1 << 20;
/** What such a job may decode, unless a single chunk is larger. */
const JOB_BUDGET = 16 << 20;
/** A `get` of more than this is a job, which leaves the event loop free. */
const LARGEST_INLINE = 512 * 1024;

/** A small chunk is decoded here, and then copied to memory of its exact size. */
const scratch = allocate(64 * 1024);
const scratchOffsets = new Uint32Array(4096);
const scratchEnds = scratchOffsets.subarray(1);

/** Takes a job's result. Its chunks begin at index `first` of their list. */
type Deliver = (decoded: Decoded, first: number) => void;

function cacheKey(span: number, chunk: number): number {
  return span * 2 ** 27 + chunk;
}

/** For a small group, a job would cost more than the decoding. */
function readSmallGroup(file: IndexedFile, chunk: number): Records | undefined {
  if (file.groupSize === 1 || file.groupSize >= scratchOffsets.length) return undefined;
  const size = file.readChunk(chunk, scratch, scratchEnds);
  if (size < 0 || size > scratch.length) return undefined;
  const records = file.recordsIn(chunk);
  scratchOffsets[records] = size;
  return { bytes: copyOf(scratch, 0, size), offsets: scratchOffsets.slice(0, records + 1) };
}

export class Picker {
  readonly #spans: Spans;
  readonly #queue: JobQueue;
  readonly #groups = new GroupCache(GROUP_CACHE_BYTES);
  /** Whether each record is a chunk that the addon finds in a mapping, so that a request needs no sorting or merging. */
  readonly #isDirect: boolean;

  constructor(spans: Spans, queue: JobQueue) {
    this.#spans = spans;
    this.#queue = queue;
    this.#isDirect = spans.files.every((file) => file?.groupSize === 1 && !file.twin && file.source.mapping);
  }

  /** With `largest`, it declines a read of more bytes than that. */
  pickSync(position: number): Uint8Array;
  pickSync(position: number, largest: number): Uint8Array | undefined;
  pickSync(position: number, largest = Infinity): Uint8Array | undefined {
    const span = this.#syncSpanOf(position);
    const file = this.#spans.files[span];
    const own = position + this.#spans.shifts[span];
    const size = file.groupSize === 1 ? file.readChunk(own, scratch) : -1;
    if (size > largest) return undefined;
    if (size >= 0 && size <= scratch.length) return copyOf(scratch, 0, size);
    const record = size > 0 ? allocate(size) : undefined;
    if (record && file.readChunk(own, record) === size) return record;
    const group = this.#groupOf(span, own, largest);
    return file.groupSize === 1 ? group?.bytes : group && copyRecord(group, own % file.groupSize);
  }

  /** Gives the record's size, and writes it to `target` if it fits. */
  pickInto(position: number, target: Uint8Array): number {
    const span = this.#syncSpanOf(position);
    const file = this.#spans.files[span];
    const own = position + this.#spans.shifts[span];
    const size = file.groupSize === 1 ? file.readChunk(own, target) : -1;
    if (size >= 0) return size;
    const { bytes, offsets } = this.#groupOf(span, own, Infinity) as Records;
    const record = part(bytes, offsets[own % file.groupSize], offsets[(own % file.groupSize) + 1]);
    if (record.length <= target.length) target.set(record);
    return record.length;
  }

  pick(position: number): Uint8Array | Promise<Uint8Array> {
    try {
      const isSync = this.#spans.files[this.#spans.indexOf(position)]?.source.readSync;
      const record = isSync && this.pickSync(position, LARGEST_INLINE);
      if (record) return record;
    } catch (error) {
      if (!pendingCodecLoad(error)) throw error;
    }
    return this.pickMany(Float64Array.of(position)).then(([only]) => only);
  }

  /** The first error calls off the rest of the work. With `errors`, each goes there by its index instead. */
  async pickMany(positions: Float64Array, errors?: Map<number, unknown>): Promise<Uint8Array[]> {
    if (!this.#isDirect || errors) return this.#pickSorted(positions, errors);
    const records = new Array<Uint8Array>(positions.length);
    await this.#run(this.#listOf(positions), JOB_WEIGHT, true, (decoded, first) => viewsOf(decoded, records, first));
    return records;
  }

  async pickPacked(positions: Float64Array): Promise<Records> {
    if (!this.#isDirect) return packRecords(await this.#pickSorted(positions));
    const parts: (Records & { first: number })[] = [];
    await this.#run(this.#listOf(positions), Infinity, true, ({ bytes, offsets }, first) =>
      parts.push({ bytes, offsets, first }),
    );
    if (parts.length === 1) return { bytes: parts[0].bytes, offsets: parts[0].offsets };
    return concatRecords(parts.sort((a, b) => a.first - b.first));
  }

  clear(): void {
    this.#groups.clear();
  }

  #syncSpanOf(position: number): number {
    const span = this.#spans.indexOf(position);
    if (this.#spans.files[span]?.source.readSync) return span;
    throw new TypeError(
      'getSync and getInto need a local file or bytes in memory. For this location, use `await get()`.',
    );
  }

  /** The decoded chunk that holds a position of a file, unless it would be over `largest` bytes. */
  #groupOf(span: number, position: number, largest: number): Records | undefined {
    const file = this.#spans.files[span];
    const chunk = Math.floor(position / file.groupSize);
    const cached = this.#groups.get(cacheKey(span, chunk));
    if (cached) return cached;
    let group = readSmallGroup(file, chunk);
    if (!group) {
      const list = new ChunkList(this.#spans.files, 1);
      list.add(span, chunk);
      if (list.weightOf(0, 1) > largest) return undefined;
      group = list.decodeSync();
    }
    if (file.groupSize > 1) this.#groups.add(cacheKey(span, chunk), group);
    return group;
  }

  #listOf(positions: Float64Array): ChunkList {
    const spans = this.#spans;
    const list = new ChunkList(spans.files, positions.length);
    if (spans.files.length === 1) list.addMany(0, positions.length, positions, spans.shifts[0]);
    for (let i = list.count; i < positions.length; i++) {
      const span = spans.indexOf(positions[i]);
      list.add(span, positions[i] + spans.shifts[span]);
    }
    return list;
  }

  /** In file order, so that neighbours share a read and each chunk is decoded once. */
  async #pickSorted(positions: Float64Array, errors?: Map<number, unknown>): Promise<Uint8Array[]> {
    const request = new SortedRequest(positions, this.#spans);
    const list = new ChunkList(this.#spans.files, request.chunks.length);
    const listed = request.chunks.filter((wanted) => {
      const group = this.#groups.get(cacheKey(wanted.span, wanted.chunk));
      if (group) request.takeFromGroup(wanted, group);
      else list.add(wanted.span, wanted.chunk);
      return !group;
    });
    const deliver: Deliver = (decoded, first) => {
      for (let index = first, record = 0; index < first + decoded.chunks; index++) {
        const row = index * PLAN_WIDTH;
        const start = record;
        record += list.plan[row + RECORDS];
        if (list.errors.has(index)) continue;
        if (list.fileAt(index).groupSize === 1) {
          request.takeRecord(listed[index], decoded, start, decoded.faults.length > 0);
          continue;
        }
        const group = decoded.chunks === 1 ? decoded : copyRecords(decoded, start, record);
        this.#groups.add(cacheKey(list.plan[row + FILE], list.plan[row + CHUNK]), group);
        request.takeFromGroup(listed[index], group);
      }
    };
    await this.#run(list, JOB_WEIGHT, !errors, deliver);
    await request.readSequentialFiles();
    for (const [index, error] of list.errors)
      for (const slot of request.slotsOf(listed[index])) errors?.set(slot, error);
    return request.records;
  }

  /** Decodes a whole list in jobs of about `weight`. */
  #run(list: ChunkList, weight: number, stopsAtError: boolean, deliver: Deliver): Promise<unknown> {
    const group = new JobGroup(this.#queue);
    const budget = Math.max(weight, JOB_BUDGET);
    let next = 0;
    const work = async (): Promise<void> => {
      while (next < list.count) {
        const [first, end] = [next, list.cut(next, list.count, weight)];
        next = end;
        for (let at = first, isAlone = false; at < end; ) {
          const last = isAlone ? at + 1 : end;
          const decoded = await list.decode(at, last, last - at === 1 ? Infinity : budget, group, true);
          if (group.isCancelled) throw group.signal.reason;
          deliver(decoded, at);
          at += decoded.chunks;
          isAlone = decoded.chunks === 0;
        }
      }
    };
    // Reads that wait are all made at once, so that they can share requests. Others keep every thread busy.
    const start = (): Promise<unknown> => {
      const running: Promise<void>[] = [];
      while (next < list.count && (running.length < 2 * this.#queue.threadCount || !list.fileAt(next).source.readSync))
        running.push(work());
      return running.length === 1 ? running[0] : Promise.all(running);
    };
    return new Promise((resolve, reject) => {
      const fail = (error: unknown): void => {
        reject(error);
        group.cancel();
      };
      if (stopsAtError) {
        for (const error of list.errors.values()) return fail(error);
        list.onError = fail;
      }
      (list.locate(group)?.then(start) ?? start()).then(resolve, fail);
    });
  }
}
