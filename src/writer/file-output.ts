// Lays out one file from the signature to the postscript, with its indexes.

import { yieldIfDue } from '../base/async.js';
import { concat } from '../base/bytes.js';
import { toUtf8 } from '../base/host.js';
import { HighwayHasher } from '../checksum/highway.js';
import { BLOCK_SIZE, paddingToBoundary } from '../container/blocks.js';
import { ChunkType, SIGNATURE, SIGNATURE_SIZE } from '../container/chunk.js';
import { type Chunks, chunkWithoutRecords, frame, frameInPieces } from '../container/encode.js';
import {
  ChecksumTableBuilder,
  type Extra,
  ExtraType,
  encodeDescription,
  encodeSummary,
  extraChunk,
  fingerprintOf,
} from '../container/extras.js';
import { encodeFooterHead } from '../container/footer.js';
import { encodePostscript } from '../container/postscript.js';
import { countOf } from '../container/records.js';
import type { ChunkRun } from '../container/run.js';
import type { ShardLink } from '../container/shard-link.js';
import { formatWriterOptions } from '../container/writer-options.js';
import type { Sink } from '../storage/sink.js';
import { ChunkIndex, type LargeChunk } from './chunk-index.js';
import type { Encoder } from './encoder.js';
import type { WriterSettings } from './options.js';
import { type Output, WriteQueue } from './output.js';

/** The start of a file that has been copied into the sink, for an append. */
export interface CopiedStart {
  size: number;
  index: ChunkIndex;
  checksums: ChecksumTableBuilder;
}

/** Gives a shard its link, once its fingerprint is known. */
export type Linker = (fingerprint: Uint8Array) => ShardLink | undefined | Promise<ShardLink>;

/** What comes before a file's data chunks: the signature, the preamble, and any description of the fields. */
export function headOf({ metadata, groupSize, compression, fields }: WriterSettings): Uint8Array {
  const description = encodeDescription({ metadata, writerOptions: formatWriterOptions(groupSize, compression) });
  const head = concat([SIGNATURE, frame(SIGNATURE_SIZE, extraChunk(ExtraType.preamble, description)).bytes]);
  return fields ? concat([head, frame(head.length, extraChunk(ExtraType.fields, toUtf8(fields))).bytes]) : head;
}

export class FileOutput implements Output {
  readonly name: string;
  readonly isVolatile: boolean | undefined;
  position: number;
  readonly #linker: Linker | undefined;
  readonly #sink: Sink;
  readonly #encoder: Encoder;
  readonly #queue: WriteQueue;
  readonly #index: ChunkIndex;
  /** It ends where the checksum table begins. */
  #checksums: ChecksumTableBuilder | undefined;

  constructor(sink: Sink, encoder: Encoder, { start, linker }: { start?: CopiedStart; linker?: Linker }) {
    this.#linker = linker;
    this.name = sink.name;
    this.isVolatile = sink.isVolatile;
    this.position = start?.size ?? 0;
    this.#sink = sink;
    this.#encoder = encoder;
    this.#queue = new WriteQueue(sink, encoder);
    this.#index = start?.index ?? new ChunkIndex(encoder.settings.groupSize, sink.folder);
    this.#checksums = start?.checksums ?? new ChecksumTableBuilder();
    if (!start) this.#write(headOf(encoder.settings));
  }

  async add(run: ChunkRun): Promise<void> {
    const { groupSize } = this.#encoder.settings;
    const { bytes, begins, sizes, records } = this.#encoder.placeAt(run, this.position);
    for (let i = 0; i < begins.length; i++)
      this.#index.add(begins[i], Math.min(groupSize, records - i * groupSize), sizes[i]);
    this.#write(bytes);
    await this.#queue.waitForRoom();
  }

  async sync(): Promise<void> {
    await this.#queue.drain();
    await this.#sink.sync();
  }

