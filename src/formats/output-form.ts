// Chooses an output's format and compression from its name and options.

import { checkChoice } from '../base/options.js';
import { warn } from '../base/text.js';
import { isReadOnly, WRAPPERS, type WritableWrapper } from '../compress/wrappers.js';
import { STANDARD_STREAM } from '../location/open.js';
import type { WriterOptions } from '../writer/options.js';
import type { FormatOptions } from './common/format.js';
import { FORMAT_NAMES, FORMATS, type FormatName, formatByName, splitName } from './table.js';

export interface OutputOptions
  extends WriterOptions,
    Pick<FormatOptions, 'delimiter' | 'spreadsheet' | 'recordSize' | 'tag'> {
  /**
   * Compression of the whole output. By default a suffix such as `.gz` decides, then the format. For ArrayRecord,
   * `'none'` and `'zstd'` choose the codec.
   */
  compression?: WritableWrapper | 'none';
  /** By default, the output's extension decides; any other name gets `array_record`. */
  to?: FormatName;
  /** Replace an existing output. Default false. */
  force?: boolean;
}

const ARRAY_RECORD_OPTIONS = [
  'groupSize',
  'codec',
  'level',
  'windowLog',
  'metadata',
  'append',
  'shards',
  'shardSize',
] as const;
/** Programs rely on getting an ArrayRecord file for an output that has the extension of one of these. */
const ONLY_READ: readonly FormatName[] = ['bagz', 'webdataset', 'arrow'];
const WRITABLE = FORMAT_NAMES.filter((name) => FORMATS[name].write);

export function formatOf(path: string, options: OutputOptions): FormatName {
  const byName = isReadOnly(splitName(path).wrapper) ? undefined : formatByName(path);
  const named = /[/\\]$/.test(path) ? 'files' : byName;
  const isOnlyRead = named !== undefined && ONLY_READ.includes(named);
  // An ArrayRecord file is a Riegeli file, and some are named so.
  const usual = named === undefined || named === 'riegeli' || isOnlyRead ? 'array_record' : named;
  const format = options.to === undefined ? usual : checkChoice('to', options.to, FORMAT_NAMES);
  if (options.to === undefined && isOnlyRead)
    warn(`${path} is written as array_record, since the format ${named} can only be read.`);
  if (!WRITABLE.includes(format)) {
    throw new TypeError(
      `${path}: the format ${format} can be read, and not written. Pass --to with one of ${WRITABLE.join(', ')}.`,
    );
  }
  const misapplied = ARRAY_RECORD_OPTIONS.filter((key) => options[key] !== undefined && options[key] !== false);
  if (format !== 'array_record' && misapplied.length > 0) {
    const remedy = misapplied.includes('codec')
      ? compressionAdvice(path, format, options)
      : ' Leave that out, or write an ArrayRecord file.';
    throw new TypeError(`${misapplied.join(', ')} cannot apply to ${path}, which is written as ${format}.${remedy}`);
  }
  return format;
}

/** What to do in place of choosing a codec, for a format that has none to choose. */
function compressionAdvice(path: string, format: FormatName, { codec }: OutputOptions): string {
  const isSettled = codec === 'uncompressed' || splitName(path).wrapper || FORMATS[format].wrapper;
  if (isSettled || format === 'parquet' || format === 'files') return ' Leave out --codec.';
  return path === STANDARD_STREAM
    ? ' To compress it, pass --compression zstd in place of --codec.'
    : ` To compress it, leave out --codec and name it ${path}.zst or ${path}.gz.`;
}

/** An ArrayRecord file is compressed inside, so `compression` stands for its codec unless other options choose one. */
export function withCodec(options: OutputOptions): OutputOptions {
  const { compression, codec, level, windowLog } = options;
  const meant = compression === 'none' ? 'uncompressed' : compression;
  if ((meant !== 'uncompressed' && meant !== 'zstd') || meant === codec) return options;
  if (codec === undefined && (meant === 'zstd' || (level ?? windowLog) === undefined))
    return { ...options, codec: meant };
  warn(`--compression ${compression} has no effect, because other options choose the codec.`);
  return options;
}

export function wrapperOf(
  path: string,
  format: FormatName,
  stated: OutputOptions['compression'],
): WritableWrapper | undefined {
  const { wrapper: named } = splitName(path);
  if (isReadOnly(named))
    warn(
      `${path} is written as ${format} without ${named}, which can only be read. The suffixes .gz and .zst compress an output.`,
    );
  const usual = (isReadOnly(named) ? undefined : named) ?? FORMATS[format].wrapper;
  const chosen = stated === undefined ? usual : checkChoice('compression', stated, [...WRAPPERS, 'none']);
  if (chosen === undefined || chosen === 'none') return undefined;
  if (format === 'files') throw new TypeError(`A folder of files cannot be wrapped in ${chosen}.`);
  if (format !== 'array_record') return chosen;
  if (stated === 'zstd') return undefined;
  const remedy = stated ? 'Pass --codec zstd instead.' : `Name it ${splitName(path).stem}.`;
  throw new TypeError(`An ArrayRecord file is compressed inside, and cannot be wrapped in ${chosen}. ${remedy}`);
}
