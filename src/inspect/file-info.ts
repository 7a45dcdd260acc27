import { toHex } from '../base/bytes.js';
import type { CodecName } from '../compress/codec.js';
import type { Wrapper } from '../compress/wrappers.js';
import { ExtraType } from '../container/extras.js';
import { findExtra } from '../container/layout.js';
import { groupSizeOf, parseStoredOptions } from '../container/writer-options.js';
import type { FormatName } from '../formats/table.js';
import type { Container } from '../reader/container.js';
import type { FeatureDescription } from '../rows/features.js';
import { type ClassNames, classNamesOf, featuresOf } from '../rows/schema.js';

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
  /** The codec's level, if it has levels and the file states one. */
  level?: number;
  writerOptions: string;
  metadata: Record<string, string>;
  /** The name and type of each feature, if the file stores a description of its Examples. */
  features?: FeatureDescription;
  /** For each feature that is a label, the names of its classes. */
  classNames?: ClassNames;
  /** Which of this library's extras the file lists. Google's writer adds none. */
  extras: ('checksums' | 'seek' | 'metadata')[];
  /** 16 hex digits that change when the records or options do; `null` without extras. */
  fingerprint: string | null;
}

export function infoOf(container: Container): FileInfo {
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
    ...(stored.level === undefined ? {} : { level: stored.level }),
    writerOptions: layout.writerOptions,
    metadata: { ...layout.metadata },
    ...(container.schema ? { features: featuresOf(container.schema), classNames: classNamesOf(container.schema) } : {}),
    extras: (['checksums', 'seek', 'metadata'] as const).filter((name) => findExtra(layout.summary, ExtraType[name])),
    fingerprint: layout.summary ? toHex(layout.summary.fingerprint) : null,
  };
}
