import { readUint } from '../base/bytes.js';
import { matchesHash } from '../checksum/highway.js';
import { type Reads, readRange } from '../storage/source.js';
import { advance, CHUNK_HEADER_SIZE, chunkEnd, contentOf, hasValidHeaderHash, isChunkBoundary } from './blocks.js';

export const ChunkType = { signature: 0x73, metadata: 0x6d, padding: 0x70, simple: 0x72, transposed: 0x74 } as const;

/** Where each field of a chunk header lies. The header's own hash is at 0. */
export const Field = { dataSize: 8, dataHash: 16, type: 24, records: 25, decodedSize: 32 } as const;

/** The bytes with which every Riegeli file begins, and so every ArrayRecord file: a block header and an empty chunk. */
export const SIGNATURE: Uint8Array = new Uint8Array([
  0x83, 0xaf, 0x70, 0xd1, 0x0d, 0x88, 0x4a, 0x3f, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x40, 0x00, 0x00,
  0x00, 0x00, 0x00, 0x00, 0x00, 0x91, 0xba, 0xc2, 0x3c, 0x92, 0x87, 0xe1, 0xa9, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00,
  0x00, 0x00, 0xe1, 0x9f, 0x13, 0xc0, 0xe9, 0xb1, 0xc3, 0x72, 0x73, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00,
  0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00,
]);
export const SIGNATURE_SIZE: number = SIGNATURE.length;

export interface ChunkHeader {
  begin: number;
  end: number;
  type: number;
  dataSize: number;
  records: number;
  decodedSize: number;
  /** The 40 bytes as stored. */
  bytes: Uint8Array;
}

/** Parses the 40 bytes of the header of the chunk at `begin`, if its hash holds. */
export function parseChunkHeader(bytes: Uint8Array, begin: number): ChunkHeader | undefined {
  if (!hasValidHeaderHash(bytes, 0, CHUNK_HEADER_SIZE)) return undefined;
  const dataSize = readUint(bytes, Field.dataSize, 8);
  const records = readUint(bytes, Field.records, 7);
  const decodedSize = readUint(bytes, Field.decodedSize, 8);
  const end = chunkEnd(begin, dataSize, records);
  return { begin, end, type: bytes[Field.type], dataSize, records, decodedSize, bytes };
}

export function matchesHeader(data: Uint8Array, header: ChunkHeader): boolean {
  return matchesHash(data, header.bytes, Field.dataHash);
}

/** Reads `size` bytes of the chunk at `begin`, from `start` bytes into its header, unchecked. */
function* readContent(begin: number, start: number, size: number): Reads<Uint8Array> {
  const position = advance(begin, start);
  return contentOf(yield* readRange(position, advance(position, size)), position, size);
}

/** The header at `begin`, if it is intact and its chunk ends by `limit`. */
export function* readChunkHeader(begin: number, limit: number): Reads<ChunkHeader | undefined> {
  if (!isChunkBoundary(begin) || advance(begin, CHUNK_HEADER_SIZE) > limit) return undefined;
  const header = parseChunkHeader(yield* readContent(begin, 0, CHUNK_HEADER_SIZE), begin);
  return header && header.end <= limit ? header : undefined;
}

/** The data of the padding chunk at `begin`, in one read, if it has that size and is intact. */
export function* readPaddingData(begin: number, dataSize: number): Reads<Uint8Array | undefined> {
  const content = yield* readContent(begin, 0, CHUNK_HEADER_SIZE + dataSize);
  const header = parseChunkHeader(content, begin);
  const data = content.subarray(CHUNK_HEADER_SIZE);
  return header?.type === ChunkType.padding && matchesHeader(data, header) ? data : undefined;
}

/** The default limit on a chunk's decoded size, and so on a record's size. docs/limits.md lists all limits. */
export const DEFAULT_CHUNK_BYTES = 2 ** 30;
export const MAX_CHUNK_BYTES = 2 ** 31 - 1;

/** Offsets within a packed batch are 32-bit. */
export const MAX_BATCH_BYTES = 2 ** 32 - 1;

/** The most chunks in a file. The footer is a single chunk, with one record for each of them. */
export const MAX_CHUNKS = 100_000_000;
export const MAX_CHUNK_RECORDS = 2 ** 27;
export const MAX_METADATA_BYTES = 2 ** 20;
export const MAX_FIELDS_BYTES = 2 ** 24;

/**
 * The largest stored size of a chunk that decodes to at most `maxChunkBytes`. Incompressible records grow a little,
 * their sizes take space, and Google's writer can add a block of padding.
 */
export function maxStoredBytes(maxChunkBytes: number, groupSize: number): number {
  return Math.min(MAX_BATCH_BYTES, 1.25 * maxChunkBytes + 2 * Math.min(groupSize, MAX_CHUNK_RECORDS) + 2 ** 18);
}
