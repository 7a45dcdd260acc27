// What a writer remembers of each chunk, for the footer and the seek table. Its memory does not grow with the file.

import { yieldIfDue } from '../base/async.js';
import { allocate, ByteBuilder, part } from '../base/bytes.js';
import { VarintReader, varintSize } from '../base/protobuf.js';
import type { CodecName } from '../compress/codec.js';
import { CODECS } from '../compress/codecs.js';
import { chunkCompressor } from '../compress/streams.js';
import { ChunkType } from '../container/chunk.js';
import type { ChunkFields } from '../container/encode.js';
import { ExtraType, extraLabel } from '../container/extras.js';
import { FooterBuilder } from '../container/footer.js';
import type { Records } from '../container/records.js';
import { encodeSeekPages, PAGE_ENTRIES, SeekGeometry } from '../container/seek-table.js';
import { Scratch } from '../storage/local/scratch.js';

/** A footer of up to this many chunks is built in memory, and compressed like any chunk. A larger one is streamed. */
const MAX_CHUNKS_IN_MEMORY = 2 ** 20;
/** The chunks in one piece of the log. It is a whole number of seek pages. */
const PIECE_CHUNKS = 32 * PAGE_ENTRIES;

/** Consecutive chunks of the file. The arrays are reused for the next piece. */
interface IndexPiece {
  first: number;
  /** Where each chunk begins, and where the last ends. */
  offsets: Float64Array;
  sizes: Float64Array;
}

/** The data of a chunk that is too large to hold. `data` can be read more than once. */
export interface LargeChunk extends ChunkFields {
  data: () => Iterable<Uint8Array>;
}

export class ChunkIndex {
  chunks = 0;
  records = 0;
  recordBytes = 0;
  readonly #groupSize: number;
  readonly #folder: string | undefined;
  /** Two varints for each chunk: its distance from the chunk before, and its decoded size. */
  readonly #log: Scratch;
  readonly #scratches: Scratch[] = [];
  readonly #piece = new ByteBuilder();
  /** Where the first chunk of each piece begins. */
  readonly #pieceBegins: number[] = [];
  #footer: FooterBuilder | undefined = new FooterBuilder();
  #lastBegin = 0;
  #pageBegin = 0;
  #largestPage = 0;

  /** `folder` is where temporary files go. */
  constructor(groupSize: number, folder: string | undefined) {
    this.#groupSize = groupSize;
    this.#folder = folder;
    this.#log = this.#newScratch();
  }

  add(begin: number, records: number, decodedSize: number): void {
    if (this.chunks % PAGE_ENTRIES === 0) this.#beginPage(begin);
    this.#piece.varint(begin - this.#lastBegin);
    this.#piece.varint(decodedSize);
    this.#footer?.add(begin, records, decodedSize);
    this.#lastBegin = begin;
    this.chunks++;
    this.records += records;
    this.recordBytes += decodedSize;
  }

  /** Call it once, after the last `add`, with the position where the data chunks end. */
  end(footerOffset: number): void {
    if (this.chunks > 0) {
      this.#largestPage = Math.max(this.#largestPage, footerOffset - this.#pageBegin);
      this.#log.add(this.#piece.filled());
    }
    this.#pieceBegins.push(footerOffset);
  }

  /** The footer's records, if they are few enough to be in memory. */
  smallFooter(head: Uint8Array): Records | undefined {
    const records = this.#footer?.take(head);
    this.#footer = undefined;
    return records;
  }

