import { ByteBuilder, copyOf, part, varintSize } from '../base/bytes.js';
import { type Compression, STORE_LIMIT } from '../compress/codec.js';
import { CODECS } from '../compress/codecs.js';
import { ChunkType } from './chunk.js';
import { BODY_END, type Chunks, DECODED_SIZE, FRAME_WIDTH, HEAD_END, RECORDS, TYPE } from './frame.js';
import type { Records } from './records.js';

type Scratch = Record<'heads' | 'bodies' | 'sizes' | 'packedSizes', ByteBuilder>;

/** Scratch space for this thread serves batches up to this size. Larger ones get memory that is not kept. */
const SCRATCH_BYTES = 2 << 20;
let scratch: Scratch | undefined;

function newScratch(): Scratch {
  return {
    heads: new ByteBuilder(),
    bodies: new ByteBuilder(),
    sizes: new ByteBuilder(),
    packedSizes: new ByteBuilder(),
  };
}

/**
 * Turns records into simple chunks of `groupSize`; the last may hold fewer. Each chunk depends on
 * its own records alone, so the bytes are the same however a file is cut into batches.
 *
 * With `consume`, the whole buffer under `bytes` may be overwritten with the result. A writer that
 * gets its buffer back makes no garbage, and collecting garbage is a fifth of its time otherwise.
 */
export function encodeBatch(
  { bytes, offsets }: Records,
  groupSize: number,
  compression: Compression,
  consume = false,
): Chunks {
  const codec = CODECS[compression.codec];
  const compressed = codec.id !== 0;
  const count = offsets.length - 1;
  const chunkCount = Math.ceil(count / groupSize);
  const rows = new Float64Array(chunkCount * FRAME_WIDTH);
  scratch ??= newScratch();
  const { heads, sizes, packedSizes, ...rest } =
    bytes.length + offsets.byteLength <= SCRATCH_BYTES ? scratch : newScratch();
  const bodies = compressed ? rest.bodies : undefined;
  heads.length = rest.bodies.length = 0;
  bodies?.reserve(bytes.length + (bytes.length >>> 8) + 16 * chunkCount + 64);

  for (let first = 0, row = 0; first < count; first += groupSize, row += FRAME_WIDTH) {
    const last = Math.min(count, first + groupSize);
    const decodedSize = offsets[last] - offsets[first];
    sizes.length = packedSizes.length = 0;
    for (let i = first; i < last; i++) sizes.varint(offsets[i + 1] - offsets[i]);
    if (sizes.length <= STORE_LIMIT) codec.store(sizes, packedSizes);
    else codec.compress(sizes.filled(), packedSizes, compression);

    heads.byte(codec.id);
    heads.varint(packedSizes.length + (compressed ? varintSize(sizes.length) : 0));
    if (compressed) heads.varint(sizes.length);
    heads.appendBuilt(packedSizes);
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
  if (!bodies) return { heads: copyOf(heads.filled()), bodies: bytes, rows };
  const room = new Uint8Array(bytes.buffer, bytes.byteOffset);
  const reused = consume && bodies.length <= room.length;
  if (reused) room.set(bodies.filled());
  return {
    heads: copyOf(heads.filled()),
    bodies: reused ? part(room, 0, bodies.length) : copyOf(bodies.filled()),
    rows,
  };
}
