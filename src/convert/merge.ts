import { checkKeys, checkRunOptions, checkType, pick, type RunOptions } from '../base/options.js';
import { withRemedy } from '../container/damage.js';
import { type Layout, readLayout } from '../container/layout.js';
import { type LinkedFile, warnOfStrangers } from '../container/shard-link.js';
import { groupSizeOf } from '../container/writer-options.js';
import type { WriteResult } from '../formats/destination.js';
import { InputReader } from '../formats/input-reader.js';
import { type Location, openSource, type ResolvedLocation } from '../location/open.js';
import { openOutput, toPathOrAddress } from '../location/output.js';
import { filesOf } from '../location/patterns.js';
import { storedSchema } from '../rows/schema.js';
import { runReads, type Source } from '../storage/source.js';
import { ChunkCopier } from '../writer/chunk-copier.js';
import { writerOn } from '../writer/container-writer.js';
import { fieldsText, mergeMetadata, optionsOfFile, type WriterOptions, writerSettings } from '../writer/options.js';
import { type DescribedInput, describeAll } from './describe.js';

export interface MergeOptions extends RunOptions, Pick<WriterOptions, 'metadata' | 'maxChunkBytes' | 'remote'> {
  /** Replace an existing output. Default false. */
  force?: boolean;
}

export interface MergeResult extends WriteResult {
  /** The records whose chunks were copied as they are. The others were compressed again. */
  copied: number;
}

async function withFile<T>(
  location: ResolvedLocation,
  signal: AbortSignal | undefined,
  use: (source: Source, layout: Layout) => Promise<T>,
): Promise<T> {
  const source = await openSource(location, 2, signal);
  try {
    return await use(source, await runReads(source, readLayout(source.size)));
  } catch (error) {
    throw withRemedy(error, source.name);
  } finally {
    await source.close();
  }
}

/**
 * Joins ArrayRecord files, in order, with the options of the first. It checks every chunk, and
 * copies those that the group size allows without compressing them again.
 *
 * @example
 * ```js
 * await merge(['a.array_record', 'b.array_record'], 'all.array_record');
 * ```
 */
export async function merge(
  inputs: Location | readonly Location[],
  output: string | URL,
  options: MergeOptions = {},
): Promise<MergeResult> {
  checkKeys('merge', options, ['force', 'metadata', 'maxChunkBytes', 'remote', 'signal', 'onProgress']);
  checkType('force', options.force, 'boolean');
  const step = checkRunOptions(options);
  const locations = await filesOf('merge', inputs, options.remote);
  const path = toPathOrAddress(output, options.remote);

  const files: (DescribedInput & { size: number; own: WriterOptions; metadata: Layout['metadata'] })[] = [];
  const linked: LinkedFile[] = [];
  for (const location of locations) {
    await withFile(location, options.signal, async ({ name, size }, layout) => {
      linked.push({ name, link: layout.summary?.link });
      files.push({
        location,
        name,
        size,
        schema: storedSchema(layout.fields, name),
        metadata: layout.metadata,
        own: optionsOfFile(layout.writerOptions, groupSizeOf(layout)),
      });
    });
  }
  warnOfStrangers(linked);
  const metadata = options.metadata ?? mergeMetadata(files.map((file) => file.metadata ?? {}));
  const settings = writerSettings({ ...files[0].own, metadata, maxChunkBytes: options.maxChunkBytes });
  const inputReader = new InputReader('array_record', pick(options, ['maxChunkBytes', 'remote', 'signal']));
  if (files.some(({ schema }) => schema)) settings.fields = fieldsText(await describeAll(files, () => inputReader));
  const totalBytes = files.reduce((sum, file) => sum + file.size, 0);

  const written = { bytes: 0 };
  const writer = await writerOn(() => openOutput(path, options.force ?? false, written), settings);
  const copier = new ChunkCopier(writer);
  try {
    let done = 0;
    for (const [i, location] of locations.entries()) {
      const onStep = (bytes: number): void => step({ records: copier.records, bytes: done + bytes, totalBytes });
      await withFile(location, options.signal, (source, layout) => copier.addFile(source, layout, onStep));
      done += files[i].size;
    }
    await writer.close();
  } finally {
    await writer.abort();
  }
  return { records: copier.records, recordBytes: copier.recordBytes, bytes: written.bytes, copied: copier.copied };
}
