// Reads many records by position, for `getMany` and `getPacked`. Callers have checked the positions.

import { allSettledOrThrow, yieldIfDue } from '../base/async.js';
import { copyOf, view } from '../base/bytes.js';
import type { Bytes } from '../base/host.js';
import {
  concatRecords,
  copyRecord,
  copyRecords,
  type PackedRecords,
  packRecords,
  type Records,
  viewsOf,
} from '../container/records.js';
import { type Decoded, PLAN_WIDTH, RECORDS } from '../engine/decode.js';
import { JobGroup } from '../engine/scheduler.js';
import { ChunkList } from './chunk-list.js';
import { groupKey, type RecordArray, type SequentialFile } from './record-array.js';

/** A chunk that holds some of the requested positions: those from `first` to `end` in sorted order. */
interface WantedChunk {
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

/** Groups the positions of one call by chunk, in file order, and collects their records in the caller's order. */
class SortedRequest {
  readonly records: Bytes[];
  readonly chunks: WantedChunk[] = [];
  /** A file without an index counts as one chunk. */
  readonly #sequential: WantedChunk[] = [];
  readonly #positions: Float64Array;
  readonly #order: Uint32Array;
  readonly #array: RecordArray;

  constructor(positions: Float64Array, array: RecordArray) {
    this.records = new Array(positions.length);
    this.#positions = positions;
    this.#order = sortedOrder(positions, array.length);
    this.#array = array;
    let last: WantedChunk | undefined;
    for (let rank = 0; rank < positions.length; rank++) {
      const position = positions[this.#order[rank]];
      const span = last && position < array.firsts[last.span + 1] ? last.span : array.spanOf(position);
      const file = array.files[span];
      const chunk = file ? Math.floor((position + array.shifts[span]) / file.groupSize) : 0;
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
    const shift = this.#array.shifts[span] - chunk * this.#array.files[span].groupSize;
    for (let rank = first; rank < end; rank++) {
      this.records[this.#order[rank]] = copyRecord(group, this.#positions[this.#order[rank]] + shift);
    }
  }

  /** Takes a chunk's only record, as a view unless it `mustCopy`. A repeated position gets a copy. */
  takeRecord({ first, end }: WantedChunk, { bytes, offsets }: Records, index: number, mustCopy: boolean): void {
    const record = (mustCopy ? copyOf : view)(bytes, offsets[index], offsets[index + 1]);
    this.records[this.#order[first]] = record;
    for (let rank = first + 1; rank < end; rank++) this.records[this.#order[rank]] = copyOf(record);
  }

  async readSequentialFiles(): Promise<void> {
    const read = async (wanted: WantedChunk): Promise<void> => {
      const slots = this.slotsOf(wanted);
      const positions = Array.from(slots, (slot) => this.#positions[slot] + this.#array.shifts[wanted.span]);
      const found = await (this.#array.spans[wanted.span].file as SequentialFile).getMany(positions);
      for (const [i, record] of found.entries()) this.records[slots[i]] = record;
    };
    await allSettledOrThrow(this.#sequential.map(read));
  }
}

/** The records of a job share a buffer, so this is about how much memory one record can keep alive. */
const JOB_WEIGHT = 1 << 20;
/** A job stops at this many decoded bytes if its weight was underestimated, unless it has only one chunk. */
const JOB_BUDGET = 16 << 20;

/** Receives a job's result. Its chunks begin at index `first` of their list. */
type OnDecoded = (decoded: Decoded, first: number) => void;

/** Decodes a whole list, in jobs of about `weight` bytes each. */
function decodeList(
  { queue }: RecordArray,
  list: ChunkList,
  weight: number,
  stopsAtError: boolean,
  onDecoded: OnDecoded,
): Promise<unknown> {
  const group = new JobGroup(queue);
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
        onDecoded(decoded, at);
        at += decoded.chunks;
        isAlone = decoded.chunks === 0;
      }
    }
  };
  // Asynchronous sources get all their reads at once, so that they can merge them. Others get two jobs for each thread.
  const start = (): Promise<unknown> => {
    const running: Promise<void>[] = [];
    while (next < list.count && (running.length < 2 * queue.threadCount || !list.fileAt(next).source.readSync))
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

/** For an array that `isDirect`: one chunk for each position, in the caller's order. */
function listInOrder(array: RecordArray, positions: Float64Array): ChunkList {
  const { files, shifts } = array;
  const list = new ChunkList(files, positions.length);
  if (files.length === 1) list.addMany(0, positions.length, positions, shifts[0]);
  for (let i = list.count; i < positions.length; i++) {
    const span = array.spanOf(positions[i]);
    list.add(span, positions[i] + shifts[span]);
  }
  return list;
}

/** Reads in file order, so that neighbouring chunks share a read and each chunk is decoded once. */
async function readSorted(
  array: RecordArray,
  positions: Float64Array,
  errors?: Map<number, unknown>,
): Promise<Bytes[]> {
  const request = new SortedRequest(positions, array);
  const list = new ChunkList(array.files, request.chunks.length);
  const listed = request.chunks.filter((wanted) => {
    const group = array.groups.get(groupKey(wanted.span, wanted.chunk));
    if (group) request.takeFromGroup(wanted, group);
    else list.add(wanted.span, wanted.chunk);
    return !group;
  });
  await decodeList(array, list, JOB_WEIGHT, !errors, (decoded, first) => {
    for (let index = first, record = 0; index < first + decoded.chunks; index++) {
      const wanted = listed[index];
      const start = record;
      record += list.plan[index * PLAN_WIDTH + RECORDS];
      if (list.errors.has(index)) continue;
      if (list.fileAt(index).groupSize === 1) {
        request.takeRecord(wanted, decoded, start, decoded.faults.length > 0);
        continue;
      }
      const group = decoded.chunks === 1 ? decoded : copyRecords(decoded, start, record);
      array.groups.set(groupKey(wanted.span, wanted.chunk), group);
      request.takeFromGroup(wanted, group);
    }
  });
  await request.readSequentialFiles();
  for (const [index, error] of list.errors) for (const slot of request.slotsOf(listed[index])) errors?.set(slot, error);
  return request.records;
}

/** The first error cancels the remaining work. With `errors`, each is stored there under its index instead. */
export async function readMany(
  array: RecordArray,
  positions: Float64Array,
  errors?: Map<number, unknown>,
): Promise<Bytes[]> {
  if (!array.isDirect || errors) return readSorted(array, positions, errors);
  const records = new Array<Bytes>(positions.length);
  const list = listInOrder(array, positions);
  await decodeList(array, list, JOB_WEIGHT, true, (decoded, first) => viewsOf(decoded, records, first));
  return records;
}

async function readPacked(array: RecordArray, positions: Float64Array): Promise<PackedRecords> {
  if (!array.isDirect) return packRecords(await readSorted(array, positions));
  const parts: (PackedRecords & { first: number })[] = [];
  const list = listInOrder(array, positions);
  await decodeList(array, list, Infinity, true, ({ bytes, offsets }, first) => parts.push({ bytes, offsets, first }));
  if (parts.length === 1) return { bytes: parts[0].bytes, offsets: parts[0].offsets };
  return concatRecords(parts.sort((a, b) => a.first - b.first));
}

/** A small batch finishes without a turn of the event loop. Yielding keeps a loop of them from starving timers. */
async function trackAndYield<T>({ lifetime }: RecordArray, read: () => Promise<T>): Promise<T> {
  const result = await lifetime.track(read);
  const turn = yieldIfDue();
  return turn ? turn.then(() => result) : result;
}

export function getMany(array: RecordArray, positions: Float64Array): Promise<Bytes[]> {
  return trackAndYield(array, () => readMany(array, positions));
}

export function getPacked(array: RecordArray, positions: Float64Array): Promise<PackedRecords> {
  return trackAndYield(array, () => readPacked(array, positions));
}
