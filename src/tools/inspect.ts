import { toHex } from '../base/bytes.js';
import { checkKeys } from '../base/options.js';
import type { CodecName } from '../compress/codec.js';
import type { Wrapper } from '../compress/streams.js';
import { ExtraType } from '../format/extras.js';
import { findExtra } from '../format/layout.js';
import { groupSizeOf, parseStoredOptions } from '../format/writer-options.js';
import type { Input } from '../interop/input.js';
import { INPUT_KEYS, type InputOptions, Reading } from '../interop/reading.js';
import { seekableContent } from '../interop/spool.js';
import type { FormatName } from '../interop/table.js';
import { Container } from '../reader/container.js';
import { readerSettings } from '../reader/options.js';
import { opened, placeOf } from '../storage/locations.js';
import type { Location, Place } from '../storage/source.js';
import { checkRunOptions, type Progress, type RunOptions } from './progress.js';

export interface FileInfo {
  path: string;
  format: FormatName;
  /** What the whole file is wrapped in, if anything. */
  compression?: Wrapper;
  records: number;
  /** The size of the file. */
  bytes: number;
  /** The sum of the records' sizes. */
  recordBytes: number;
  /** `recordBytes / bytes`. */
  ratio: number;
  /** These two are 0 for other formats than ArrayRecord. */
  chunks: number;
  groupSize: number;
  /** `null` if the file stores no options. */
  codec: CodecName | null;
  writerOptions: string;
  metadata: Record<string, string>;
  /** Which of this library's extras the file lists. Google's writer adds none. */
  extras: ('checksums' | 'seek' | 'metadata')[];
  /** 16 hex digits that change when the records or options do; `null` without extras. */
  fingerprint: string | null;
}

export interface InspectOptions extends InputOptions, RunOptions {
  /** By default, the content decides, then the extension. */
  from?: FormatName;
}

async function fromIndex(input: Input): Promise<FileInfo> {
  const container = await Container.open(opened(await seekableContent(input)), readerSettings({}));
  await container.close();
  const { source, layout } = container;
  const stored = parseStoredOptions(layout.writerOptions);
  return {
    path: source.name,
    format: 'array_record',
    records: layout.length,
    bytes: source.size,
    recordBytes: layout.recordBytes,
    ratio: layout.recordBytes / source.size,
    chunks: container.chunkCount,
    groupSize: groupSizeOf(layout),
    codec: stored.codec ?? null,
    writerOptions: layout.writerOptions,
    metadata: { ...layout.metadata },
    extras: (['checksums', 'seek', 'metadata'] as const).filter((name) => findExtra(layout.summary, ExtraType[name])),
    fingerprint: layout.summary ? toHex(layout.summary.fingerprint) : null,
  };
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
