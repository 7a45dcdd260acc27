// Open files as one array of records. A reader is an array over one file, and a dataset an array over many.
// This holds what their reads share. The reads themselves are in single-reads.ts, batch-reads.ts and batches.ts.

import type { Bytes } from '../base/host.js';
import { Lifetime } from '../base/lifetime.js';
import { describe } from '../base/options.js';
import { type SizedCache, sizedCache } from '../base/sized-cache.js';
import { formatCount } from '../base/text.js';
import type { PackedRecords, Records } from '../container/records.js';
import { JobQueue } from '../engine/scheduler.js';
import { IndexedFile } from './indexed-file.js';
import type { ReaderSettings } from './options.js';

export const GROUP_CACHE_BYTES = 32 << 20;
/** The memory that a cached group takes in addition to its two arrays. */
const GROUP_OVERHEAD_BYTES = 400;

/** A file without an index, such as gzipped JSONL. Each call reads it from the start. */
export interface SequentialFile {
  readonly name: string;
  readonly length: number;
  /** The positions must ascend. Each record gets a buffer of its own. */
  getMany(positions: readonly number[]): Promise<Bytes[]>;
  scan(start: number, end: number): AsyncIterable<Bytes[]>;
  close(): Promise<void>;
}

export type RecordFile = IndexedFile | SequentialFile;

/** Records `start` to `end` of a file. */
export interface Span {
  file: RecordFile;
  start: number;
  end: number;
}

/** A group that is larger than the cache stays in it alone. Otherwise each of its records would decode all of it. */
function cachedSizeOf({ bytes, offsets }: Records): number {
  return Math.min(GROUP_CACHE_BYTES, bytes.byteLength + offsets.byteLength + GROUP_OVERHEAD_BYTES);
}

/** The key of a chunk in `RecordArray.groups`. A file has fewer than 2^27 chunks. */
export function groupKey(span: number, chunk: number): number {
  return span * 2 ** 27 + chunk;
}

export class RecordArray {
  /** For messages. */
  readonly name: string;
  readonly length: number;
  readonly settings: ReaderSettings;
  readonly lifetime: Lifetime;
  readonly queue: JobQueue;
  /** Decoded chunks of more than one record. Callers only ever get copies of their records. @internal */
  readonly groups: SizedCache<PackedRecords>;

  /** The parts of the array, in order. None is empty. The `FILE` column of a plan holds an index into this list. */
  readonly spans: readonly Span[];
  /** For each span, its file if that has an index, or else `undefined`. */
  readonly files: readonly IndexedFile[];
  /** The position at which each span begins, followed by the array's length. */
  readonly firsts: Float64Array;
  /** For each span, what to add to a position in the array to get the position in its file. */
  readonly shifts: Float64Array;

  readonly isRemote: boolean;
  /** Whether every record is a chunk of its own in a mapped file. A batch then needs no sorting and no merged reads. */
  readonly isDirect: boolean;
  /** The most bytes that a scan reads ahead. */
  readonly readahead: number;

  /** Closing its lifetime closes `ownedFiles`, which include the files of the spans. */
  constructor(name: string, spans: readonly Span[], ownedFiles: readonly RecordFile[], settings: ReaderSettings) {
    this.name = name;
    this.settings = settings;
    this.spans = spans.filter(({ start, end }) => start < end);
    this.files = this.spans.map(({ file }) => (file instanceof IndexedFile ? file : undefined)) as IndexedFile[];
    this.firsts = new Float64Array(this.spans.length + 1);
    for (const [i, { start, end }] of this.spans.entries()) this.firsts[i + 1] = this.firsts[i] + end - start;
    this.shifts = Float64Array.from(this.spans, ({ start }, i) => start - this.firsts[i]);
    this.length = this.firsts[this.spans.length];
    this.isRemote = this.files.some((file) => file?.source.remote);
    this.isDirect = this.files.every((file) => file?.groupSize === 1 && !file.twin && file.source.mapping);
    this.readahead = this.isRemote ? settings.remoteReadahead : settings.readahead;

    this.lifetime = new Lifetime('reader', name, settings.signal);
    this.queue = new JobQueue(settings.maxParallelism, this.lifetime);
    this.groups = sizedCache<PackedRecords>(GROUP_CACHE_BYTES, cachedSizeOf);
    this.lifetime.onClose(() => {
      this.groups.clear();
      return Promise.all(ownedFiles.map((file) => file.close()));
    });
  }

  static of(file: RecordFile, settings: ReaderSettings): RecordArray {
    return new RecordArray(file.name, [{ file, start: 0, end: file.length }], [file], settings);
  }

  /** The index of the span that holds a position. */
  spanOf(position: number): number {
    const firsts = this.firsts;
    let low = 0;
    // A binary search without branches, since shuffled positions would defeat branch prediction.
    for (let count = firsts.length - 1; count > 1; count -= count >> 1) {
      low += (count >> 1) & -Number(firsts[low + (count >> 1)] <= position);
    }
    return low;
  }

  /** The file that holds a position, and the record's position in that file. */
  placeOf(position: number): { file: RecordFile; record: number } {
    const span = this.spanOf(position);
    return { file: this.spans[span].file, record: position + this.shifts[span] };
  }
}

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
