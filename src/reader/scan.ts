import { yieldIfDue } from '../base/async.js';
import { type PlannedRead, Readahead } from '../base/readahead.js';
import { copyRecords, countOf, type PackedRecords } from '../container/records.js';
import { BEGIN, CHUNK, type Decoded, END, FILE, PLAN_WIDTH, RECORDS } from '../engine/decode.js';
import { JobGroup } from '../engine/scheduler.js';
import { ChunkList } from './chunk-list.js';
import { CONSECUTIVE } from './indexed-file.js';
import type { RecordArray } from './record-array.js';

/** The most chunks, and the most files, that are looked up in the index at once. */
const LOOKUP_CHUNKS = 2048;
const LOOKUP_FILES = 64;
/** A remote lookup costs a round trip, so it covers much more than the window. */
const REMOTE_LOOKUP_CHUNKS = 65_536;
/** A remote scan starts with a small window, because the caller may stop early and each byte costs. */
const REMOTE_FIRST_WINDOW = 4 << 20;
const MAX_JOB_BYTES = 1 << 20;
/** Records that are decoded long before their use drop out of the CPU cache, and survive V8's minor collections. */
const JOBS_PER_THREAD = 2;
/** A caller that takes this long between two calls is busy with other work. A garbage collection takes less. */
const CALLER_PAUSE_MS = 10;
/** A job may decode this many times its estimated size before it is cut short. */
const ESTIMATE_SLACK = 2;
/** For batches of fewer bytes than this, copying them out of a larger job is cheaper than a job for each. */
const MIN_ALIGNED_BYTES = 32 * 1024;

/** Consecutive records, in a buffer that holds nothing else. `first` is the position of the first. */
export interface ScannedRecords extends PackedRecords {
  first: number;
}

/** A chunk of `count` records that could not be read. Its byte range is empty if the index could not locate it. */
export interface FailedChunk {
  first: number;
  count: number;
  error: unknown;
  begin: number;
  end: number;
}

/** Decodes chunks `first` to `end` of a list, which lie in one file. Its weight is the expected decoded size. */
interface ScanJob extends PlannedRead<Decoded> {
  list: ChunkList;
  first: number;
  end: number;
}

interface ScanOptions {
  /** How many bytes to read ahead at first. It doubles with each job that the caller consumes. */
  initialWindow?: number;
  /** How many records the caller takes at a time. That many are read together, whatever the readahead. */
  batchSize?: number;
}

/** Decodes a range of records in order, ahead of its caller. All its files have indexes. */
export class Scan {
  readonly #array: RecordArray;
  readonly #group: JobGroup;
  readonly #start: number;
  readonly #end: number;
  readonly #batchSize: number | undefined;
  readonly #ahead: Readahead<ScanJob>;
  readonly #ready: (ScannedRecords | FailedChunk)[] = [];
  /** The position of the first record that no job covers yet. */
  #unplanned: number;
  /** The window for a caller that reads at a steady rate. */
  readonly #steadyWindow: number;
  /** The decoded size of the latest job, divided by the estimate from its file's average. */
  #correction = 1;
  #lastDelivery = Infinity;
  #callerPaused = false;

