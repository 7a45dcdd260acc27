import pLimit from 'p-limit';
import { allSettledOrThrow, untilFailure } from '../base/async.js';
import { toHex } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { BLOCK_HEADER_SIZE, CHUNK_HEADER_SIZE } from '../container/blocks.js';
import type { Layout } from '../container/layout.js';
import { type LinkedFile, warnOfStrangers } from '../container/shard-link.js';
import { isPlainTfRecord } from '../formats/tfrecord/format.js';
import { isPath, type ResolvedLocation, toPath } from '../location/open.js';
import { checkRange, type DatasetPart, type FileGroup, groupsOf } from '../location/patterns.js';
import { Container, loadLayout, openLocation } from '../reader/container.js';
import type { ReaderSettings } from '../reader/options.js';
import { RecordArray, type RecordFile, type Span } from '../reader/record-array.js';
import { SingleReads } from '../reader/single-reads.js';
import { mergeSchemas } from '../rows/merge-schemas.js';
import type { Schema } from '../rows/schema.js';
import { absolutePath } from '../storage/local/paths.js';
import { type Fingerprint, ShardSource, sampledFingerprint } from '../storage/local/shard-source.js';
import { Address } from '../storage/remote/address.js';
import type { Source } from '../storage/source.js';

/** One file of a dataset. */
export interface Shard {
  file: RecordFile;
  /** The absolute path, which stays valid if the working directory changes. Only local files have one. */
  path: string | undefined;
  /** Text that changes when the records do. */
  version: string;
  /** Set for an ArrayRecord file. */
  linked?: LinkedFile;
  schema?: Schema;
}

/** What the shards of one dataset have in common. */
interface SharedShardState {
  settings: ReaderSettings;
  /** The remaining memory budget for the footers of shards that have no seek table. */
  footerBytes: number;
}

/** How a set that is not of indexed files alone finds and opens its shards. */
export interface ShardOpener<L> {
  /** Gives the inputs that each group's locations stand for. */
  expand(lists: ResolvedLocation[][]): Promise<L[][]>;
  open(location: L, shared: SharedShardState): Promise<Shard>;
}

export const INDEXED_FILES: ShardOpener<ResolvedLocation> = { expand: async (lists) => lists, open: openShard };

/**
 * A chunk header contains the hash of the chunk's data. So the postscript's header identifies a file that has a
 * summary, whose fingerprint covers all of it. For other files, the footer's header and a sample must do.
 */
function fingerprintOf({ summary, footerOffset, postscriptOffset }: Layout): Fingerprint {
  const headers = BLOCK_HEADER_SIZE + CHUNK_HEADER_SIZE;
  return summary
    ? { ranges: [[postscriptOffset, postscriptOffset + headers]], isComplete: true }
    : sampledFingerprint(footerOffset + headers);
}

function containerShard(opened: Source, path: string | undefined, layout: Layout, shared: SharedShardState): Shard {
  const { summary, index } = layout;
  const footer = 'offsets' in index ? index : undefined;
  const local = path === undefined ? undefined : new ShardSource(opened, path, fingerprintOf(layout));
  const file = new Container(local ?? opened, layout, shared.settings);
  shared.footerBytes -= footer?.offsets.byteLength ?? 0;
  if (local && footer && shared.footerBytes < 0) {
    file.useIndex(undefined);
    local.onHandlesClosed(file.useIndex.bind(file, undefined));
  }
  const version = summary
    ? toHex(summary.fingerprint)
    : [opened.size, footer?.sizesDigest, opened.remote?.version ?? opened.modified].join();
  return { file, path, version, schema: file.schema, linked: { name: opened.name, link: summary?.link } };
}

/** Opens an ArrayRecord file or a plain TFRecord file. A local one is closed again until it is read. */
export async function openShard(location: ResolvedLocation, shared: SharedShardState): Promise<Shard> {
  const source = await openLocation(location, shared.settings);
  const path = isPath(location) ? absolutePath(toPath(location)) : undefined;
  let shard: Shard | undefined;
  try {
    shard = containerShard(source, path, await loadLayout(source, shared.settings), shared);
    return shard;
  } catch (error) {
    if (!(error instanceof ArrayRecordError) || error.code === 'IO' || !(await isPlainTfRecord(source))) throw error;
    const { openIndexedTfRecord } = await import('../formats/tfrecord/indexed.js');
    shard = { path, ...(await openIndexedTfRecord(source, path, shared.settings)) };
    return shard;
  } finally {
    if (path || !shard) await source.close();
  }
}

