import { allSettledOrThrow } from '../base/async.js';
import { checkKeys, checkRunOptions, type Progress, type RunOptions } from '../base/options.js';
import type { Input } from '../formats/common/format.js';
import { type NamedInput, seekableContent } from '../formats/common/input.js';
import { INPUT_KEYS, type InputOptions, InputReader } from '../formats/input-reader.js';
import type { FormatName } from '../formats/table.js';
import { type Location, resolveLocation, sourceAsLocation } from '../location/open.js';
import { filesOf } from '../location/patterns.js';
import { type FileStat, statOf } from '../location/stat.js';
import { Container } from '../reader/container.js';
import { readerSettings } from '../reader/options.js';
import { type FileInfo, infoOf } from './file-info.js';

export interface InspectOptions extends Omit<InputOptions, 'split' | 'partitions'>, RunOptions {
  /** By default, the content decides, then the extension. */
  from?: FormatName;
}

async function fromIndex(input: Input): Promise<FileInfo> {
  const container = await Container.open(sourceAsLocation(await seekableContent(input)), readerSettings({}));
  await container.close();
  return infoOf(container);
}

export async function inspectWith(
  location: NamedInput,
  inputReader: InputReader,
  step: (progress: Progress) => void,
): Promise<FileInfo> {
  const { input, name, format } = await inputReader.open(location);
  try {
    if (name === 'array_record') return await fromIndex(input);
    let records = 0;
    let recordBytes = 0;
    for await (const batch of inputReader.records(input, format)) {
      records += batch.records.length;
      for (const record of batch.records) recordBytes += record.length;
      step({ records, bytes: input.consumed, totalBytes: input.size });
    }
    const bytes = input.size ?? input.consumed;
    return {
      path: input.name,
      format: name,
      ...(input.wrapper ? { compression: input.wrapper } : {}),
      records,
      bytes,
      recordBytes,
      ratio: recordBytes / Math.max(1, bytes),
      chunks: 0,
      groupSize: 0,
      codec: null,
      writerOptions: '',
      metadata: { ...(await format.metadata?.(input, inputReader.context)) },
      extras: [],
      fingerprint: null,
    };
  } finally {
    await input.close();
  }
}

/**
 * Describes a file. It is instant on an ArrayRecord file, because it reads only the index. Other formats are read in full.
 *
 * @example
 * ```js
 * const { records, ratio } = await inspect('train.array_record');
 * ```
 */
export async function inspect(location: Location, options: InspectOptions | number = {}): Promise<FileInfo> {
  // `paths.map(inspect)` passes an index here.
  const given = typeof options === 'number' ? {} : options;
  checkKeys('inspect', given, [
    'from',
    'onProgress',
    ...INPUT_KEYS.filter((key) => key !== 'split' && key !== 'partitions'),
  ]);
  return inspectWith(
    resolveLocation(location, given.remote),
    new InputReader(given.from, given),
    checkRunOptions(given),
  );
}

/** The files that patterns stand for, in the order in which other calls take them. */
export async function list(patterns: readonly string[]): Promise<FileStat[]> {
  return allSettledOrThrow((await filesOf('ls', patterns)).map(statOf));
}
