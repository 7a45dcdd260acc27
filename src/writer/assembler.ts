import { breathe } from '../base/async.js';
import { BLOCK_SIZE, paddingToBoundary } from '../format/blocks.js';
import { ChecksumTableBuilder } from '../format/checksum-table.js';
import { ChunkType } from '../format/chunk.js';
import {
  type Extra,
  ExtraType,
  encodeDescription,
  encodeSummary,
  extraChunk,
  fingerprintOf,
} from '../format/extras.js';
import { FooterBuilder } from '../format/footer.js';
import { bareChunk, type Chunks, frame } from '../format/frame.js';
import { signature } from '../format/identify.js';
import { encodePostscript } from '../format/postscript.js';
import type { Records } from '../format/records.js';
import { SeekTableBuilder } from '../format/seek-table.js';
import { formatWriterOptions } from '../format/writer-options.js';
import type { WriterSettings } from './options.js';

/** Gives each part of a file its place, from the signature to the postscript, and keeps the indexes. */
export class Assembler {
  readonly #settings: WriterSettings;
  readonly #writerOptions: string;
  readonly #emit: (bytes: Uint8Array) => void;
  readonly #footer = new FooterBuilder();
  readonly #seekTable = new SeekTableBuilder();
  #checksums: ChecksumTableBuilder | undefined = new ChecksumTableBuilder();
  #position = 0;

  constructor(settings: WriterSettings, emit: (bytes: Uint8Array) => void) {
    this.#settings = settings;
    this.#writerOptions = formatWriterOptions(settings.groupSize, settings.compression);
    this.#emit = emit;
    this.#put(signature());
    this.#putExtra(
      ExtraType.preamble,
      encodeDescription({ metadata: settings.metadata, writerOptions: this.#writerOptions }),
    );
  }

  addChunks(chunks: Chunks, room: (size: number) => Uint8Array): void {
    const placed = (begin: number, records: number, decodedSize: number): void => {
      this.#footer.add(begin, records, decodedSize);
      this.#seekTable.add(begin);
    };
    this.#put(frame(this.#position, chunks, this.#settings.sharding ? undefined : placed, room));
  }

  /** The footer's records. The caller encodes them as one chunk, and hands that to `finish`. */
  footerRecords(): Records {
    return this.#footer.finish(this.#writerOptions);
  }

  /** In a large file each step takes a while, so the event loop gets turns in between. */
  async finish(footer: Chunks): Promise<void> {
    const footerOffset = this.#position;
    this.#put(frame(footerOffset, footer));
    const checksums = (this.#checksums as ChecksumTableBuilder).finish();
    this.#checksums = undefined;

    await breathe();
    const { payload, geometry } = this.#seekTable.finish(footerOffset);
    await breathe();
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
      fileSize: this.#position + BLOCK_SIZE,
      fingerprint: fingerprintOf(checksums),
      extras,
    });
    this.#put(frame(this.#position, encodePostscript({ footerOffset, summary })));
    this.#padToBoundary();
  }

  #putExtra(type: number, payload: Uint8Array): Extra {
    const chunkOffset = this.#position;
    this.#put(frame(chunkOffset, extraChunk(type, payload)));
    return { type, chunkOffset, size: payload.length };
  }

  #padToBoundary(): void {
    const size = paddingToBoundary(this.#position);
    if (size >= 0) this.#put(frame(this.#position, bareChunk(ChunkType.padding, new Uint8Array(size))));
  }

  #put(bytes: Uint8Array): void {
    this.#checksums?.add(bytes);
    this.#position += bytes.length;
    this.#emit(bytes);
  }
}
