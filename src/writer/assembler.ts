import { yieldIfDue } from '../base/async.js';
import { BLOCK_SIZE, paddingToBoundary } from '../container/blocks.js';
import { ChunkType } from '../container/chunk.js';
import {
  type Chunks,
  chunkWithoutRecords,
  DECODED_SIZE,
  FRAME_WIDTH,
  type Framed,
  frame,
  RECORDS,
  signatureChunk,
} from '../container/encode.js';
import {
  ChecksumTableBuilder,
  type Extra,
  ExtraType,
  encodeDescription,
  encodeSummary,
  extraChunk,
  fingerprintOf,
} from '../container/extras.js';
import { FooterBuilder } from '../container/footer.js';
import { encodePostscript } from '../container/postscript.js';
import type { Records } from '../container/records.js';
import { SeekTableBuilder } from '../container/seek-table.js';
import { formatWriterOptions } from '../container/writer-options.js';
import type { JobGroup } from '../engine/scheduler.js';
import type { WriterSettings } from './options.js';

/** Lays out a file from the signature to the postscript, and builds its indexes. */
export class Assembler {
  /** A single number: the file offset of the next chunk. Encoding jobs advance it too; see `EncodeJob`. */
  readonly position = new Float64Array(1);
  readonly #settings: WriterSettings;
  readonly #writerOptions: string;
  readonly #emit: (bytes: Uint8Array) => void;
  readonly #footer = new FooterBuilder();
  readonly #seekTable = new SeekTableBuilder();
  #checksums: ChecksumTableBuilder | undefined = new ChecksumTableBuilder();

  constructor(settings: WriterSettings, emit: (bytes: Uint8Array) => void) {
    this.#settings = settings;
    this.#writerOptions = formatWriterOptions(settings.groupSize, settings.compression);
    this.#emit = emit;
    this.#put(signatureChunk());
    this.#putExtra(
      ExtraType.preamble,
      encodeDescription({ metadata: settings.metadata, writerOptions: this.#writerOptions }),
    );
  }

  /** Takes the result of an encoding job, and the records that it was given. */
  addEncoded({ bytes, begins }: Framed, { offsets }: Records): void {
    const { groupSize } = this.#settings;
    for (let chunk = 0, first = 0; chunk < begins.length; chunk++, first += groupSize) {
      const end = Math.min(first + groupSize, offsets.length - 1);
      this.#addToIndex(begins[chunk], end - first, offsets[end] - offsets[first]);
    }
    this.#write(bytes);
  }

  /** Takes chunks from another file. No job may be in progress. */
  addChunks(chunks: Chunks): void {
    const { rows } = chunks;
    for (const [i, begin] of this.#put(chunks).entries()) {
      this.#addToIndex(begin, rows[i * FRAME_WIDTH + RECORDS], rows[i * FRAME_WIDTH + DECODED_SIZE]);
    }
  }

  /** The footer's records. The caller encodes them as one chunk, and hands that to `finish`. */
  footerRecords(): Records {
    return this.#footer.finish(this.#writerOptions);
  }

  /** In a large file each step takes a while, so the event loop gets turns in between. */
  async finish(footer: Framed, jobs: JobGroup): Promise<void> {
    const [footerOffset] = footer.begins;
    this.#write(footer.bytes);
    const checksums = (this.#checksums as ChecksumTableBuilder).finish();
    this.#checksums = undefined;

    const { payload, geometry } = await jobs.runCoroutine(this.#seekTable.finish(footerOffset));
    await yieldIfDue();
    const { entrySize, pageEntries } = geometry;
    const extras = [
      this.#putExtra(ExtraType.checksums, checksums),
      { ...this.#putExtra(ExtraType.seek, payload), entrySize, pageEntries },
      this.#putExtra(ExtraType.metadata, encodeDescription({ metadata: this.#settings.metadata })),
    ];
    this.#padToBoundary();

    const summary = encodeSummary({
      length: this.#footer.records,
      groupSize: this.#settings.groupSize,
      writerOptions: this.#writerOptions,
      recordBytes: this.#footer.recordBytes,
      fileSize: this.position[0] + BLOCK_SIZE,
      fingerprint: fingerprintOf(checksums),
      extras,
    });
    this.#put(encodePostscript({ footerOffset, summary }));
    this.#padToBoundary();
  }

  #putExtra(type: number, payload: Uint8Array): Extra {
    const [chunkOffset] = this.#put(extraChunk(type, payload));
    return { type, chunkOffset, size: payload.length };
  }

  #padToBoundary(): void {
    const size = paddingToBoundary(this.position[0]);
    if (size >= 0) this.#put(chunkWithoutRecords(ChunkType.padding, new Uint8Array(size)));
  }

  /** The spool of a sharded write has no index. */
  #addToIndex(begin: number, records: number, decodedSize: number): void {
    if (this.#settings.sharding) return;
    this.#footer.add(begin, records, decodedSize);
    this.#seekTable.add(begin);
  }

  /** Returns where each chunk begins. */
  #put(chunks: Chunks): Float64Array {
    const { bytes, begins } = frame(this.position[0], chunks);
    this.position[0] += bytes.length;
    this.#write(bytes);
    return begins;
  }

  #write(bytes: Uint8Array): void {
    this.#checksums?.add(bytes);
    this.#emit(bytes);
  }
}
