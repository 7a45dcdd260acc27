// Where a tool's records go: a file of some format, a set of shards, or the end of an existing file.
import { stat } from 'node:fs/promises';
import { checkChoice, checkType } from '../base/options.js';
import { splitWrapper } from '../compress/streams.js';
import type { Metadata } from '../format/extras.js';
import { outputOn } from '../interop/array-record.js';
import type { RecordOutput } from '../interop/format.js';
import { FORMAT_NAMES, FORMATS, type FormatName, formatByName } from '../interop/formats.js';
import { STANDARD_STREAM } from '../interop/input.js';
import type { Replace } from '../storage/file-sink.js';
import { toPath } from '../storage/locations.js';
import type { Sink } from '../storage/sink.js';
import { appendingWriter } from '../writer/create.js';
import { checkAppendOptions, type WriterOptions, type WriterSettings, writerSettings } from '../writer/options.js';
import { createShardingSink } from '../writer/sharding.js';
import { openOutput } from './output.js';

export interface OutputOptions extends WriterOptions {
  /** By default, the output's extension decides; any other name gets `array_record`. */
  to?: FormatName;
  /** Replace an existing output. Default false. */
  force?: boolean;
}

export interface WriteResult {
  records: number;
  /** The sum of the records' sizes. */
  recordBytes: number;
  /** The size of the output. */
  bytes: number;
  /** The files, if the output is a set of shards. */
  shards?: string[];
}

const SHAPING = ['groupSize', 'codec', 'level', 'windowLog', 'metadata', 'append', 'shards', 'shardSize'] as const;

function formatOf(path: string, options: OutputOptions): FormatName {
  const format =
    options.to === undefined ? (formatByName(path) ?? 'array_record') : checkChoice('to', options.to, FORMAT_NAMES);
  const { stem, wrapper } = splitWrapper(path);
  if (!options.to && /\.(json|csv|tsv|parquet|tfrecords?)$/i.test(stem)) {
    throw new TypeError(
      `${path} is named for a format that cannot be written. Pass --to with one of ${FORMAT_NAMES.join(', ')}.`,
    );
  }
  if (format === 'array_record' && wrapper) {
    throw new TypeError(
      `An ArrayRecord file is compressed inside, and cannot be wrapped in ${wrapper}. Name it ${stem}.`,
    );
  }
  const shaping = SHAPING.filter((key) => options[key] !== undefined && options[key] !== false);
  if (format !== 'array_record' && shaping.length > 0) {
    throw new TypeError(`${shaping.join(', ')} cannot apply to ${path}, which is written as ${format}.`);
  }
  return format;
}

/** Making one checks the options. Nothing is touched until `fill`. */
export class Destination {
  readonly settings: WriterSettings;
  /** Whether it is a new ArrayRecord output that was given no metadata. */
  readonly inheritsMetadata: boolean;
  readonly #path: string;
  readonly #format: FormatName;
  readonly #force: boolean;
  readonly #writerOptions: WriterOptions;

  constructor(output: string | URL, options: OutputOptions) {
    const { to: _, force = false, ...writerOptions } = options;
    checkType('force', force, 'boolean');
    this.settings = options.append ? checkAppendOptions(writerOptions) : writerSettings(writerOptions);
    this.#path = toPath(output);
    this.#format = formatOf(this.#path, options);
    this.#force = force;
    this.#writerOptions = writerOptions;
    this.inheritsMetadata = this.#format === 'array_record' && options.metadata === undefined && !options.append;
    if (this.#path === STANDARD_STREAM && (options.append || this.settings.sharding)) {
      throw new TypeError('Appending and sharding need a file, not standard output.');
    }
  }

  /** Writes all batches and publishes the output, or leaves none. */
  async fill(
    batches: AsyncIterable<readonly Uint8Array[]>,
    inherited: Metadata,
    signal: AbortSignal | undefined,
  ): Promise<WriteResult> {
    const result: WriteResult = { records: 0, recordBytes: 0, bytes: 0 };
    const out = await this.#open(inherited, result, () => signal?.throwIfAborted());
    try {
      for await (const records of batches) {
        await out.write(records);
        result.records += records.length;
        for (const record of records) result.recordBytes += record.length;
        signal?.throwIfAborted();
      }
      await out.close();
      return result;
    } catch (error) {
      await out.abort();
      throw error;
    }
  }

  async #open(inherited: Metadata, result: WriteResult, onStep: () => void): Promise<RecordOutput> {
    const openSink = (replace: Replace): Promise<Sink> => openOutput(this.#path, replace, result);
    if (this.#writerOptions.append)
      return outputOn(await appendingWriter(this.#path, this.#writerOptions, openSink, onStep));
    const settings = this.inheritsMetadata
      ? writerSettings({ ...this.#writerOptions, metadata: inherited })
      : this.settings;
    const onPublished = async (paths: string[]): Promise<void> => {
      result.shards = paths;
      for (const path of paths) result.bytes += (await stat(path)).size;
    };
    const sharded = (): Promise<Sink> => createShardingSink(this.#path, this.#force, settings, { onStep, onPublished });
    return FORMATS[this.#format].write(settings.sharding ? sharded : () => openSink(this.#force), settings);
  }
}
