import { ignore, yieldIfDue } from '../base/async.js';
import { copyRecords, countOf, type Records } from '../container/records.js';
import { BEGIN, CHUNK, type Decoded, END, FILE, PLAN_WIDTH, RECORDS } from '../engine/decode.js';
import { JobGroup, type JobQueue } from '../engine/scheduler.js';
import { ChunkList } from './chunk-list.js';
import { CONSECUTIVE } from './indexed-file.js';
import type { Spans } from './record-array.js';

/** The most chunks, and files, that are looked up at once. */
const LOOKUP_CHUNKS = 2048;
const LOOKUP_FILES = 64;
/** For a remote file a lookup is a round trip, so it reaches well past the window. The window starts small, since bytes cost. */
const REMOTE_LOOKUP_CHUNKS = 65_536;
const REMOTE_FIRST_WINDOW = 4 << 20;
const LARGEST_PIECE = 1 << 20;
/** Records that are decoded long before they are used leave the CPU's cache, and outlive V8's cheap collections. */
const PIECES_PER_THREAD = 2;
/** Longer than a pause of the garbage collector. */
const LONG_ABSENCE_MS = 10;
/** A piece may decode to this many times its estimate before it is cut short. */
const ESTIMATE_SLACK = 2;
/** Batches of fewer bytes than this are cheaper to copy out of a piece than to decode as pieces of their own. */
const SMALLEST_ALIGNED = 32 * 1024;

/** Records in a row, in memory that holds nothing else. `first` is the position of the first. */
export interface ScannedRecords extends Records {
  first: number;
}

/** The `count` records of a chunk that could not be read. Its byte range is empty if the index could not give it. */
export interface FailedChunk {
  first: number;
  count: number;
  error: unknown;
  begin: number;
  end: number;
}

/** Chunks `first` to `end` of a list. They lie in one file, and are decoded by one job. */
interface Piece {
  list: ChunkList;
  first: number;
  end: number;
  /** The memory that it is expected to take. */
  weight: number;
  result?: Promise<Decoded>;
  isDone?: boolean;
}

export interface Pace {
  readahead: number;
  /** How far to read ahead at first. It doubles with each piece that is taken. */
  initial?: number;
  /** How many records the caller wants at a time, whatever the readahead. */
  size?: number;
}

/** Decodes a range of records of indexed files in order, ahead of its caller. Calls to `next` must not overlap. */
export class Scan {
  readonly #spans: Spans;
  readonly #group: JobGroup;
  readonly #start: number;
  readonly #end: number;
  readonly #pace: Pace;
  readonly #pieces: Piece[] = [];
  readonly #ready: (ScannedRecords | FailedChunk)[] = [];
  /** The position of the first record that no piece covers. */
  #unplanned: number;
  /** How far it reads ahead now, and how far it soon will whatever its caller does. */
  #window: number;
  readonly #usualWindow: number;
  /** The decoded size of the latest piece, over what its file's average would give. */
  #correction = 1;
  #lastDelivery = Infinity;
  #callerWasAway = false;

  constructor(spans: Spans, queue: JobQueue, start: number, end: number, pace: Pace) {
    this.#spans = spans;
    this.#group = new JobGroup(queue);
    this.#unplanned = this.#start = start;
    this.#end = end;
    this.#pace = pace;
    // Only a local file is sure to have its next bytes at hand.
    const file = spans.files[spans.indexOf(start)];
    const piece = file?.source.readSync && !spans.isRemote ? Math.max(LARGEST_PIECE, file.chunkBytes) : Infinity;
    this.#usualWindow = Math.min(pace.readahead, PIECES_PER_THREAD * (file?.twin ? 1 : queue.threadCount) * piece);
    this.#window = Math.min(this.#usualWindow, pace.initial ?? (spans.isRemote ? REMOTE_FIRST_WINDOW : Infinity));
  }

  /** After a miss, the scan can go on with the next chunk. */
  async next(): Promise<ScannedRecords | FailedChunk | undefined> {
    this.#callerWasAway ||= performance.now() - this.#lastDelivery > LONG_ABSENCE_MS;
    while (this.#ready.length === 0) {
      await this.#planAhead();
      const piece = this.#pieces[0];
      if (!piece) return undefined;
      this.#startAhead();
      await yieldIfDue();
      this.#adjustWindow(piece);
      this.#pieces.shift();
      const decoded = await (piece.result as Promise<Decoded>);
      this.#learn(piece, decoded);
      this.#deliver(piece, decoded);
    }
    this.#lastDelivery = performance.now();
    return this.#ready.shift();
  }

  stop(): void {
    this.#group.cancel();
    this.#pieces.length = 0;
    this.#unplanned = this.#end;
  }

