import { ByteBuilder, part, varintSize } from '../base/bytes.js';
import { type Compression, STORE_LIMIT } from '../compress/codec.js';
import { CODECS } from '../compress/codecs.js';
import { ChunkType } from './chunk.js';
import { BODY_END, type Chunks, DECODED_SIZE, FRAME_WIDTH, HEAD_END, RECORDS, TYPE } from './frame.js';
import type { Records } from './records.js';

/**
 * Turns records into simple chunks of `groupSize`; the last may hold fewer. Each chunk depends on
 * its own records alone, so the bytes are the same however a file is cut into batches.
 */
export function encodeBatch({ bytes, offsets }: Records, groupSize: number, compression: Compression): Chunks {
  const codec = CODECS[compression.codec];
  const compressed = codec.id !== 0;
  const count = offsets.length - 1;
  const chunkCount = Math.ceil(count / groupSize);
  const rows = new Float64Array(chunkCount * FRAME_WIDTH);
  const heads = new ByteBuilder(20 * chunkCount + 256);
  const bodies = compressed ? new ByteBuilder(bytes.length + (bytes.length >>> 8) + 16 * chunkCount + 64) : undefined;
  const sizes = new ByteBuilder();
  const packedSizes = new ByteBuilder();

  for (let first = 0, row = 0; first < count; first += groupSize, row += FRAME_WIDTH) {
    const last = Math.min(count, first + groupSize);
    const decodedSize = offsets[last] - offsets[first];
    sizes.length = packedSizes.length = 0;
    for (let i = first; i < last; i++) sizes.varint(offsets[i + 1] - offsets[i]);
    if (sizes.length <= STORE_LIMIT) codec.store(sizes.filled(), packedSizes);
    else codec.compress(sizes.filled(), packedSizes, compression);

    heads.byte(codec.id);
    heads.varint(packedSizes.length + (compressed ? varintSize(sizes.length) : 0));
    if (compressed) heads.varint(sizes.length);
    heads.append(packedSizes.filled());
    if (bodies) {
      heads.varint(decodedSize);
      codec.compress(part(bytes, offsets[first], offsets[last]), bodies, compression);
    }
    rows[row + TYPE] = ChunkType.simple;
    rows[row + RECORDS] = last - first;
    rows[row + DECODED_SIZE] = decodedSize;
    rows[row + HEAD_END] = heads.length;
    rows[row + BODY_END] = bodies?.length ?? offsets[last];
  }
  return { heads: heads.filled(), bodies: bodies?.filled() ?? bytes, rows };
}
