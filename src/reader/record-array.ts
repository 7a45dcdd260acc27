import { yieldIfDue } from '../base/async.js';
import { isBytes } from '../base/bytes.js';
import { Lifetime } from '../base/lifetime.js';
import { describe } from '../base/options.js';
import { formatCount } from '../base/text.js';
import type { Records } from '../container/records.js';
import { JobQueue } from '../engine/scheduler.js';
import { Picker } from './batch-reads.js';
import { asArray, asPacked, type BatchRange, type RecordStream, readBatches, streamOf } from './batches.js';
import { IndexedFile } from './indexed-file.js';
import type { ReaderSettings } from './options.js';
import { Scan } from './scan.js';
import { SingleReads } from './single-reads.js';

/** `name` says what holds the `length` records. */
export function checkPosition(given: unknown, length: number, name: string): number {
  const position = typeof given === 'bigint' ? Number(given) : given;
  if (typeof position !== 'number') throw new TypeError(`A position must be a number; got ${describe(given)}.`);
  if (Number.isInteger(position) && position >= 0 && position < length) return position;
  const valid = length === 0 ? 'no position is valid' : `a position is an integer from 0 to ${length - 1}`;
  throw new RangeError(`${name} holds ${formatCount(length, 'record')}, so ${valid}; got ${position}.`);
}

export function checkPositions(
  call: string,
  positions: ArrayLike<unknown>,
  length: number,
  name: string,
): Float64Array {
  if (typeof positions !== 'object' || !Number.isSafeInteger(positions?.length)) {
    throw new TypeError(`${call} takes an array of positions; got ${describe(positions)}.`);
  }
  const checked = new Float64Array(positions.length);
  for (let i = 0; i < checked.length; i++) checked[i] = checkPosition(positions[i], length, name);
  return checked;
}

/** A file without an index. Each call takes a pass over it. */
export interface SequentialFile {
  readonly name: string;
  readonly length: number;
  /** The positions ascend. Each record has a buffer of its own. */
  pickMany(positions: readonly number[]): Promise<Uint8Array[]>;
  scan(start: number, end: number): AsyncIterable<Uint8Array[]>;
  close(): Promise<void>;
}

export type RecordFile = IndexedFile | SequentialFile;

/** Records `start` to `end` of a file. */
export interface Span {
  file: RecordFile;
  start: number;
  end: number;
}

/** Ranges of files, laid end to end as one array. None is empty. A plan's `FILE` is the index of a span. */
export class Spans {
  readonly all: readonly Span[];
  readonly length: number;
  /** For each span, its file if that has an index. */
  readonly files: readonly IndexedFile[];
  readonly isRemote: boolean;
  readonly isIndexed: boolean;
  /** Where each span begins in the array, then the array's length. */
  readonly firsts: Float64Array;
  /** For each span, what to add to a position in the array to get one in the file. */
  readonly shifts: Float64Array;

  constructor(spans: readonly Span[]) {
    this.all = spans.filter(({ start, end }) => start < end);
    this.firsts = new Float64Array(this.all.length + 1);
    for (const [i, { start, end }] of this.all.entries()) this.firsts[i + 1] = this.firsts[i] + end - start;
    this.shifts = Float64Array.from(this.all, ({ start }, i) => start - this.firsts[i]);
    this.length = this.firsts[this.all.length];
    this.files = this.all.map(({ file }) => (file instanceof IndexedFile ? file : undefined)) as IndexedFile[];
    this.isRemote = this.files.some((file) => file?.source.remote);
    this.isIndexed = this.files.every(Boolean);
  }

  static of(file: RecordFile): Spans {
    return new Spans([{ file, start: 0, end: file.length }]);
  }

  /** The span that holds a position. */
  indexOf(position: number): number {
    const firsts = this.firsts;
    let low = 0;
    // Under a shuffle no branch can be predicted, so this search has none.
    for (let count = firsts.length - 1; count > 1; count -= count >> 1) {
      low += (count >> 1) & -Number(firsts[low + (count >> 1)] <= position);
    }
    return low;
  }
}

