import { setImmediate } from 'node:timers/promises';
import { allocate } from '../../base/bytes.js';
import { partitionPoint } from '../../base/collections.js';
import { withPath } from '../../base/errors.js';
import type { Bytes } from '../../base/host.js';
import { packRecords, viewsOf } from '../../container/records.js';
import { Scratch } from '../../storage/local/scratch.js';

/** Saves batches of records in a temporary file, to read them again in any order. Each batch keeps a `Note` in memory. */
export class BatchSpool<Note = undefined> {
  readonly #name: string;
  /** Two pieces for each batch: its offsets, then its bytes. */
  readonly #scratch = new Scratch('save it');
  readonly #notes: Note[] = [];
  /** The position of each batch's first record, and then the number of records. */
  readonly #starts = [0];

  /** `name` is for messages. */
  constructor(name: string) {
    this.#name = name;
  }

  get length(): number {
    return this.#starts[this.#notes.length];
  }

  add(records: readonly Uint8Array[], note: Note): void {
    const { bytes, offsets } = packRecords(records);
    try {
      for (const piece of [new Uint8Array(offsets.buffer), bytes]) this.#scratch.add(piece);
    } catch (error) {
      throw withPath(error, this.#name);
    }
    this.#starts.push(this.length + records.length);
    this.#notes.push(note);
  }

  get(position: number): Bytes {
    const batch = partitionPoint(this.#notes.length, (i) => this.#starts[i + 1] > position);
    const [start, end] = this.#offsets(batch, position - this.#starts[batch], 1);
    return this.#scratch.read(2 * batch + 1, start, allocate(end - start));
  }

  async *replay(): AsyncGenerator<[Bytes[], Note]> {
    for (const [batch, note] of this.#notes.entries()) {
      const offsets = this.#offsets(batch, 0, this.#starts[batch + 1] - this.#starts[batch]);
      const bytes = this.#scratch.read(2 * batch + 1, 0, allocate(offsets[offsets.length - 1]));
      yield [viewsOf({ bytes, offsets }), note];
      // The reads are synchronous, so let a signal be handled between batches.
      await setImmediate();
    }
  }

  close(): void {
    this.#scratch.close();
  }

  #offsets(batch: number, first: number, count: number): Uint32Array<ArrayBuffer> {
    const offsets = new Uint32Array(count + 1);
    this.#scratch.read(2 * batch, offsets.BYTES_PER_ELEMENT * first, new Uint8Array(offsets.buffer));
    return offsets;
  }
}
