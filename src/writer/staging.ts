import { ByteBuilder, part } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { MAX_CHUNK_RECORDS, MAX_CHUNKS } from '../format/limits.js';
import type { Records } from '../format/records.js';
import type { WriterSettings } from './options.js';
import type { Pipeline } from './pipeline.js';

/** A job this long, in microseconds, makes the hand-over cheap and still leaves the event loop free. */
const GOOD_JOB = 2000;
const LARGEST_BATCH = 512 * 1024;
const MOST_RECORDS = 8192;
const TOO_MANY_CHUNKS = `a file holds at most ${MAX_CHUNKS} chunks. Close it and start another, or use a larger groupSize.`;

/** Copies records into a slab until there are enough whole groups for a job. */
export class Staging {
  /** The records taken so far, in this batch and all before it. */
  total = 0;
  readonly #settings: WriterSettings;
  readonly #pipeline: Pick<Pipeline, 'costOf' | 'spares'>;
  #slab = new ByteBuilder(16 * 1024);
  #offsets = new Uint32Array(1024);
  #count = 0;
  /** The records here that are in whole groups. */
  #grouped = 0;

  constructor(settings: WriterSettings, pipeline: Pick<Pipeline, 'costOf' | 'spares'>) {
    this.#settings = settings;
    this.#pipeline = pipeline;
  }

  /** Gives true when a batch is ready to take. A record that is refused leaves no trace. */
  add(record: Uint8Array | string): boolean {
    const { groupSize, maxChunkBytes } = this.#settings;
    const slab = this.#slab;
    const held = slab.length - this.#offsets[this.#grouped];
    const isText = typeof record === 'string';
    if (held + (isText ? 3 : 1) * record.length > maxChunkBytes) this.#checkSize(held, Buffer.byteLength(record));
    if (this.total >= MAX_CHUNKS) this.#checkCounts();

    if (this.#count + 1 === this.#offsets.length) {
      const larger = new Uint32Array(2 * this.#offsets.length);
      larger.set(this.#offsets);
      this.#offsets = larger;
    }
    if (isText) slab.text(record);
    else slab.append(record);
    this.#offsets[++this.#count] = slab.length;
    this.total++;
    if (this.#count - this.#grouped < groupSize) return false;
    this.#grouped = this.#count;
    const cost = this.#pipeline.costOf(this.#count / groupSize, slab.length);
    return slab.length >= LARGEST_BATCH || this.#count >= MOST_RECORDS || cost >= GOOD_JOB;
  }

  /** Counts records that go into the file by another way. */
  skip(records: number): void {
    if (this.total + records > MAX_CHUNKS * this.#settings.groupSize) this.#refuse(TOO_MANY_CHUNKS);
    this.total += records;
  }

  /** Gives up the whole groups, and with `all` a last short one too. */
  take(all = false): Records | undefined {
    const count = all ? this.#count : this.#grouped;
    if (count === 0) return undefined;
    const { bytes, length } = this.#slab;
    const size = this.#offsets[count];
    const records = { bytes: part(bytes, 0, size), offsets: this.#offsets.slice(0, count + 1) };

    this.#slab = new ByteBuilder(all ? 0 : this.#pipeline.spares.take());
    this.#slab.append(part(bytes, size, length));
    this.#count -= count;
    this.#grouped = 0;
    for (let i = 1; i <= this.#count; i++) this.#offsets[i] = this.#offsets[count + i] - size;
    return records;
  }

  #checkSize(held: number, size: number): void {
    const limit = this.#settings.maxChunkBytes;
    if (held + size <= limit) return;
    const remedy = held > 0 ? 'Use a smaller groupSize, or raise' : 'Split the record, or raise';
    this.#refuse(`its ${size} bytes would make a chunk of more than ${limit}. ${remedy} maxChunkBytes.`);
  }

  #checkCounts(): void {
    if (!this.#settings.sharding && this.total >= MAX_CHUNKS * this.#settings.groupSize) this.#refuse(TOO_MANY_CHUNKS);
    if (this.#count - this.#grouped >= MAX_CHUNK_RECORDS) {
      this.#refuse(`a chunk holds at most ${MAX_CHUNK_RECORDS} records. Use a smaller groupSize.`);
    }
  }

  #refuse(reason: string): never {
    throw new ArrayRecordError('LIMIT', reason, { record: this.total });
  }
}
