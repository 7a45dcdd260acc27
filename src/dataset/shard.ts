import { toHex } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { BLOCK_HEADER_SIZE, CHUNK_HEADER_SIZE } from '../container/blocks.js';
import { HEAD_SIZE, identify } from '../container/identify.js';
import type { Layout } from '../container/layout.js';
import { isPath, toPath } from '../location/open.js';
import { Container, loadLayout, openLocation } from '../reader/container.js';
import type { ReaderSettings } from '../reader/options.js';
import type { RecordFile } from '../reader/spans.js';
import { absolutePath } from '../storage/local/paths.js';
import { type Fingerprint, ShardSource, sampleOf } from '../storage/local/shard-source.js';
import { fetchRange } from '../storage/reads.js';
import type { Place, Source } from '../storage/source.js';

/** One file of a dataset. */
export interface Shard {
  file: RecordFile;
  /** Absolute, so that it holds when the working folder changes. Absent for what is not a local file. */
  path: string | undefined;
  /** Text that changes when the records do. */
  version: string;
}

/** What the shards of one dataset have in common. */
export interface Commons {
  settings: ReaderSettings;
  /** The bytes of footers that may still be kept for shards without a seek table. */
  footerBytes: number;
}

export type ShardOpener = (location: Place, commons: Commons) => Promise<Shard>;

/** An empty TFRecord file has only its name to go by. */
export async function isPlainTfRecord(source: Source): Promise<boolean> {
  if (source.size === 0) return /\.tfrecords?(-\d+-of-\d+)?$/i.test(source.name);
  return identify(await fetchRange(source, [0, Math.min(source.size, HEAD_SIZE)])) === 'tfrecord';
}

/** A chunk's header holds the hash of its data. The postscript's covers the summary's fingerprint, and the footer's the index. */
function fingerprintOf({ summary, footerOffset, postscriptOffset }: Layout): Fingerprint {
  const headers = BLOCK_HEADER_SIZE + CHUNK_HEADER_SIZE;
  return summary
    ? { ranges: [[postscriptOffset, postscriptOffset + headers]], isComplete: true }
    : sampleOf(footerOffset + headers);
}

function containerShard(opened: Source, path: string | undefined, layout: Layout, commons: Commons): Shard {
  const { summary, index } = layout;
  const footer = 'offsets' in index ? index : undefined;
  const local = path === undefined ? undefined : new ShardSource(opened, path, fingerprintOf(layout));
  const file = new Container(local ?? opened, layout, commons.settings);
  commons.footerBytes -= footer?.offsets.byteLength ?? 0;
  if (local && footer && commons.footerBytes < 0) {
    file.index.dropOffsets();
    local.onShut(file.index.dropOffsets.bind(file.index));
  }
  const version = summary
    ? toHex(summary.fingerprint)
    : [opened.size, footer?.sizesDigest, opened.remote?.version ?? opened.modified].join();
  return { file, path, version };
}

/** Opens an ArrayRecord file or a plain TFRecord file. A local one is closed again until it is read. */
export async function openShard(location: Place, commons: Commons): Promise<Shard> {
  const source = await openLocation(location, commons.settings);
  const path = isPath(location) ? absolutePath(toPath(location)) : undefined;
  let shard: Shard | undefined;
  try {
    shard = containerShard(source, path, await loadLayout(source, commons.settings), commons);
    return shard;
  } catch (error) {
    if (!(error instanceof ArrayRecordError) || error.code === 'IO' || !(await isPlainTfRecord(source))) throw error;
    const { openTfRecordShard } = await import('../formats/tfrecord/indexed.js');
    shard = await openTfRecordShard(source, path, commons.settings);
    return shard;
  } finally {
    if (path || !shard) await source.close();
  }
}
