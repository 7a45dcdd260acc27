import { accessSync, constants } from 'node:fs';
import { basename, dirname } from 'node:path';
import { ByteBuilder, readUint } from '../../base/bytes.js';
import { ArrayRecordError, systemCode } from '../../base/errors.js';
import type { Bytes } from '../../base/host.js';
import { formatCount, warn } from '../../base/text.js';
import { writeHash } from '../../checksum/highway.js';
import { parseShardName } from '../../location/shard-names.js';
import { getMany } from '../../reader/batch-reads.js';
import { readBatches } from '../../reader/batches.js';
import { readerSettings } from '../../reader/options.js';
import { openDescribed, type Reader } from '../../reader/reader.js';
import { listFieldsOf } from '../../rows/fields.js';
import type { Schema } from '../../rows/schema.js';
import { CachedIndex, cacheFolder, digestOf } from '../../storage/local/cache-folder.js';
import { createWriter } from '../../writer/create.js';
import type { PassOptions } from '../dataset.js';
import { passReporter } from '../pass.js';
import type { ShardSet } from '../shards.js';

// A key index is itself an ArrayRecord file: a hash table with one record for each bucket. See spec/key-index.md.

const FIELD = 6;
const ENTRY = 2 * FIELD;
/** Entries are partitioned by the top byte of their hash, so that they can be sorted one partition at a time. */
const PARTS = 256;
const ENTRIES_PER_BUCKET = 128;

const digest = new Uint8Array(8);

/** 48 bits of the hash of a key, as `keyText` gives it. */
export function hashOf(key: string): number {
  writeHash(Buffer.from(key, 'latin1'), digest, 0);
  return readUint(digest, 0, FIELD);
}

export function bucketOf(hash: number, buckets: number): number {
  return Math.floor((hash / 2 ** 48) * buckets);
}

/** The positions, in ascending order, that a bucket has for a hash. */
export function positionsIn(bucket: Uint8Array, hash: number): number[] {
  const positions: number[] = [];
  for (let at = 0; at + ENTRY <= bucket.length; at += ENTRY) {
    if (readUint(bucket, at, FIELD) === hash) positions.push(readUint(bucket, at + FIELD, FIELD));
  }
  return positions;
}

class HashTableBuilder {
  entries = 0;
  readonly #parts = Array.from({ length: PARTS }, () => new ByteBuilder());

  add(key: string, position: number): void {
    const hash = hashOf(key);
    const part = this.#parts[bucketOf(hash, PARTS)];
    part.uint(FIELD, hash);
    part.uint(FIELD, position);
    this.entries++;
  }

  *buckets(): Generator<Uint8Array> {
    let each = 1;
    while (PARTS * each * ENTRIES_PER_BUCKET < this.entries) each *= 2;
    for (const { bytes, length } of this.#parts) {
      const buckets = Array.from({ length: each }, () => new ByteBuilder());
      for (let at = 0; at < length; at += ENTRY) {
        buckets[bucketOf(readUint(bytes, at, FIELD), PARTS * each) % each].append(bytes.subarray(at, at + ENTRY));
      }
      for (const bucket of buckets) yield bucket.filled();
    }
  }
}

const KIND = 'arrayrecord key index';
const VERSION = '1';

/** What an index is built from. */
export interface KeyIndexSpec extends PassOptions {
  set: ShardSet;
  /** `field:` and its name, or `function:` and a digest of its source. */
  key: string;
  keysOf(record: Bytes, schema: Schema | undefined): string[];
}

function dataVersion({ ranges }: ShardSet): string {
  return digestOf(ranges.map(({ shard, start, end }) => [shard.version, start, end]));
}

/** A path in the cache folder, for data whose own folder is remote or read-only. */
async function cachedPath({ set, key }: KeyIndexSpec): Promise<string> {
  const files = set.ranges.map(({ shard, start, end }) => [shard.path ?? shard.file.name, start, end]);
  const index = new CachedIndex('keys', '.keyindex', [key, files]);
  await index.createFolder().catch((error: unknown) => {
    const reason = `its key index cannot lie beside it, nor in ${cacheFolder()} (${systemCode(error)}). Name a place for the index, or set ARRAYRECORD_CACHE_DIR.`;
    throw new ArrayRecordError('IO', reason, { path: set.name, cause: error });
  });
  return index.path;
}