const OPEN_CONCURRENCY = 16;
const REMOTE_OPEN_CONCURRENCY = 256;
/** Memory limits for a whole dataset: the cached entries of seek tables, and the bytes of footers. */
const SEEK_ENTRIES = 8 << 20;
const FOOTER_BYTES = 64 << 20;

/** The records of a shard that a dataset takes. */
interface ShardRange extends Span {
  shard: Shard;
}

/** `lists` has the files of each group, and `shards` has all of them in that order. */
function rangesOf(groups: readonly FileGroup[], lists: readonly unknown[][], shards: readonly Shard[]): ShardRange[] {
  const ranges: ShardRange[] = [];
  let next = 0;
  for (const [i, group] of groups.entries()) {
    const { skip } = group;
    const own = shards.slice(next, next + lists[i].length);
    next += own.length;
    const length = own.reduce((sum, { file }) => sum + file.length, 0);
    const stop = checkRange(group, length);
    let before = 0;
    for (const shard of own) {
      const { file } = shard;
      const [start, end] = [Math.max(0, skip - before), Math.min(file.length, stop - before)];
      if (start < end) ranges.push({ shard, file, start, end });
      before += file.length;
    }
  }
  return ranges;
}

/** The files that patterns name, as one array of records. */
export class ShardSet extends RecordArray {
  readonly shards: readonly Shard[];
  readonly ranges: readonly ShardRange[];
  readonly singles: SingleReads;
  #schema: Schema | undefined;

  static async open<L>(
    parts: readonly DatasetPart[],
    given: ReaderSettings,
    { expand, open }: ShardOpener<L>,
  ): Promise<ShardSet> {
    const groups = await groupsOf(parts, given.remote);
    const lists = await expand(groups.map((group) => group.locations));
    const locations = lists.flat() as L[];
    if (locations.length === 0) throw new TypeError('A dataset needs at least one file; got an empty array.');
    const settings = { ...given, seekEntries: Math.min(given.seekEntries, Math.ceil(SEEK_ENTRIES / locations.length)) };
    const shared = { settings, footerBytes: FOOTER_BYTES };
    const [local, remote] = [OPEN_CONCURRENCY, REMOTE_OPEN_CONCURRENCY].map((limit) => pLimit(limit));
    const opened: Shard[] = [];
    // After one failure, skip the shards that are still queued, so that each does not go through its own retries.
    const openOne = untilFailure(async (location: L) => {
      const shard = await open(location, shared);
      opened.push(shard);
      return shard;
    });
    try {
      const shards = await allSettledOrThrow(
        locations.map((location) => (location instanceof Address ? remote : local)(openOne, location)),
      );
      warnOfStrangers(shards.flatMap(({ linked }) => linked ?? []));
      const label = groups.length === 1 && locations.length > 1 ? groups[0].label : undefined;
      return new ShardSet(label, shards, rangesOf(groups, lists, shards), settings);
    } catch (error) {
      await Promise.all(opened.map(({ file }) => file.close()));
      throw error;
    }
  }

  private constructor(label: string | undefined, shards: Shard[], ranges: ShardRange[], settings: ReaderSettings) {
    const files = shards.map(({ file }) => file);
    const name = label ?? (files.length === 1 ? files[0].name : `${files[0].name} and ${files.length - 1} more`);
    super(name, ranges, files, settings);
    this.singles = new SingleReads(this);
    this.shards = shards;
    this.ranges = ranges;
  }

  /** The description of the file that holds a record. */
  schemaAt(position: number): Schema | undefined {
    return this.ranges[this.spanOf(position)].shard.schema;
  }

  /** The description of all files that have one. It fails if they conflict, which no read of records does. */
  get schema(): Schema | undefined {
    this.#schema ??= mergeSchemas(
      this.shards.flatMap(({ file, schema }) => (schema ? [{ name: file.name, schema }] : [])),
    );
    return this.#schema;
  }
}
