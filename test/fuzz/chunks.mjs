// Changes a chunk's data or header and makes its hashes right again, so that the parsers behind the hashes are reached.
import { ChunkType } from '#internal/container/chunk.js';
import { frame } from '#internal/container/encode.js';
import { openSource } from '#internal/location/open.js';
import { walk } from '#internal/walk/walker.js';
import { below, pick } from './support.mjs';

const hostile = (usual) =>
  pick([0, 1, usual + 1, Math.max(0, usual - 1), 2 * usual, 2 ** 24, 2 ** 31, 2 ** 32, 2 ** 52]);

export async function chunksOf(bytes) {
  const chunks = [];
  for await (const steps of walk(await openSource(bytes, 1))) chunks.push(...steps);
  return chunks.filter(({ data }) => data.length > 0);
}

/** Changes one chunk of `file` in place, and gives its new data. */
export function spoilChunk(file, { begin, header, data: original }) {
  const data = Buffer.from(original);
  const row = [header.type, header.records, header.decodedSize, data.length];
  const at = below(below(2) ? data.length : Math.min(data.length, 24));
  pick([
    () => data.fill(below(256), at, at + 1),
    () => data.fill(data[at] ^ (1 << below(8)), at, at + 1),
    () => data.fill(0xff, at, Math.min(data.length, at + below(10))),
    () => data.copy(data, at, below(data.length)),
    () => row.splice(0, 1, pick(Object.values(ChunkType))),
    () => row.splice(1, 1, Math.min(hostile(row[1]), 70_000)),
    () => row.splice(2, 1, hostile(row[2])),
    () => row.splice(3, 1, at),
  ])();
  const { bytes } = frame(begin, { data, rows: Float64Array.from(row) });
  file.set(bytes.subarray(0, file.length - begin), begin);
  return data;
}
