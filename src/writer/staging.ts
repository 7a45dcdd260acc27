import { ByteBuilder, part } from '../base/bytes.js';
import { doubleCapacity, type Pool } from '../base/collections.js';
import { ArrayRecordError } from '../base/errors.js';
import { MAX_CHUNK_RECORDS, MAX_CHUNKS } from '../container/chunk.js';
import type { Records } from '../container/records.js';
import type { Encoder } from './encoder.js';
import type { WriterSettings } from './options.js';
import type { Output } from './output.js';

/** A batch is ready when it reaches any of these limits. */
const JOB_BYTES = 512 * 1024;
const JOB_CHUNKS = 1024;
const JOB_RECORDS = 32_768;
const TOO_MANY_CHUNKS = `a file holds at most ${MAX_CHUNKS} chunks. Close it and start another, or use a larger --group-size (\`groupSize\`).`;

/** Copies records into a slab until there are enough whole groups for a job. */
export class Staging {
  /** The records taken so far, in this batch and all before it. */
  total = 0;
  readonly #output: Output;
  readonly #settings: WriterSettings;
  readonly #slabs: Pool<ArrayBufferLike>;
  #slab = new ByteBuilder(16 * 1024);
  #offsets = new Uint32Array(1024);
  #count = 0;
  /** How many of the staged records are in complete groups. */
  #grouped = 0;
  /** The total at which the current group must end, because a shard does, and whether the batch ends at such a place. */
  #cut = Infinity;
  #isAtCut = false;

  constructor(output: Output, { settings, slabs }: Encoder, written: number) {
    this.#output = output;
    this.#settings = settings;
    this.#slabs = slabs;
    this.skip(written);
  }

  /** The records so far that are in complete groups. */
  get grouped(): number {
    return this.total - (this.#count - this.#grouped);
  }

  /** Whether there are enough whole groups for a job. */
  get isReady(): boolean {
    const count = this.#grouped;
    const isLarge = this.#offsets[count] >= JOB_BYTES;
    return isLarge || this.#isAtCut || count >= Math.min(JOB_RECORDS, JOB_CHUNKS * this.#settings.groupSize);
  }

  /** A record that is refused leaves the batch unchanged. */
  add(record: Uint8Array | string): void {
    const isText = typeof record === 'string';
    const held = this.#held();
    if (held + (isText ? 3 : 1) * record.length > this.#settings.maxChunkBytes)
      this.#checkSize(held, Buffer.byteLength(record));
    if (this.total >= MAX_CHUNKS) this.#checkCounts();
    if (isText) this.#slab.text(record);
    else this.#slab.append(record);
    this.#endRecord(this.#slab.length);
  }

  /** Adds records from `first` on, in one copy, until a batch is ready. Returns how far it got. */
  addPacked({ bytes, offsets }: Records, first: number): number {
    let next = first;
    try {
      for (; next < offsets.length - 1 && !this.isReady; next++) {
        const size = offsets[next + 1] - offsets[next];
        this.#checkSize(this.#held(), size);
        if (this.total >= MAX_CHUNKS) this.#checkCounts();
        this.#endRecord(this.#offsets[this.#count] + size);
      }
    } finally {
      this.#slab.append(part(bytes, offsets[first], offsets[next]));
    }
    return next;
  }

  /** Counts records that bypass staging, because their chunks are copied. */
  skip(records: number): void {
    this.#checkChunks(records);
    this.total += records;
    this.#cut = this.#output.nextCut?.(this.total) ?? Infinity;
  }

  /** Removes and returns the complete groups. With `all`, it includes a final partial group. */
  take(all = false): Records | undefined {
    const count = all ? this.#count : this.#grouped;
    if (count === 0) return undefined;
    const { bytes, length } = this.#slab;
    const size = this.#offsets[count];
    const records = { bytes: part(bytes, 0, size), offsets: this.#offsets.slice(0, count + 1) };

    this.#slab = new ByteBuilder(all ? 0 : this.#slabs.take());
    this.#slab.append(part(bytes, size, length));
    this.#count -= count;
    this.#grouped = 0;
    this.#isAtCut = false;
    for (let i = 1; i <= this.#count; i++) this.#offsets[i] = this.#offsets[count + i] - size;
    return records;
  }

  /** The size of the incomplete group, in bytes. */
  #held(): number {
    return this.#offsets[this.#count] - this.#offsets[this.#grouped];
  }

  #endRecord(end: number): void {
    if (this.#count + 1 === this.#offsets.length) this.#offsets = doubleCapacity(this.#offsets);
    this.#offsets[++this.#count] = end;
    this.total++;
    if (this.total === this.#cut) {
      this.#isAtCut = true;
      this.#cut = this.#output.nextCut?.(this.total) ?? Infinity;
    }
    if (this.#isAtCut || this.#count - this.#grouped === this.#settings.groupSize) this.#grouped = this.#count;
  }

  #checkSize(held: number, size: number): void {
    const limit = this.#settings.maxChunkBytes;
    if (held + size <= limit) return;
    const remedy = held > 0 ? 'Use a smaller --group-size (`groupSize`), or raise' : 'Split the record, or raise';
    this.#refuse(
      `its ${size} bytes would make a chunk of more than ${limit}. ${remedy} --max-chunk-bytes (\`maxChunkBytes\`).`,
    );
  }

  #checkChunks(added: number): void {
    const { sharding, groupSize } = this.#settings;
    if (!sharding && this.total + added > MAX_CHUNKS * groupSize) this.#refuse(TOO_MANY_CHUNKS);
  }

  #checkCounts(): void {
    this.#checkChunks(1);
    if (this.#count - this.#grouped >= MAX_CHUNK_RECORDS) {
      this.#refuse(`a chunk holds at most ${MAX_CHUNK_RECORDS} records. Use a smaller --group-size (\`groupSize\`).`);
    }
  }

  #refuse(reason: string): never {
    throw new ArrayRecordError('LIMIT', reason, { path: this.#output.name, record: this.total });
  }
}
