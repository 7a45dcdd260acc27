import { ArrayRecordError } from '../base/errors.js';
import { utf8Size } from '../base/host.js';
import {
  checkChoice,
  checkInteger,
  checkKeys,
  checkParallelism,
  checkSize,
  checkType,
  describe,
  tagOf,
} from '../base/options.js';
import { formatBytes, hasLoneSurrogate, warn } from '../base/text.js';
import type { CodecName, Compression } from '../compress/codec.js';
import { CODEC_NAMES, CODECS } from '../compress/codecs.js';
import { DEFAULT_CHUNK_BYTES, MAX_CHUNK_BYTES, MAX_FIELDS_BYTES, MAX_METADATA_BYTES } from '../container/chunk.js';
import { encodeDescription, type Metadata } from '../container/extras.js';
import { MAX_GROUP_SIZE, parseStoredOptions, parseWriterOptions } from '../container/writer-options.js';
import { MAX_SHARDS } from '../location/shard-names.js';
import { formatSchema, type Schema } from '../rows/schema.js';
import type { RemoteOptions } from '../storage/remote/address.js';

export interface WriterOptions {
  /** Records in each chunk. 1, the default, suits random reads; larger groups compress better. */
  groupSize?: number;
  /** Default `'zstd'`. */
  codec?: CodecName;
  /** For zstd, -131072 to 22 (default 3). For Brotli, 0 to 11 (default 6). */
  level?: number;
  /** The log2 of the codec's window. For zstd, 10 to 31 (default 20). For Brotli, 10 to 30 (default 22). */
  windowLog?: number;
  /** The most helper threads that compress at once; 0 is the calling thread alone. The output is the same for any. */
  maxParallelism?: number | 'auto';
  /** Strings to store with the file, at most 1 MiB in all. Readers have them as `metadata`. */
  metadata?: Readonly<Record<string, string>>;
  /** A record that takes its group past this many bytes is refused with `LIMIT`. Default 1 GiB, as for readers. */
  maxChunkBytes?: number | string;
  /**
   * Start with the records, options and metadata of the file of that name, if there is one. Options
   * that you state override its own. `close` fails with `CHANGED` if the file was replaced meanwhile.
   */
  append?: boolean;
  /** Write this many files, `NAME-00000-of-00008` and so on, with equal shares of the records in their order. */
  shards?: number;
  /** Write as many such files as it takes for each to hold at most this many bytes of compressed records. */
  shardSize?: number | string;
  /** For `s3://` and `gs://`. */
  remote?: RemoteOptions;
}

export interface WriterSettings {
  groupSize: number;
  compression: Compression;
  maxParallelism: number | 'auto';
  metadata: Metadata;
  /** The description of the fields, as it is stored. No option sets it. */
  fields?: string;
  maxChunkBytes: number;
  /** Set for a writer of shards. Exactly one of the two is set. */
  sharding: { count?: number; size?: number } | undefined;
}

/** The settings that decide a file's size and speed. */
export interface Packing {
  groupSize: number;
  codec: CodecName;
  /** It is unset for a codec without levels. */
  level?: number;
}

export function packingOf({ groupSize, compression: { codec, level } }: WriterSettings): Packing {
  return CODECS[codec].levels ? { groupSize, codec, level } : { groupSize, codec };
}

export const WRITER_KEYS = [
  'groupSize',
  'codec',
  'level',
  'windowLog',
  'maxParallelism',
  'metadata',
  'maxChunkBytes',
  'append',
  'shards',
  'shardSize',
  'remote',
];

function checkTuning(
  name: string,
  codec: CodecName,
  value: unknown,
  range: { min: number; max: number; default?: number } | undefined,
): number | undefined {
  if (value === undefined) return range?.default;
  if (!range) throw new TypeError(`${name} does not apply to the codec ${codec}; got ${describe(value)}.`);
  return checkInteger(`${name} for ${codec}`, value, range.min, range.max);
}

