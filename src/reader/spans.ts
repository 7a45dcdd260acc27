import { IndexedFile } from './indexed-file.js';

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
