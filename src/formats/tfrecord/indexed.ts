// A plain TFRecord file, read by its position index. To the engine, each record is a chunk.

import { part } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import type { ChunkOpener } from '../../container/decode.js';
import type { Shard } from '../../dataset/shards.js';
import { ChunkIndex } from '../../reader/chunk-index.js';
import { IndexedFile } from '../../reader/indexed-file.js';
import type { ReaderSettings } from '../../reader/options.js';
import { ShardSource, sampledFingerprint } from '../../storage/local/shard-source.js';
import type { Source } from '../../storage/source.js';
import { BAD_DATA, BAD_LENGTH, FRAME_SIZE, HEADER_SIZE, hasValidCrc, lengthAt } from './format.js';
import { positionsOf } from './index-file.js';

/** Checks both CRCs. */
const openRecord: ChunkOpener = (stored, _begin, _records, maxChunkBytes) => {
  const size = stored.length - FRAME_SIZE;
  if (size > maxChunkBytes) {
    throw new ArrayRecordError(
      'LIMIT',
      `a record has ${size} bytes, and the limit (maxChunkBytes) is ${maxChunkBytes}.`,
    );
  }
  if (lengthAt(stored, 0) !== size) {
    const reason = `${BAD_LENGTH}, or the position index is another file's; \`arrayrecord index --rebuild\` mends that.`;
    throw new ArrayRecordError('CORRUPT', reason);
  }
  return {
    decodedSize: size,
    decode(out: Uint8Array): void {
      if (!hasValidCrc(stored, HEADER_SIZE, HEADER_SIZE + size)) throw new ArrayRecordError('CORRUPT', `${BAD_DATA}.`);
      out.set(part(stored, HEADER_SIZE, HEADER_SIZE + size));
    },
  };
};

export async function openTfRecordShard(
  opened: Source,
  path: string | undefined,
  settings: ReaderSettings,
): Promise<Shard> {
  const offsets = await positionsOf(opened, opened.remote?.address ?? path, settings.signal);
  opened.remote?.opened();
  const { size, remote, modified } = opened;
  const source = path === undefined ? opened : new ShardSource(opened, path, sampledFingerprint(size), { maps: false });
  const shape = { length: offsets.length - 1, groupSize: 1, storedBytes: size, recordBytes: size };
  const file = new IndexedFile(source, new ChunkIndex(source, offsets), shape, openRecord, settings.maxChunkBytes);
  return { file, path, version: ['tfrecord', size, file.length, remote?.version ?? modified].join() };
}