/** Open files as one array of records. Readers, datasets and views all read through one. Its callers check the positions. */
export class RecordArray {
  readonly name: string;
  readonly length: number;
  readonly spans: Spans;
  readonly settings: ReaderSettings;
  readonly lifetime: Lifetime;
  readonly #queue: JobQueue;
  readonly #readahead: number;
  readonly #picker: Picker;
  readonly #singles: SingleReads;

  /** It closes `files`, which include those of the spans. */
  constructor(name: string, files: readonly RecordFile[], spans: Spans, settings: ReaderSettings) {
    this.name = name;
    this.length = spans.length;
    this.spans = spans;
    this.settings = settings;
    this.#queue = new JobQueue(settings.maxParallelism);
    this.#readahead = spans.isRemote ? settings.remoteReadahead : settings.readahead;
    this.#picker = new Picker(spans, this.#queue);
    this.lifetime = new Lifetime(name, settings.signal, async () => {
      this.#singles.stop();
      this.#queue.close();
      this.#picker.clear();
      await Promise.all(files.map((file) => file.close()));
    });
    const scanFrom = (start: number, initial: number): Scan =>
      new Scan(spans, this.#queue, start, this.length, { readahead: this.#readahead, initial });
    const readsAhead = this.#readahead > 0 && spans.isIndexed;
    this.#singles = new SingleReads(this.#picker, readsAhead ? scanFrom : undefined, this.lifetime, settings);
  }

  /** The file that holds a position, and the position there. */
  placeOf(position: number): { file: RecordFile; record: number } {
    const span = this.spans.indexOf(position);
    return { file: this.spans.all[span].file, record: position + this.spans.shifts[span] };
  }

  get(position: number): Promise<Uint8Array> {
    this.lifetime.check();
    return this.#singles.get(position);
  }

  getSync(position: number): Uint8Array {
    this.lifetime.check();
    return this.#picker.pickSync(position);
  }

  getInto(position: number, target: Uint8Array): number {
    this.lifetime.check();
    if (!isBytes(target)) throw new TypeError(`getInto takes a Uint8Array to fill; got ${describe(target)}.`);
    const size = this.#picker.pickInto(position, target);
    if (size <= target.length) return size;
    throw Object.assign(new RangeError(`The record has ${size} bytes, and the target holds ${target.length}.`), {
      size,
    });
  }

  getMany(positions: Float64Array): Promise<Uint8Array[]> {
    return this.#finish(() => this.#picker.pickMany(positions));
  }

  getPacked(positions: Float64Array): Promise<Records> {
    return this.#finish(() => this.#picker.pickPacked(positions));
  }

  batches(range: BatchRange): AsyncGenerator<Uint8Array[]> {
    return readBatches(this.#streams(range), this.lifetime, range, asArray);
  }

  packedBatches(range: BatchRange): AsyncGenerator<Records> {
    return readBatches(this.#streams(range), this.lifetime, range, asPacked);
  }

  /** A small read needs no turn of the event loop, so a loop of them would keep timers out. */
  async #finish<T>(read: () => Promise<T>): Promise<T> {
    const result = await this.lifetime.track(read);
    const turn = yieldIfDue();
    return turn ? turn.then(() => result) : result;
  }

  /** One scan reads on from file to file, as far as they have indexes. */
  *#streams({ start, end, size }: BatchRange): Generator<RecordStream> {
    const { all, files, firsts, shifts } = this.spans;
    for (let from = start; from < end; ) {
      const span = this.spans.indexOf(from);
      let after = span + 1;
      while (files[span] && files[after] && firsts[after] < end) after++;
      const to = Math.min(end, firsts[after]);
      yield files[span]
        ? new Scan(this.spans, this.#queue, from, to, { readahead: this.#readahead, size })
        : streamOf(all[span].file as SequentialFile, from + shifts[span], to + shifts[span]);
      from = to;
    }
  }
}