  /** The footer as a simple chunk, whose two streams are compressed piece by piece into temporary files. */
  async largeFooter(head: Uint8Array, codec: CodecName): Promise<LargeChunk> {
    // Each record is under 128 bytes, except perhaps the head, so its size takes one byte.
    const sizesSize = varintSize(head.length) + this.chunks;
    let decodedSize = 0;
    const out = new ByteBuilder();
    const sizes = await this.#compress(codec, sizesSize, head, ({ offsets }) => {
      out.length = 0;
      for (let i = 1; i < offsets.length; i++) out.varint(offsets[i] - offsets[i - 1]);
      decodedSize += offsets[offsets.length - 1] - offsets[0];
      return out.filled();
    });
    const values = await this.#compress(codec, decodedSize, head, ({ bytes, offsets }) =>
      part(bytes, offsets[0], bytes.length),
    );

    const [start, middle] = [new ByteBuilder(), new ByteBuilder()];
    const isCompressed = codec !== 'uncompressed';
    start.byte(CODECS[codec].id);
    start.varint(sizes.size + (isCompressed ? varintSize(sizesSize) : 0));
    if (isCompressed) start.varint(sizesSize);
    if (isCompressed) middle.varint(decodedSize);
    function* data(): Generator<Uint8Array> {
      for (const pieces of [[start.filled()], sizes.pieces, [middle.filled()], values.pieces]) yield* pieces;
    }
    return { type: ChunkType.simple, records: this.chunks + 1, decodedSize, data };
  }

  get seekGeometry(): SeekGeometry {
    return new SeekGeometry(this.chunks, this.#largestPage < 2 ** 32 ? 4 : 8, PAGE_ENTRIES);
  }

  /** The seek table as the data of an extra. */
  async seekTable(): Promise<Iterable<Uint8Array>> {
    const geometry = this.seekGeometry;
    const out = allocate(geometry.pageStart(PIECE_CHUNKS / PAGE_ENTRIES));
    const data = this.#newScratch();
    data.add(extraLabel(ExtraType.seek));
    for (const { first, offsets } of this.#pieces()) {
      data.add(encodeSeekPages(offsets, first / PAGE_ENTRIES, geometry.entrySize, out));
      await yieldIfDue();
    }
    return data;
  }

  close(): void {
    for (const scratch of this.#scratches) scratch.close();
  }

  #beginPage(begin: number): void {
    if (this.chunks > 0) this.#largestPage = Math.max(this.#largestPage, begin - this.#pageBegin);
    this.#pageBegin = begin;
    if (this.chunks % PIECE_CHUNKS !== 0) return;
    if (this.chunks > 0) this.#log.add(this.#piece.filled());
    if (this.chunks === MAX_CHUNKS_IN_MEMORY) this.#footer = undefined;
    this.#piece.length = 0;
    this.#pieceBegins.push(begin);
    this.#lastBegin = begin;
  }

  *#pieces(): Generator<IndexPiece> {
    const capacity = Math.min(PIECE_CHUNKS, this.chunks);
    const [offsets, sizes] = [new Float64Array(capacity + 1), new Float64Array(capacity)];
    let piece = 0;
    for (const bytes of this.#log) {
      const varints = new VarintReader(bytes, 0, bytes.length);
      const first = piece * PIECE_CHUNKS;
      const count = Math.min(PIECE_CHUNKS, this.chunks - first);
      for (let i = 0, begin = this.#pieceBegins[piece]; i < count; i++) {
        begin += varints.next();
        offsets[i] = begin;
        sizes[i] = varints.next();
      }
      offsets[count] = this.#pieceBegins[++piece];
      yield { first, offsets: offsets.subarray(0, count + 1), sizes: sizes.subarray(0, count) };
    }
  }

  /** Compresses one stream of the footer. `select` gives that stream's bytes for some of the footer's records. */
  async #compress(
    codec: CodecName,
    total: number,
    head: Uint8Array,
    select: (records: Records) => Uint8Array,
  ): Promise<{ pieces: Scratch; size: number }> {
    const result = { pieces: this.#newScratch(), size: 0 };
    const keep = (output: readonly Uint8Array[]): void => {
      for (const bytes of output) {
        result.pieces.add(bytes);
        result.size += bytes.length;
      }
    };
    const compressor = chunkCompressor(codec, total);
    const footer = new FooterBuilder();
    for (const { first, offsets, sizes } of this.#pieces()) {
      for (let i = 0; i < sizes.length; i++)
        footer.add(offsets[i], Math.min(this.#groupSize, this.records - (first + i) * this.#groupSize), sizes[i]);
      keep(await compressor.add(select(footer.take(first === 0 ? head : undefined))));
      await yieldIfDue();
    }
    keep(await compressor.finish());
    return result;
  }

  #newScratch(): Scratch {
    const scratch = new Scratch('keep its index', { folder: this.#folder, mayStayInMemory: true });
    this.#scratches.push(scratch);
    return scratch;
  }
}
