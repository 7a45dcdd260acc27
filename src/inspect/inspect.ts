import { checkKeys } from '../base/options.js';
import { checkRunOptions, type Progress, type RunOptions } from '../base/progress.js';
import type { Input } from '../formats/common/input.js';
import { seekableContent } from '../formats/common/spool.js';
import { INPUT_KEYS, type InputOptions, Reading } from '../formats/input-reader.js';
import type { FormatName } from '../formats/table.js';
import { opened, placeOf } from '../location/open.js';
import { Container } from '../reader/container.js';
import { readerSettings } from '../reader/options.js';
import type { Location, Place } from '../storage/source.js';
import { type FileInfo, infoOf } from './file-info.js';

export interface InspectOptions extends InputOptions, RunOptions {
  /** By default, the content decides, then the extension. */
  from?: FormatName;
}

async function fromIndex(input: Input): Promise<FileInfo> {
  const container = await Container.open(opened(await seekableContent(input)), readerSettings({}));
  await container.close();
  return infoOf(container);
}

export async function inspectWith(
  location: Place,
  reading: Reading,
  step: (progress: Progress) => void,
): Promise<FileInfo> {
  const { input, name, format } = await reading.open(location);
  try {
    if (name === 'array_record') return await fromIndex(input);
    let records = 0;
    let recordBytes = 0;
    for await (const batch of reading.records(input, format)) {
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
      metadata: { ...(await format.metadata?.(input, reading.context)) },
      extras: [],
      fingerprint: null,
    };
  } finally {
    await input.close();
  }
}

/**
 * Describes a file. For ArrayRecord that takes its index alone. Any other format is read to its end.
 *
 * @example
 * const { records, ratio } = await inspect('train.array_record');
 */
export async function inspect(location: Location, options: InspectOptions | number = {}): Promise<FileInfo> {
  // `paths.map(inspect)` passes an index here.
  const given = typeof options === 'number' ? {} : options;
  checkKeys('inspect', given, ['from', 'onProgress', ...INPUT_KEYS]);
  return inspectWith(placeOf(location, given.remote), new Reading(given.from, given), checkRunOptions(given));
}
