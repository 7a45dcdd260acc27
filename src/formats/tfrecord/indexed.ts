// Random access to a plain TFRecord file, through a position index. The engine treats each record as a chunk.
//
// Reading never adds an index to the data's folder, where one of the user's globs might match it.

import { ignore } from '../../base/async.js';
import { part } from '../../base/bytes.js';
import { ArrayRecordError, messageOf, SIZE_LIMIT_OPTION } from '../../base/errors.js';
import { checkRunOptions, type RunOptions } from '../../base/options.js';
import { warn } from '../../base/text.js';
import type { ChunkOpener } from '../../container/decode.js';
import { ADVICE, identifySource } from '../../container/identify.js';
import { openSource, STANDARD_STREAM } from '../../location/open.js';
import { createSink, toPathOrAddress } from '../../location/output.js';
import { isPositionIndexName, splitShardSuffix } from '../../location/shard-names.js';
import { IndexedFile } from '../../reader/indexed-file.js';
import type { ReaderSettings } from '../../reader/options.js';
import { CachedIndex } from '../../storage/local/cache-folder.js';
import { ShardSource, sampledFingerprint } from '../../storage/local/shard-source.js';
import { createFileSink } from '../../storage/local/sink.js';
import { type PathOrAddress, renamed } from '../../storage/remote/address.js';
import { type Sink, streamSink } from '../../storage/sink.js';
import { borrowSource, type Source } from '../../storage/source.js';
import { streamBytes } from '../../storage/stream.js';
import { BAD_DATA, BAD_LENGTH, FRAME_SIZE, HEADER_SIZE, hasValidCrc, isPlainTfRecord, lengthAt } from './format.js';
import { findPositions, formatPositions, matchesFile, parsePositions } from './positions.js';

/** The name that `tfrecord2idx` gives, and one like it for a shard. */
function indexBeside(file: PathOrAddress): PathOrAddress {
  return renamed(file, (name) => {
    const { stem, suffix } = splitShardSuffix(name);
    return stem.endsWith('.tfrecord') ? `${stem.slice(0, -'.tfrecord'.length)}.tfindex${suffix}` : `${name}.tfindex`;
  });
}

type StoredIndex = Float64Array | 'absent' | 'stale' | 'foreign';

/** Reads the index at `path`, and checks that it is current for `source`. */
async function readIndex(path: PathOrAddress, source: Source): Promise<StoredIndex> {
  const file = await openSource(path, 2).catch(ignore);
  if (!file) return 'absent';
  const offsets = await parsePositions(streamBytes(file)).finally(() => file.close());
  if (!offsets) return 'foreign';
  return (file.modified ?? Infinity) >= (source.modified ?? 0) && (await matchesFile(offsets, source))
    ? offsets
    : 'stale';
}

async function writeIndex(sink: Sink, offsets: Float64Array): Promise<void> {
  try {
    for (const text of formatPositions(offsets)) await sink.write([text]);
    await sink.publish();
  } catch (error) {
    await sink.discard();
    throw error;
  }
}

async function writeCached(index: CachedIndex, offsets: Float64Array): Promise<void> {
  await index.createFolder();
  await writeIndex(await createFileSink(index.path, true), offsets);
  await index.removeOtherVersions();
}

/** The file's entry in the cache folder. A source without a version has none. */
function cacheEntryOf(source: Source, path: PathOrAddress): CachedIndex | undefined {
  const version = source.remote?.version ?? source.modified;
  const identity = typeof path === 'string' ? path : path.text;
  return version === '' ? undefined : new CachedIndex('positions', '.tfindex', identity, [source.size, version]);
}

function readCached(index: CachedIndex, source: Source): Promise<StoredIndex> {
  return readIndex(index.path, { ...borrowSource(source), modified: undefined });
}

/** The positions in a current index, beside the file or in the cache folder. It builds none. */
export async function storedPositions(source: Source, path: PathOrAddress): Promise<Float64Array | undefined> {
  const beside = await readIndex(indexBeside(path), source);
  if (beside instanceof Float64Array) return beside;
  const inCache = cacheEntryOf(source, path);
  const cached = inCache && (await readCached(inCache, source));
  return cached instanceof Float64Array ? cached : undefined;
}

/**
 * Uses the index beside the file or the one in the cache folder, or else builds one. A new index replaces a stale one
 * beside a local file, and otherwise goes to the cache. A source without a name or a version is indexed each time.
 */