  constructor(array: RecordArray, start: number, end: number, { initialWindow, batchSize }: ScanOptions = {}) {
    const { files, isRemote, queue, readahead } = array;
    this.#array = array;
    this.#group = new JobGroup(queue);
    this.#unplanned = this.#start = start;
    this.#end = end;
    this.#batchSize = batchSize;
    // A local file needs only enough readahead to keep the threads busy. Other sources have latency to hide.
    const file = files[array.spanOf(start)];
    const jobBytes = file?.source.readSync && !isRemote ? Math.max(MAX_JOB_BYTES, file.chunkBytes) : Infinity;
    this.#steadyWindow = Math.min(readahead, JOBS_PER_THREAD * (file?.twin ? 1 : queue.threadCount) * jobBytes);
    const window = Math.min(this.#steadyWindow, initialWindow ?? (isRemote ? REMOTE_FIRST_WINDOW : Infinity));
    this.#ahead = new Readahead(window, isRemote);
  }

  /** Calls must not overlap. After a failed chunk, the scan continues with the next one. */
  async next(): Promise<ScannedRecords | FailedChunk | undefined> {
    this.#callerPaused ||= performance.now() - this.#lastDelivery > CALLER_PAUSE_MS;
    while (this.#ready.length === 0) {
      await this.#planAhead();
      const job = this.#ahead.reads[0];
      if (!job) return undefined;
      this.#ahead.startDue();
      await yieldIfDue();
      this.#growWindow(job);
      this.#ahead.reads.shift();
      const decoded = await (job.result as Promise<Decoded>);
      this.#replan(job, decoded);
      this.#deliver(job, decoded);
    }
    this.#lastDelivery = performance.now();
    return this.#ready.shift();
  }

  stop(): void {
    this.#group.cancel();
    this.#ahead.reads.length = 0;
    this.#unplanned = this.#end;
  }

  /**
   * Only a caller that reads in bursts gains from more than the steady window: one that pauses, and then takes more
   * than was ready.
   */
  #growWindow({ isDone }: ScanJob): void {
    const isTooSmall = this.#callerPaused && !isDone;
    if (isTooSmall) this.#callerPaused = false;
    this.#ahead.grow(isTooSmall ? this.#array.readahead : Math.max(this.#ahead.window, this.#steadyWindow));
  }

