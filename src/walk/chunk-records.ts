import { ArrayRecordError, movedTo } from '../base/errors.js';
import { ChunkType } from '../container/chunk.js';
import { checkClaims, decodeChunk, decodeData } from '../container/decode.js';
import type { Records } from '../container/records.js';
import type { Step, WholeChunk } from './walker.js';

export function holdsRecords({ header }: Step): boolean {
  return (
    header !== undefined &&
    header.records > 0 &&
    (header.type === ChunkType.simple || header.type === ChunkType.transposed)
  );
}

/** Decodes a chunk that a walk found, and whose hashes it has checked. */
export function recordsOf({ begin, header, data }: WholeChunk, maxChunkBytes: number): Records {
  try {
    checkClaims(header, header.records, maxChunkBytes);
    return decodeChunk(
      { decodedSize: header.decodedSize, decode: decodeData.bind(undefined, header, data) },
      header.records,
    );
  } catch (error) {
    if (!(error instanceof ArrayRecordError)) throw error;
    throw movedTo(error, { offset: begin });
  }
}