function checkMetadata(given: unknown): Metadata {
  if (tagOf(given) !== 'Object') {
    throw new TypeError(`metadata must be a plain object of strings; got ${describe(given)}.`);
  }
  const metadata = { ...(given as Metadata) };
  for (const [key, value] of Object.entries(metadata)) {
    if (typeof value !== 'string')
      throw new TypeError(`metadata[${describe(key)}] must be a string; got ${describe(value)}.`);
    if (hasLoneSurrogate(`${key} ${value}`)) {
      throw new TypeError(`metadata[${describe(key)}] holds a lone surrogate, which UTF-8 cannot store.`);
    }
  }
  const size = encodeDescription({ metadata }).length;
  if (size <= MAX_METADATA_BYTES) return metadata;
  throw new ArrayRecordError('LIMIT', `the metadata takes ${size} bytes, and the limit is ${MAX_METADATA_BYTES}.`);
}

function checkSharding({ shards, shardSize, append }: WriterOptions): WriterSettings['sharding'] {
  if ([shards !== undefined, shardSize !== undefined, append].filter(Boolean).length > 1) {
    throw new TypeError('Only one of shards, shardSize and append can be given.');
  }
  if (shards !== undefined) return { count: checkInteger('shards', shards, 1, MAX_SHARDS) };
  return shardSize === undefined ? undefined : { size: checkSize('shardSize', shardSize, 1) };
}

export function writerSettings(given: WriterOptions | string): WriterSettings {
  const options: WriterOptions = typeof given === 'string' ? parseWriterOptions(given) : given;
  checkKeys('writer', options, WRITER_KEYS);
  checkType('append', options.append, 'boolean');
  const codec = checkChoice('codec', options.codec ?? 'zstd', CODEC_NAMES);
  return {
    groupSize: checkInteger('groupSize', options.groupSize ?? 1, 1, MAX_GROUP_SIZE),
    compression: {
      codec,
      level: checkTuning('level', codec, options.level, CODECS[codec].levels) ?? 0,
      windowLog: checkTuning('windowLog', codec, options.windowLog, CODECS[codec].windowLogs),
    },
    maxParallelism: checkParallelism('maxParallelism', options.maxParallelism ?? 'auto'),
    sharding: checkSharding(options),
    metadata: checkMetadata(options.metadata ?? {}),
    maxChunkBytes: checkSize('maxChunkBytes', options.maxChunkBytes ?? DEFAULT_CHUNK_BYTES, 1, MAX_CHUNK_BYTES),
  };
}

/**
 * Checks the options for an append before the file is read. Without a `codec`, the level and window are checked later,
 * against the file's codec.
 */
export function checkAppendOptions(options: WriterOptions): WriterSettings {
  return writerSettings(options.codec === undefined ? { ...options, level: undefined, windowLog: undefined } : options);
}

/** The options with which an existing file was written, as far as it tells them and they are valid here. */
export function optionsOfFile(writerOptions: string, groupSize: number | undefined): WriterOptions {
  const { codec, level, windowLog } = parseStoredOptions(writerOptions);
  const windowLogs = codec && CODECS[codec].windowLogs;
  return {
    groupSize,
    codec,
    level: codec && CODECS[codec].levels ? level : undefined,
    windowLog: windowLogs && windowLog !== undefined ? Math.min(windowLog, windowLogs.max) : undefined,
  };
}

/** The metadata for an output made of several inputs: all their pairs, except keys on which they disagree. */
export function mergeMetadata(all: readonly Metadata[]): Metadata {
  const merged = new Map<string, string>();
  const disputed = new Set<string>();
  for (const [key, value] of all.flatMap((metadata) => Object.entries(metadata))) {
    if ((merged.get(key) ?? value) !== value) disputed.add(key);
    merged.set(key, value);
  }
  if (disputed.size > 0)
    warn(`The inputs disagree on the metadata ${[...disputed].join(', ')}, so the output has none of that.`);
  return Object.fromEntries([...merged].filter(([key]) => !disputed.has(key)));
}

/** The text of a description, unless it is too large to store. */
export function fieldsText(schema: Schema | undefined): string | undefined {
  const text = schema && formatSchema(schema);
  if (!text || utf8Size(text) <= MAX_FIELDS_BYTES) return text;
  warn(
    `The description of the fields is over ${formatBytes(MAX_FIELDS_BYTES)}, and is not stored. If an object has ids for keys, pass --feature NAME=json for it.`,
  );
  return undefined;
}
