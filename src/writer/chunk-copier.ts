import { ByteBuilder } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { withRemedy } from '../container/damage.js';
import type { Chunks } from '../container/encode.js';
import type { Layout } from '../container/layout.js';
import { countOf, sizeOf } from '../container/records.js';
import type { ChunkRun } from '../container/run.js';
import type { Source } from '../storage/source.js';
import { holdsRecords, type IntactChunk, recordsOf, walk } from '../walk/walker.js';
import type { ContainerWriter } from './container-writer.js';

function asChunks(found: readonly IntactChunk[]): Chunks {
  const all = new ByteBuilder(found.reduce((sum, { data }) => sum + data.length, 0));
  const rows = found.flatMap(({ header, data }) => {
    all.append(data);
    return [header.type, header.records, header.decodedSize, all.length];
  });
  return { data: all.filled(), rows: Float64Array.from(rows) };
}

/**
 * Adds the records of other files' chunks to a writer. Every chunk but a file's last must hold
 * one full group, so a chunk is copied as it is only if it is full and a group is about to begin.
 * The records of any other are compressed again.
 */
export class ChunkCopier {
  records = 0;
  recordBytes = 0;
  /** The records that were not compressed again. */
  copied = 0;
  readonly #writer: ContainerWriter;

  constructor(writer: ContainerWriter) {
    this.#writer = writer;
  }

  async add(chunks: readonly IntactChunk[]): Promise<void> {
    const { groupSize, maxChunkBytes } = this.#writer.settings;
    const run: IntactChunk[] = [];
    for (const chunk of chunks) {
      const { records, decodedSize } = chunk.header;
      if (records === groupSize && this.isAtGroupStart && decodedSize <= maxChunkBytes) {
        run.push(chunk);
        this.copied += records;
        this.records += records;
        this.recordBytes += decodedSize;
      } else {
        await this.#copy(run.splice(0));
        await this.#recompress(chunk);
      }
    }
    await this.#copy(run);
  }

  /** Whether a group is about to begin, so that `addRun` may be called. */
  get isAtGroupStart(): boolean {
    return this.records % this.#writer.settings.groupSize === 0;
  }

  /** Adds full groups, which the caller has checked. */
  async addRun(run: ChunkRun): Promise<void> {
    this.copied += run.records;
    this.records += run.records;
    this.recordBytes += run.sizes.reduce((sum, size) => sum + size, 0);
    await this.#writer.writeRun(run);
  }

  /**
   * Adds a file, and checks every chunk's hashes. `onStep` is called with the offset that it has reached. `done` is a
   * start of the file, in full groups, that the writer has already.
   */
  async addFile(
    source: Source,
    { footerOffset, length }: Layout,
    onStep?: (bytes: number) => void,
    done = { offset: 0, records: 0 },
  ): Promise<void> {
    const before = this.records - done.records;
    const refuse = (what: string, offset: number, record?: number): ArrayRecordError =>
      new ArrayRecordError('CORRUPT', `the file is damaged: ${what}.`, { offset, record });
    try {
      for await (const steps of walk(source, { from: done.offset, to: footerOffset })) {
        const gap = steps.find((step) => !step.data && (holdsRecords(step) || !step.header));
        const whole = gap ? steps.slice(0, steps.indexOf(gap)) : steps;
        await this.add(whole.filter(holdsRecords) as IntactChunk[]);
        if (gap) throw refuse(gap.fault as string, gap.begin, this.records - before);
        onStep?.(steps[steps.length - 1].end);
      }
      if (this.records - before !== length) {
        throw refuse(`it holds ${this.records - before} records where its index says ${length}`, footerOffset);
      }
    } catch (error) {
      throw withRemedy(error, source.name);
    }
  }

  async #recompress(chunk: IntactChunk): Promise<void> {
    const records = recordsOf(chunk, this.#writer.settings.maxChunkBytes);
    await this.#writer.writePacked(records);
    this.records += countOf(records);
    this.recordBytes += sizeOf(records);
  }

  async #copy(run: readonly IntactChunk[]): Promise<void> {
    if (run.length > 0) await this.#writer.writeChunks(asChunks(run));
  }
}