function isWritable(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** Beside the first file, unless that is remote, or its folder is read-only and holds no current index. */
export async function defaultPath(spec: KeyIndexSpec): Promise<string> {
  const { path, file } = spec.set.shards[0];
  if (!path && file.name.includes('://')) return cachedPath(spec);
  if (!path) throw new TypeError('This dataset is not on disk, so its key index needs a `path`.');
  const beside = pathBeside(path, spec);
  if (isWritable(dirname(path))) return beside;
  const current = await openIfCurrent(beside, spec);
  await current?.close();
  return current ? beside : cachedPath(spec);
}

/** The name differs for each key and each choice of files. */
function pathBeside(path: string, { set, key }: KeyIndexSpec): string {
  const label = key
    .replace(/^field:|:.*$/s, '')
    .replace(/[^\w-]+/g, '_')
    .slice(0, 32);
  const ranges = set.ranges
    .filter(({ shard, start, end }) => end - start < shard.file.length)
    .map(({ start, end }) => [start, end]);
  const choice = digestOf([key, set.shards.map(({ file }) => basename(file.name)), ranges]).slice(0, 8);
  return `${parseShardName(path)?.stem ?? path}.${label}-${choice}.keyindex`;
}

/** Unlike `openReader`, it does not search for shards if the file is missing, as it is before the first build. */
async function openIndex(path: string, { settings }: ShardSet): Promise<Reader> {
  return (await openDescribed(path, readerSettings({ access: 'random', remote: settings.remote }))).reader;
}

/** The index at `path`, if it exists and is current. Any other kind of file is refused, to protect it. */
export async function openIfCurrent(path: string, { set, key }: KeyIndexSpec): Promise<Reader | undefined> {
  const refuse = (): never => {
    const reason = 'this file is no key index, and will not be replaced by one. Name another.';
    throw new ArrayRecordError('BAD_INPUT', reason, { path });
  };
  const reader = await openIndex(path, set).catch((error: unknown) => {
    if (systemCode((error as Error).cause) === 'ENOENT') return undefined;
    if (!(error instanceof ArrayRecordError) || error.code === 'IO') throw error;
    if (path.endsWith('.keyindex')) return undefined;
    if (error.code === 'NOT_ARRAY_RECORD') refuse();
    throw error;
  });
  if (!reader) return undefined;
  const { metadata } = reader;
  const isThisKind = metadata.kind === KIND && metadata.version === VERSION;
  if (isThisKind && metadata.key === key && metadata.data === dataVersion(set)) return reader;
  await reader.close();
  return metadata.kind === KIND ? undefined : refuse();
}

export async function buildKeyIndex(path: string, { set, key, keysOf, ...options }: KeyIndexSpec): Promise<Reader> {
  // Test the destination first, so that an unwritable folder fails before the long scan.
  const { remote } = set.settings;
  await (await createWriter(path, { codec: 'uncompressed', remote })).abort();
  const report = passReporter(options, set.length);
  const table = new HashTableBuilder();
  let position = 0;
  let missing = 0;
  let firstMissing = 0;
  for await (const records of readBatches(set, { start: 0, end: set.length, size: undefined, onDamage: 'throw' })) {
    for (const record of records) {
      const keys = keysOf(record, set.schemaAt(position));
      if (keys.length === 0 && missing++ === 0) firstMissing = position;
      for (const each of keys.length > 1 ? new Set(keys) : keys) table.add(each, position);
      position++;
    }
    report(position);
  }

  const what = key.startsWith('field:') ? `the key ${key.slice('field:'.length)}` : 'a key';
  if (missing > 0 && missing === set.length) {
    const reason = `no record has ${what}. ${listFieldsOf((await getMany(set, Float64Array.of(0)))[0], set.schemaAt(0))}`;
    throw new ArrayRecordError('BAD_INPUT', reason, { path: set.name });
  }
  if (missing > 0) {
    const { file, record } = set.placeOf(firstMissing);
    warn(
      `${formatCount(missing, 'record')} without ${what} cannot be looked up. The first is record ${record} of ${file.name}.`,
    );
  }
  const counts = { entries: `${table.entries}`, missing: `${missing}` };
  const metadata = { kind: KIND, version: VERSION, key, data: dataVersion(set), ...counts };
  const writer = await createWriter(path, { codec: 'uncompressed', metadata, remote });
  await writer.writeAll(table.buckets());
  await writer.close();
  return openIndex(path, set);
}
