import { ByteBuilder, part, varintSize } from '../base/bytes.js';
import { type Compression, STORE_LIMIT } from '../compress/codec.js';
import { CODECS } from '../compress/codecs.js';
import { ChunkType } from './chunk.js';
import type { Chunks } from './frame.js';
import type { Records } from './records.js';

/**
 * Turns records into simple chunks. Each chunk depends on its own records alone, so the bytes are the same however a
 * file is cut into jobs. This is the twin of `Encode` in native/encode_job.cc.
 */
export class ChunkEncoder {
  readonly #compression: Compression;
  readonly #data: ByteBuilder;
  readonly #rows: number[] = [];
  readonly #sizes = new ByteBuilder();
  readonly #packedSizes = new ByteBuilder();

  constructor(compression: Compression, capacity?: number) {
    this.#compression = compression;
    this.#data = new ByteBuilder(capacity);
  }

  /** Adds a chunk of records `first` to `end`. */
  add({ bytes, offsets }: Records, first: number, end: number): void {
    const codec = CODECS[this.#compression.codec];
    const [data, sizes, packedSizes] = [this.#data, this.#sizes, this.#packedSizes];
    const isCompressed = codec.id !== 0;
    const decodedSize = offsets[end] - offsets[first];
    sizes.length = packedSizes.length = 0;
    for (let i = first; i < end; i++) sizes.varint(offsets[i + 1] - offsets[i]);
    if (sizes.length <= STORE_LIMIT) codec.store(sizes, packedSizes);
    else codec.compress(sizes.filled(), packedSizes, this.#compression);

    data.byte(codec.id);
    data.varint(packedSizes.length + (isCompressed ? varintSize(sizes.length) : 0));
    if (isCompressed) data.varint(sizes.length);
    data.appendBuilt(packedSizes);
    if (isCompressed) data.varint(decodedSize);
    codec.compress(part(bytes, offsets[first], offsets[end]), data, this.#compression);
    this.#rows.push(ChunkType.simple, end - first, decodedSize, data.length);
  }

  finish(): Chunks {
    return { data: this.#data.filled(), rows: Float64Array.from(this.#rows) };
  }
}
