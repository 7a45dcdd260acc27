import { concat, part, readUint, startsWith } from '../base/bytes.js';
import { toNumber, tryDecode, VarintReader, varintSize } from '../base/protobuf.js';
import { BLOCK_HEADER_SIZE, BLOCK_SIZE, CHUNK_HEADER_SIZE, hasValidHeaderHash } from './blocks.js';
import { type ChunkHeader, ChunkType, matchesHeader, parseChunkHeader } from './chunk.js';
import { ChunkEncoder, type Chunks } from './encode.js';
import { arrayrecord } from './generated/layout.js';

const { Postscript: Message } = arrayrecord;

const MAGIC = { low: 0x4fdae05e, high: 0x71930e70, unsigned: true };
/** The magic number as the message stores it: its tag, and a varint. */
const MAGIC_FIELD = [0x10, 0xde, 0xc0, 0xeb, 0xfe, 0x84, 0xce, 0xc3, 0xc9, 0x71];
export const POSTSCRIPT_COPIES = 3;

export interface Postscript {
  footerOffset: number;
  /** Empty in a file without extras. */
  summary: Uint8Array;
}

function chunkOfCopies(message: Uint8Array): Chunks {
  const offsets = Uint32Array.from({ length: POSTSCRIPT_COPIES + 1 }, (_, i) => i * message.length);
  const bytes = concat(Array(POSTSCRIPT_COPIES).fill(message));
  const encoder = new ChunkEncoder({ codec: 'uncompressed', level: 0, windowLog: undefined });
  encoder.add({ bytes, offsets }, 0, POSTSCRIPT_COPIES);
  return encoder.finish();
}

export function encodePostscript({ footerOffset, summary }: Postscript): Chunks {
  const fields = { footerOffset, magic: MAGIC, summary } as Parameters<typeof Message.encode>[0];
  return chunkOfCopies(Message.encode(fields).finish());
}

function parseMessage(bytes: Uint8Array): Postscript | undefined {
  const message = tryDecode(Message, bytes);
  const magic = message?.magic;
  if (!message || typeof magic !== 'object' || magic.low !== MAGIC.low || magic.high !== MAGIC.high) return undefined;
  return { footerOffset: toNumber(message.footerOffset), summary: Uint8Array.from(message.summary) };
}

/** The message in a chunk whose data has passed its hash, if the chunk is a postscript. */
export function parsePostscriptData({ type, records }: ChunkHeader, data: Uint8Array): Postscript | undefined {
  if (type !== ChunkType.simple || records !== POSTSCRIPT_COPIES || data[0] !== 0) return undefined;
  const varints = new VarintReader(data, 1, data.length);
  const first = varints.next() + varints.at;
  const end = first + varints.next();
  return end <= data.length ? parseMessage(part(data, first, end)) : undefined;
}

/**
 * Parses a file's last block, which lies at `begin`. Returns `'damaged'` where a postscript is
 * there but cannot be trusted, and `undefined` where the block is something else.
 */
export function parsePostscript(block: Uint8Array, begin: number): Postscript | 'damaged' | undefined {
  // The middle of a large record can look like a postscript. The block header says whether a chunk begins here.
  if (hasValidHeaderHash(block, 0, BLOCK_HEADER_SIZE) && readUint(block, 8, 8) !== 0) return undefined;
  const start = BLOCK_HEADER_SIZE + CHUNK_HEADER_SIZE;
  const header = parseChunkHeader(part(block, BLOCK_HEADER_SIZE, start), begin);
  if (!header) return hasMagic(part(block, start, start + 64)) ? 'damaged' : undefined;
  if (header.type !== ChunkType.simple || header.records !== POSTSCRIPT_COPIES || start + header.dataSize > BLOCK_SIZE)
    return;
  const data = part(block, start, start + header.dataSize);
  if (matchesHeader(data, header)) return parsePostscriptData(header, data);

  // The data holds three copies of the message. Rebuild it from each in turn, and let the hash confirm the right one.
  const size = header.decodedSize / POSTSCRIPT_COPIES;
  if (!Number.isInteger(size) || data.length !== 2 + POSTSCRIPT_COPIES * (varintSize(size) + size)) return undefined;
  for (let end = data.length, tried = 0; tried < POSTSCRIPT_COPIES; end -= size, tried++) {
    const copy = part(data, end - size, end);
    if (matchesHeader(chunkOfCopies(copy).data, header)) return parseMessage(copy);
  }
  return 'damaged';
}

function hasMagic(bytes: Uint8Array): boolean {
  return bytes.some((_, at) => startsWith(bytes, MAGIC_FIELD, at));
}