  /** Writes the indexes and publishes the file. In a large file that takes a while, so the event loop gets turns. */
  async publish(): Promise<void> {
    const { groupSize, compression, metadata, fields } = this.#encoder.settings;
    const writerOptions = formatWriterOptions(groupSize, compression);
    const footerOffset = this.position;
    await this.#putFooter(writerOptions);
    const checksums = (this.#checksums as ChecksumTableBuilder).finish();
    this.#checksums = undefined;
    const extras = [
      this.#putExtra(ExtraType.checksums, checksums),
      await this.#putSeekTable(),
      this.#putExtra(ExtraType.metadata, encodeDescription({ metadata })),
      ...(fields ? [this.#putExtra(ExtraType.fields, toUtf8(fields))] : []),
    ];
    this.#index.close();
    this.#padToBoundary();

    const { records: length, recordBytes } = this.#index;
    const fingerprint = fingerprintOf(checksums);
    const link = await this.#linker?.(fingerprint);
    const fileSize = this.position + BLOCK_SIZE;
    const summary = encodeSummary({
      length,
      groupSize,
      writerOptions,
      recordBytes,
      fileSize,
      fingerprint,
      extras,
      link,
    });
    this.#put(encodePostscript({ footerOffset, summary }));
    this.#padToBoundary();
    await this.#queue.drain();
    await this.#sink.publish();
  }

  interrupt(): void {
    void this.#queue.stop();
    this.#sink.interrupt?.();
  }

  async discard(): Promise<void> {
    await this.#stop();
    await this.#sink.discard();
  }

  async abandon(): Promise<string | undefined> {
    await this.#stop();
    return this.#sink.abandon();
  }

  #stop(): Promise<void> {
    this.#index.close();
    return this.#queue.stop();
  }

  async #putFooter(writerOptions: string): Promise<void> {
    const index = this.#index;
    index.end(this.position);
    const head = encodeFooterHead(index.chunks, index.records, writerOptions);
    const records = index.smallFooter(head);
    if (!records) return this.#putLarge(await index.largeFooter(head, this.#encoder.settings.compression.codec));
    this.#write((await this.#encoder.encode(records, Float64Array.of(this.position), countOf(records))).bytes);
  }

  async #putSeekTable(): Promise<Extra> {
    const [index, chunkOffset] = [this.#index, this.position];
    const data = await index.seekTable();
    await this.#putLarge({ type: ChunkType.padding, records: 0, decodedSize: 0, data: () => data });
    const { size, entrySize, pageEntries } = index.seekGeometry;
    return { type: ExtraType.seek, chunkOffset, size, entrySize, pageEntries };
  }

  /** The header comes first and holds the hash of the data, so the data is read twice. */
  async #putLarge(chunk: LargeChunk): Promise<void> {
    const hasher = new HighwayHasher();
    let size = 0;
    for (const piece of chunk.data()) {
      hasher.add(piece);
      size += piece.length;
      await yieldIfDue();
    }
    for (const bytes of frameInPieces(
      this.position,
      chunk,
      { size, hash: hasher.finish(), data: chunk.data() },
      this.#encoder.allocate,
    )) {
      this.#write(bytes);
      await this.#queue.waitForRoom();
      await yieldIfDue();
    }
  }

  #putExtra(type: number, payload: Uint8Array): Extra {
    const chunkOffset = this.position;
    this.#put(extraChunk(type, payload));
    return { type, chunkOffset, size: payload.length };
  }

  #padToBoundary(): void {
    const size = paddingToBoundary(this.position);
    if (size >= 0) this.#put(chunkWithoutRecords(ChunkType.padding, new Uint8Array(size)));
  }

  #put(chunks: Chunks): void {
    this.#write(frame(this.position, chunks).bytes);
  }

  #write(bytes: Uint8Array): void {
    this.position += bytes.length;
    this.#checksums?.add(bytes);
    this.#queue.add(bytes);
  }
}
