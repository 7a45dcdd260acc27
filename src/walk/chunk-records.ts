import { ArrayRecordError, movedTo } from '../base/errors.js';
import { ChunkType, SIGNATURE_SIZE } from '../format/chunk.js';
import { decodeBatch } from '../format/decode.js';
import { frame } from '../format/frame.js';
import type { Records } from '../format/records.js';
import type { Step, WholeChunk } from './walker.js';

export function holdsRecords({ header }: Step): boolean {
  return (
    header !== undefined &&
    header.records > 0 &&
    (header.type === ChunkType.simple || header.type === ChunkType.transposed)
  );
}

/** Decodes a chunk that a walk found. It is framed afresh, which leaves damaged block headers behind. */
export function recordsOf({ begin, header, data }: WholeChunk, maxChunkBytes: number): Records {
  const { type, records, decodedSize } = header;
  const rows = Float64Array.of(type, records, Math.min(decodedSize, Number.MAX_SAFE_INTEGER), data.length, 0);
  const bytes = frame(SIGNATURE_SIZE, { heads: data, bodies: new Uint8Array(), rows });
  const plan = Float64Array.of(0, SIGNATURE_SIZE, SIGNATURE_SIZE + bytes.length, 0);
  try {
    return decodeBatch(bytes, plan, { length: records, groupSize: records, maxChunkBytes });
  } catch (error) {
    if (!(error instanceof ArrayRecordError)) throw error;
    throw movedTo(error, { offset: begin });
  }
}