  async #planAhead(): Promise<void> {
    while (this.#unplanned < this.#end && this.#ahead.hasRoom) {
      const list = this.#listNext();
      await list.locate(this.#group);
      for (const job of this.#cut(list, 0, list.count)) this.#ahead.reads.push(job);
      this.#ahead.startDue();
      await yieldIfDue();
    }
  }

  /** Lists the next chunks: enough to fill the window, and at least one batch. */
  #listNext(): ChunkList {
    const { files, firsts, shifts, isRemote } = this.#array;
    const [windows, max] = isRemote ? [16, REMOTE_LOOKUP_CHUNKS] : [1, LOOKUP_CHUNKS];
    const runs: { span: number; first: number; count: number }[] = [];
    let [bytes, records, total] = [windows * this.#ahead.window, windows * (this.#batchSize ?? 1), 0];
    while (this.#unplanned < this.#end && (bytes > 0 || records > 0) && total < max && runs.length < LOOKUP_FILES) {
      const span = this.#array.spanOf(this.#unplanned);
      const { groupSize, chunkBytes } = files[span];
      const first = Math.floor((this.#unplanned + shifts[span]) / groupSize);
      const left = Math.ceil((Math.min(this.#end, firsts[span + 1]) + shifts[span]) / groupSize) - first;
      const wanted = Math.ceil(Math.max(bytes / (chunkBytes * this.#correction), records / groupSize));
      const count = Math.min(left, wanted, max - total);
      runs.push({ span, first, count });
      bytes -= count * chunkBytes * this.#correction;
      records -= count * groupSize;
      total += count;
      this.#unplanned = Math.min(firsts[span + 1], (first + count) * groupSize - shifts[span]);
    }
    const list = new ChunkList(files, total);
    for (const { span, first, count } of runs) list.addMany(span, count, CONSECUTIVE, first);
    return list;
  }

  /** The position of a listed chunk's first record. It lies before the scan's start if that is within the chunk. */
  #positionAt({ plan }: ChunkList, index: number): number {
    const span = plan[index * PLAN_WIDTH + FILE];
    return plan[index * PLAN_WIDTH + CHUNK] * this.#array.files[span].groupSize - this.#array.shifts[span];
  }

  /** Cuts chunks into jobs, several to a window. Ending a job with one of the caller's batches avoids a copy. */
  #cut(list: ChunkList, from: number, to: number): ScanJob[] {
    const size = this.#batchSize;
    const target = Math.min(MAX_JOB_BYTES, this.#ahead.window / 4 || Infinity) / this.#correction;
    const jobs: ScanJob[] = [];
    for (let first = from, end = from; first < to; first = end) {
      const { groupSize, chunkBytes } = list.fileAt(first);
      const position = this.#positionAt(list, first);
      const inSpan = this.#array.firsts[list.plan[first * PLAN_WIDTH + FILE] + 1] - position;
      const isAligned = size !== undefined && groupSize === 1 && size * chunkBytes >= MIN_ALIGNED_BYTES;
      const inBatch = isAligned ? size - ((position - this.#start) % size) : Infinity;
      end = list.cut(first, Math.min(to, first + Math.ceil(inSpan / groupSize), first + inBatch), target);
      jobs.push(this.#jobFor(list, first, end));
    }
    return jobs;
  }

  /** Only a single chunk that the caller needs next may exceed its estimate by any amount. */
  #jobFor(list: ChunkList, first: number, end: number): ScanJob {
    const weight = Math.max(1, list.weightOf(first, end) * this.#correction);
    const start = (isNext: boolean): Promise<Decoded> => {
      const budget = isNext && end - first === 1 ? Infinity : Math.ceil(ESTIMATE_SLACK * weight);
      return list.decode(first, end, budget, this.#group, isNext && this.#ahead.window === 0);
    };
    return { list, first, end, weight, start };
  }

  /** Corrects the estimate of decoded sizes, and plans new jobs for any chunks that did not fit this job's budget. */
  #replan({ list, first, end }: ScanJob, { bytes, chunks, nextSize, faults }: Decoded): void {
    const reached = first + chunks;
    const { expansion } = list.fileAt(first);
    const expected = list.weightOf(first, nextSize > 0 ? reached + 1 : reached);
    if (faults.length === 0) this.#correction = Math.max(1 / expansion, (bytes.length + nextSize) / expected);
    // The chunk that did not fit gets a job of its own, which has no budget, so the scan always advances.
    if (reached < end)
      this.#ahead.reads.unshift(...this.#cut(list, reached, reached + 1), ...this.#cut(list, reached + 1, end));
  }

  /** Queues a job's records for the caller, with a `FailedChunk` in place of each chunk that failed. */
  #deliver({ list, first }: ScanJob, decoded: Decoded): void {
    const span = list.plan[first * PLAN_WIDTH + FILE];
    const { groupSize } = list.fileAt(first);
    const origin = this.#positionAt(list, first);
    const end = Math.min(this.#end, this.#array.firsts[span + 1], origin + decoded.chunks * groupSize);
    let position = Math.max(this.#start, this.#array.firsts[span], origin);
    // How many entries of `offsets` lie before `position`.
    let entry = position - origin;
    const addRecords = (to: number): void => {
      if (to <= position) return;
      const isWhole = to - position === countOf(decoded);
      const { bytes, offsets } = isWhole ? decoded : copyRecords(decoded, entry, entry + to - position);
      this.#ready.push({ first: position, bytes, offsets });
    };
    let entries = 0;
    let passed = 0;
    for (const [index] of decoded.faults) {
      const row = (first + index) * PLAN_WIDTH;
      addRecords(origin + index * groupSize);
      const from = Math.max(position, origin + index * groupSize);
      position = Math.min(end, origin + (index + 1) * groupSize);
      entries += (index - passed) * groupSize + list.plan[row + RECORDS];
      [entry, passed] = [entries, index + 1];
      const error = list.errors.get(first + index);
      const range = { begin: list.plan[row + BEGIN], end: list.plan[row + END] };
      this.#ready.push({ first: from, count: position - from, error, ...range });
    }
    addRecords(end);
    // The pages of a shard that has been scanned would otherwise stay mapped, with their page tables.
    if (end === this.#array.firsts[span + 1] && end < this.#end) list.fileAt(first).source.closeUntilNextRead?.();
  }
}