async function positionsOf(
  source: Source,
  path: PathOrAddress | undefined,
  signal: AbortSignal | undefined,
): Promise<Float64Array> {
  const find = (): Promise<Float64Array> => findPositions(source, () => signal?.throwIfAborted());
  if (!path) return find();
  const beside = await readIndex(indexBeside(path), source);
  if (beside instanceof Float64Array) return beside;
  const inCache = cacheEntryOf(source, path);
  if (!inCache) return find();
  const cached = await readCached(inCache, source);
  if (cached instanceof Float64Array) return cached;

  const offsets = await find();
  const replace = async (): Promise<void> => writeIndex(await createSink(indexBeside(path), true), offsets);
  const cache = (): Promise<void> => writeCached(inCache, offsets);
  await (beside === 'stale' && !source.remote ? replace().catch(cache) : cache()).catch((error: unknown) => {
    const why = error instanceof ArrayRecordError ? error.message : `${messageOf(error)}.`;
    warn(
      `The position index of ${source.name} is not kept: ${why} Set ARRAYRECORD_CACHE_DIR, or run \`arrayrecord index\`.`,
    );
  });
  return offsets;
}

async function requirePlainTfRecord(source: Source): Promise<void> {
  if (await isPlainTfRecord(source)) return;
  const kind = await identifySource(source);
  if (kind === 'riegeli') throw new TypeError(`${source.name} has an index of its own. For a key index, pass --key.`);
  // The usual advice for other formats gives an ArrayRecord file, which would be refused here too.
  const what =
    kind === 'empty' || kind === 'lfs' || kind === 'zeros'
      ? ADVICE[kind]
      : 'this is not one. It must be converted: `arrayrecord convert FILE -o OUT.tfrecord`.';
  const reason = `a position index is for a plain TFRecord file, and ${what}`;
  throw new ArrayRecordError('BAD_INPUT', reason, { path: source.name });
}

/** Writes the position index of a TFRecord file, unless a current one is there. By default it goes beside the file. */
export async function writePositionIndex(
  file: PathOrAddress,
  { output: stated, rebuild = false, ...run }: RunOptions & { output?: string; rebuild?: boolean },
): Promise<{ path: string; records: number }> {
  const output = stated === undefined ? indexBeside(file) : toPathOrAddress(stated);
  const path = `${output}`;
  const step = checkRunOptions(run);
  const source = await openSource(file, 4, run.signal);
  try {
    await requirePlainTfRecord(source);
    const stored = output === STANDARD_STREAM ? 'absent' : await readIndex(output, source);
    if (stored === 'foreign' && !isPositionIndexName(path)) {
      const reason = 'this file is no position index, and will not be replaced by one. Name another.';
      throw new ArrayRecordError('BAD_INPUT', reason, { path });
    }
    if (stored instanceof Float64Array && !rebuild) return { path, records: stored.length - 1 };
    const offsets = await findPositions(source, (bytes, records) => step({ records, bytes, totalBytes: source.size }));
    await writeIndex(
      output === STANDARD_STREAM ? streamSink(process.stdout, path) : await createSink(output, true),
      offsets,
    );
    return { path, records: offsets.length - 1 };
  } finally {
    await source.close();
  }
}

/** Checks both CRCs. */
const openRecord: ChunkOpener = (stored, _begin, _records, maxChunkBytes) => {
  const size = stored.length - FRAME_SIZE;
  if (size > maxChunkBytes) {
    const reason = `a record has ${size} bytes, and the limit (${SIZE_LIMIT_OPTION}) is ${maxChunkBytes}.`;
    throw new ArrayRecordError('LIMIT', reason);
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

export async function openIndexedTfRecord(
  opened: Source,
  path: string | undefined,
  settings: ReaderSettings,
): Promise<{ file: IndexedFile; version: string }> {
  const offsets = await positionsOf(opened, opened.remote?.address ?? path, settings.signal);
  opened.remote?.opened();
  const { size, remote, modified } = opened;
  const source = path === undefined ? opened : new ShardSource(opened, path, sampledFingerprint(size), { maps: false });
  const shape = { length: offsets.length - 1, groupSize: 1, storedBytes: size, recordBytes: size, index: offsets };
  const file = new IndexedFile(source, shape, openRecord, settings.maxChunkBytes);
  return { file, version: ['tfrecord', size, file.length, remote?.version ?? modified].join() };
}