  /**
   * A caller that stays away for long, and then takes more than the window held, is served better by a larger one.
   * One that is steadily slower or faster than the threads is not.
   */
  #adjustWindow({ isDone }: Piece): void {
    const isTooSmall = this.#callerWasAway && !isDone;
    if (isTooSmall) this.#callerWasAway = false;
    const max = isTooSmall ? this.#pace.readahead : Math.max(this.#window, this.#usualWindow);
    this.#window = Math.min(max, 2 * this.#window);
  }

  async #planAhead(): Promise<void> {
    let planned = this.#pieces.reduce((sum, piece) => sum + piece.weight, 0);
    while (this.#unplanned < this.#end && (planned < this.#window || this.#pieces.length === 0)) {
      const list = this.#listNext();
      await list.locate(this.#group);
      for (const piece of this.#cut(list, 0, list.count)) {
        this.#pieces.push(piece);
        planned += piece.weight;
      }
      this.#startAhead();
      await yieldIfDue();
    }
  }

  /** Lists the next chunks: enough to fill the window, and for one batch. */
  #listNext(): ChunkList {
    const { files, firsts, shifts, isRemote } = this.#spans;
    const [reach, max] = isRemote ? [16, REMOTE_LOOKUP_CHUNKS] : [1, LOOKUP_CHUNKS];
    const runs: { span: number; first: number; count: number }[] = [];
    let [bytes, records, total] = [reach * this.#window, reach * (this.#pace.size ?? 1), 0];
    while (this.#unplanned < this.#end && (bytes > 0 || records > 0) && total < max && runs.length < LOOKUP_FILES) {
      const span = this.#spans.indexOf(this.#unplanned);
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
    return plan[index * PLAN_WIDTH + CHUNK] * this.#spans.files[span].groupSize - this.#spans.shifts[span];
  }

  /** Several pieces fit the window. Where it can, a piece ends with one of the caller's batches, which spares a copy. */
  #cut(list: ChunkList, from: number, to: number): Piece[] {
    const { size } = this.#pace;
    const target = Math.min(LARGEST_PIECE, this.#window / 4 || Infinity) / this.#correction;
    const pieces: Piece[] = [];
    for (let first = from, end = from; first < to; first = end) {
      const { groupSize, chunkBytes } = list.fileAt(first);
      const position = this.#positionAt(list, first);
      const inSpan = this.#spans.firsts[list.plan[first * PLAN_WIDTH + FILE] + 1] - position;
      const isAligned = size !== undefined && groupSize === 1 && size * chunkBytes >= SMALLEST_ALIGNED;
      const inBatch = isAligned ? size - ((position - this.#start) % size) : Infinity;
      end = list.cut(first, Math.min(to, first + Math.ceil(inSpan / groupSize), first + inBatch), target);
      pieces.push({ list, first, end, weight: Math.max(1, list.weightOf(first, end) * this.#correction) });
    }
    return pieces;
  }

  /** The first piece is wanted now. The others start as far as the window reaches. */
  #startAhead(): void {
    // Remote pieces start a quarter of a window at a time, so that they share large requests.
    const started = this.#spans.isRemote && this.#pieces[0]?.result ? this.#pieces.filter(({ result }) => result) : [];
    if (started.reduce((sum, { weight }) => sum + weight, 0) > 0.75 * this.#window) return;
    let held = 0;
    for (const piece of this.#pieces) {
      const isFirst = held === 0;
      held += piece.weight;
      if (!isFirst && held > this.#window) return;
      if (piece.result) continue;
      const budget = isFirst && piece.end - piece.first === 1 ? Infinity : Math.ceil(ESTIMATE_SLACK * piece.weight);
      piece.result = piece.list.decode(piece.first, piece.end, budget, this.#group, isFirst && this.#window === 0);
      piece.result.then(() => {
        piece.isDone = true;
      }, ignore);
    }
  }

  /** Corrects the estimate of decoded sizes, and queues what the job did not reach. */
  #learn({ list, first, end }: Piece, { bytes, chunks, nextSize, faults }: Decoded): void {
    const reached = first + chunks;
    const { expansion } = list.fileAt(first);
    const expected = list.weightOf(first, nextSize > 0 ? reached + 1 : reached);
    if (faults.length === 0) this.#correction = Math.max(1 / expansion, (bytes.length + nextSize) / expected);
    // The chunk that ended the job goes alone, and so is either decoded or refused.
    if (reached < end)
      this.#pieces.unshift(...this.#cut(list, reached, reached + 1), ...this.#cut(list, reached + 1, end));
  }

  /** Queues a job's records, and a miss for each chunk that failed. */
  #deliver({ list, first }: Piece, decoded: Decoded): void {
    const span = list.plan[first * PLAN_WIDTH + FILE];
    const { groupSize } = list.fileAt(first);
    const origin = this.#positionAt(list, first);
    const end = Math.min(this.#end, this.#spans.firsts[span + 1], origin + decoded.chunks * groupSize);
    let position = Math.max(this.#start, this.#spans.firsts[span], origin);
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
      this.#ready.push({
        first: from,
        count: position - from,
        error,
        begin: list.plan[row + BEGIN],
        end: list.plan[row + END],
      });
    }
    addRecords(end);
    // The pages of a shard that has been scanned would otherwise stay mapped, with their page tables.
    if (end === this.#spans.firsts[span + 1] && end < this.#end) list.fileAt(first).source.closeUntilNextRead?.();
  }
}
