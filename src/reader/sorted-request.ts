import { allToTheEnd } from '../base/async.js';
import { copyOf, view } from '../base/bytes.js';
import { copyRecord, type Records } from '../container/records.js';
import type { SequentialFile, Spans } from './spans.js';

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
    await allToTheEnd(this.#sequential.map(read));
  }
}
