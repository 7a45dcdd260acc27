// Opens an ArrayRecord file.

import { unlessAborted } from '../base/async.js';
import { ArrayRecordError } from '../base/errors.js';
import { type CodecName, retryAfterCodecLoad } from '../compress/codec.js';
import { CODECS } from '../compress/codecs.js';
import { loadCodecs } from '../compress/libraries.js';
import { withRemedy } from '../container/damage.js';
import { openChunk } from '../container/decode.js';
import { readFooter } from '../container/footer.js';
import { type Layout, readLayout } from '../container/layout.js';
import { parseStoredOptions } from '../container/writer-options.js';
import { openSource, type ResolvedLocation, resolveLocation } from '../location/open.js';
import { type Schema, storedSchema } from '../rows/schema.js';
import { type Reads, runReads, type Source } from '../storage/source.js';
import { IndexedFile } from './indexed-file.js';
import type { ReaderSettings } from './options.js';
import { PageCache } from './page-cache.js';

/** Reads in progress on a `Blob` or a user's source, for `maxParallelism: 'auto'`. */
const AUTO_CONCURRENCY = 32;

/** A file's layout without its index, which can be large. */
type LayoutWithoutIndex = Omit<Layout, 'index'>;

/** The codec of the footer. Every chunk has the same one, unless the file was merged or appended to. */
function codecOf({ writerOptions }: LayoutWithoutIndex): CodecName {
  return parseStoredOptions(writerOptions).codec ?? 'zstd';
}

function* footerOffsets({
  footerOffset,
  postscriptOffset,
  length,
  groupSize,
}: LayoutWithoutIndex): Reads<Float64Array> {
  const footer = yield* readFooter(footerOffset, postscriptOffset);
  if (footer.length === length && (length === 0 || footer.groupSize === Math.min(groupSize, length)))
    return footer.offsets;
  throw new ArrayRecordError('CORRUPT', 'the footer and the postscript disagree.', { offset: footerOffset });
}

export function openLocation(
  location: ResolvedLocation,
  { maxParallelism, signal, remote }: ReaderSettings,
): Promise<Source> {
  signal?.throwIfAborted();
  return openSource(
    resolveLocation(location, remote),
    maxParallelism === 'auto' ? AUTO_CONCURRENCY : maxParallelism || 1,
    signal,
  );
}

/** Reads a file's layout, and gets ready to decode it. If this fails, the source is still the caller's to close. */
export async function loadLayout(source: Source, { signal }: ReaderSettings): Promise<Layout> {
  try {
    const layout = await unlessAborted(
      retryAfterCodecLoad(() => runReads(source, readLayout(source.size))),
      signal,
    );
    await loadCodecs([codecOf(layout)]);
    signal?.throwIfAborted();
    source.remote?.opened();
    return layout;
  } catch (error) {
    throw withRemedy(error, source.name);
  }
}

/** An open ArrayRecord file. */
export class Container extends IndexedFile {
  readonly layout: LayoutWithoutIndex;
  readonly schema: Schema | undefined;

  constructor(source: Source, { index, ...layout }: Layout, { maxChunkBytes, seekEntries }: ReaderSettings) {
    const start = 'offsets' in index ? index.offsets : new PageCache(index, layout.footerOffset, seekEntries);
    const readOffsets = footerOffsets.bind(undefined, layout);
    const twin = CODECS[codecOf(layout)].isNative ? undefined : openChunk;
    super(source, { ...layout, storedBytes: layout.footerOffset, index: start, readOffsets }, twin, maxChunkBytes);
    this.layout = layout;
    this.schema = storedSchema(layout.fields, source.name);
  }

  static async open(location: ResolvedLocation, settings: ReaderSettings): Promise<Container> {
    const source = await openLocation(location, settings);
    try {
      return new Container(source, await loadLayout(source, settings), settings);
    } catch (error) {
      await source.close();
      throw error;
    }
  }
}
