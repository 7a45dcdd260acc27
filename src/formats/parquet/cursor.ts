// A position in one column of a row group.

import { ArrayRecordError } from '../../base/errors.js';
import type { NumberList } from '../../rows/values.js';
import { MAX_ROW_ITEMS, tooManyItemsError } from '../common/table-rows.js';
import type { ChunkReader, ColumnSlice, LeafColumn } from './pages.js';

const NO_SLICE: ColumnSlice = { length: 0, definitions: undefined, repetitions: undefined, values: [], rows: 0 };

export function misalignedError(): ArrayRecordError {
  return new ArrayRecordError('CORRUPT', 'the columns of a row group do not agree on its rows.');
}

/** `fill` reads ahead by whole rows, so that all other methods can be synchronous. */
export class ColumnCursor {
  readonly column: LeafColumn;
  #reader: ChunkReader | undefined;
  #slice = NO_SLICE;
  readonly #queue: ColumnSlice[] = [];
  /** The next entry and the next value of `slice`. */
  #entry = 0;
  #value = 0;
  /** The rows of the group that begin in the slices read so far. */
  #begun = 0;

  constructor(column: LeafColumn) {
    this.column = column;
  }

  startGroup(reader: ChunkReader): void {
    this.#reader = reader;
    this.#begun = 0;
  }

  /** How many rows of the group have been read whole. A list may go on in the next slice. */
  get wholeRows(): number {
    return this.#begun - (this.#reader && this.column.maxRepetition > 0 ? 1 : 0);
  }

  /** Reads on until more than `rows` are whole, or the chunk ends. */
  async fill(rows: number): Promise<void> {
    for (let entries = 0; this.#reader && this.wholeRows <= rows; ) {
      if (entries > MAX_ROW_ITEMS) throw tooManyItemsError();
      const slice = await this.#reader.next();
      if (!slice) this.#reader = undefined;
      else if (this.#slice === NO_SLICE) this.#slice = slice;
      else this.#queue.push(slice);
      this.#begun += slice?.rows ?? 0;
      entries += slice?.length ?? 0;
    }
  }

  /** The levels of the next entry. Past the last one read, they are those of a new row that has nothing. */
  get definition(): number {
    const { definitions, length } = this.#slice;
    return definitions ? definitions[this.#entry] : length > 0 ? this.column.maxDefinition : -1;
  }

  get repetition(): number {
    return this.#slice.repetitions?.[this.#entry] ?? 0;
  }

  /** Passes an entry that has no value, and must have the given definition level. */
  skip(definition: number): void {
    if (this.definition !== definition) throw misalignedError();
    this.#advance(1, 0);
  }

  /** Takes an entry that must have a value. */
  take(): unknown {
    if (this.definition !== this.column.maxDefinition) throw misalignedError();
    const value = this.#slice.values[this.#value];
    this.#advance(1, 1);
    return value;
  }

  /**
   * Takes the items of an innermost list of numbers, from the next one up to a null or the end of the list or the slice.
   * The next item must not be null.
   */
  takeNumbers(): NumberList {
    const { definitions, length } = this.#slice;
    const { maxDefinition, maxRepetition } = this.column;
    const repetitions = this.#slice.repetitions as Buffer;
    let end = this.#entry + 1;
    if (!definitions && maxRepetition === 1) end = (repetitions.indexOf(0, end) + 1 || length + 1) - 1;
    else
      while (end < length && repetitions[end] === maxRepetition && (!definitions || definitions[end] === maxDefinition))
        end++;
    const count = end - this.#entry;
    const numbers = (this.#slice.values as NumberList).subarray(this.#value, this.#value + count);
    this.#advance(count, count);
    return numbers;
  }

  #advance(entries: number, values: number): void {
    this.#entry += entries;
    this.#value += values;
    if (this.#entry < this.#slice.length) return;
    this.#slice = this.#queue.shift() ?? NO_SLICE;
    this.#entry = this.#value = 0;
  }
}
