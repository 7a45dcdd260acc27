import { allocate } from '../base/bytes.js';
import { Pool } from '../base/collections.js';
import { requireCodec } from '../compress/codecs.js';
import { offsetInBlock } from '../container/blocks.js';
import { countOf, type Records } from '../container/records.js';
import { type ChunkRun, moveRun } from '../container/run.js';
import { encode } from '../engine/encode.js';
import { JobGroup, JobQueue } from '../engine/scheduler.js';
import type { WriterSettings } from './options.js';

/** Large enough for a full batch plus the record that fills it, and for that batch's largest encoded size. */
const SLAB_BYTES = 800 * 1024;

/** The threads and buffers with which one writer compresses, for however many files it writes. */
export class Encoder {
  readonly settings: WriterSettings;
  readonly jobs: JobGroup;
  readonly #made = new WeakSet<ArrayBufferLike>();
  /** Reusing buffers spares the garbage collector, which would run a full collection every few dozen new ones. */
  readonly slabs = new Pool<ArrayBufferLike>(() => {
    const { buffer } = allocate(SLAB_BYTES);
    this.#made.add(buffer);
    return buffer;
  });

  /** It fails if the codec does not load. */
  constructor(settings: WriterSettings) {
    requireCodec(settings.compression);
    this.settings = settings;
    this.jobs = new JobGroup(new JobQueue(settings.maxParallelism));
  }

  /** Memory that goes back to `recycle`. */
  readonly allocate = (size: number): Uint8Array =>
    size <= SLAB_BYTES ? new Uint8Array(this.slabs.take(), 0, size) : allocate(size);

  /** Takes any bytes that are no longer needed, and keeps their buffer if it is a slab. */
  recycle({ buffer }: Uint8Array): void {
    if (this.#made.has(buffer)) this.slabs.give(buffer);
  }

  /** The memory that `bytes` keeps in use. */
  footprint(bytes: Uint8Array): number {
    return this.#made.has(bytes.buffer) ? SLAB_BYTES : bytes.length;
  }

  /** Takes over the memory of `records`. For `position`, see `EncodeJob`. */
  async encode(records: Records, position: Float64Array, groupSize = this.settings.groupSize): Promise<ChunkRun> {
    const { compression } = this.settings;
    const { bytes, begins } = await encode(
      { records, groupSize, compression, position, allocate: this.allocate },
      this.jobs,
    );
    const { offsets } = records;
    const count = countOf(records);
    const sizes = new Float64Array(begins.length);
    for (let i = 0; i < sizes.length; i++)
      sizes[i] = offsets[Math.min(count, (i + 1) * groupSize)] - offsets[i * groupSize];
    this.recycle(records.bytes);
    return { bytes, begins, sizes, records: count };
  }

  /** Takes over a run's memory, and returns the run as it must lie at `position`. */
  placeAt(run: ChunkRun, position: number): ChunkRun {
    const distance = position - run.begins[0];
    if (distance === 0) return run;
    if (offsetInBlock(distance) === 0) return { ...run, begins: run.begins.map((begin) => begin + distance) };
    const moved = moveRun(run, position, this.allocate);
    this.recycle(run.bytes);
    return moved;
  }
}
