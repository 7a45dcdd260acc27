// Finds and alters the parts of a file, for tests of damage and of files that lie.
import { advance, copyContent } from '../../src/container/blocks.js';
import { parseChunkHeader } from '../../src/container/chunk.js';
import { frame } from '../../src/container/encode.js';

/** Every chunk of an intact file, with its data. */
export function chunksOf(bytes) {
  const chunks = [];
  for (let begin = 0; begin < bytes.length; begin = chunks.at(-1).end) {
    const raw = Buffer.alloc(40);
    copyContent(bytes, begin, begin, begin, raw);
    const header = parseChunkHeader(raw, begin);
    const data = Buffer.alloc(header.dataSize);
    copyContent(bytes, advance(begin, 40), advance(begin, 40), begin, data);
    chunks.push({ ...header, data });
  }
  return chunks;
}

export function partsOf(bytes) {
  const chunks = chunksOf(bytes);
  const simple = chunks.filter((chunk) => chunk.type === 0x72);
  const extra = (type) => chunks.find(({ data }) => data.toString('latin1', 0, 8) === 'ARextra\n' && data[8] === type);
  const [checksums, seek, metadata, preamble] = [1, 2, 3, 4].map(extra);
  return {
    data: simple.slice(0, -2),
    footer: simple.at(-2),
    postscript: simple.at(-1),
    checksums,
    seek,
    metadata,
    preamble,
  };
}

/** A copy of the file in which a chunk is changed, and its hashes are made right again. */
export function rewrite(bytes, chunk, changes) {
  const { type, records, decodedSize, data } = { ...chunk, ...changes };
  const rows = Float64Array.of(type, records, decodedSize, data.length);
  const copy = Buffer.from(bytes);
  copy.set(frame(chunk.begin, { data, rows }).bytes, chunk.begin);
  return copy;
}

export function flip(bytes, at, bit = 0) {
  const copy = Buffer.from(bytes);
  copy[at] ^= 1 << bit;
  return copy;
}

/** The file position of a byte of a chunk's data. */
export const inData = (chunk, at) => advance(chunk.begin, 40 + at + 1) - 1;
