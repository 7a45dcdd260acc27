import { ignore } from '../base/async.js';
import { withPath } from '../base/errors.js';
import { checkChoice, checkKeys, checkType } from '../base/options.js';
import { splitWrapper } from '../compress/streams.js';
import type { Metadata } from '../format/extras.js';
import { outputOn } from '../interop/array-record.js';
import type { RecordOutput } from '../interop/format.js';
import { FORMAT_NAMES, FORMATS, type FormatName, formatByName, formatOfInput } from '../interop/formats.js';
import { openInput, STANDARD_STREAM, statInput } from '../interop/input.js';
import type { Replace } from '../storage/file-sink.js';
import { isPath, toPath } from '../storage/locations.js';
import type { Sink } from '../storage/sink.js';
import type { Location } from '../storage/source.js';
import { appendingWriter } from '../writer/create.js';
import { checkAppendOptions, WRITER_KEYS, type WriterOptions, writerSettings } from '../writer/options.js';
import { inspect } from './inspect.js';
import { mergeMetadata } from './metadata.js';
import { openOutput } from './output.js';
import { checkRunOptions, listOf, type Progress, type RunOptions } from './progress.js';

/** The writer's options apply to an ArrayRecord output. Without `metadata`, it gets that of its inputs. */
export interface ConvertOptions extends WriterOptions, RunOptions {
  /** The format of every input. By default, each one's content decides, then its extension. */
  from?: FormatName;
  /** By default, the output's extension decides; any other name gets `array_record`. */
  to?: FormatName;
  /** Replace an existing output. Default false. */
  force?: boolean;
}

export interface ConvertResult {
  records: number;
  /** The sum of the records' sizes. */
  recordBytes: number;
  /** The size of the output. */
  bytes: number;
}

const KEYS = ['from', 'to', 'force', 'signal', 'onProgress', ...WRITER_KEYS];

/** Also finds a missing input before hours go into the ones ahead of it. */
async function totalSize(inputs: readonly Location[]): Promise<number | undefined> {
  let total: number | undefined = 0;
  for (const input of inputs) {
    const stats = isPath(input) && input !== STANDARD_STREAM ? await statInput(toPath(input)) : undefined;
    total = total !== undefined && stats?.isFile() ? total + stats.size : undefined;
  }
  return total;
}

/** An input that is no ArrayRecord file, or is a stream, has none. */
async function metadataOf(inputs: readonly Location[]): Promise<Metadata> {
  const all: Metadata[] = [];
  for (const input of inputs) {
    const isStream = input === STANDARD_STREAM || (isPath(input) && !(await statInput(toPath(input))).isFile());
    // What is wrong with an input is reported when it is read.
    const info = isStream ? undefined : await inspect(input).catch(ignore);
    all.push(info?.metadata ?? {});
  }
  return mergeMetadata(all);
}

function formatOfOutput(path: string, stated: FormatName | undefined, shaping: string[]): FormatName {
  const format = stated ?? formatByName(path) ?? 'array_record';
  const { stem, wrapper } = splitWrapper(path);
  if (!stated && /\.(json|csv|tsv|parquet|tfrecords?)$/i.test(stem)) {
    throw new TypeError(
      `${path} is named for a format that cannot be written. Pass --to with one of ${FORMAT_NAMES.join(', ')}.`,
    );
  }
  if (format === 'array_record' && wrapper) {
    throw new TypeError(
      `An ArrayRecord file is compressed inside, and cannot be wrapped in ${wrapper}. Name it ${stem}.`,
    );
  }
  if (format !== 'array_record' && shaping.length > 0) {
    throw new TypeError(`${shaping.join(', ')} cannot apply to ${path}, which is written as ${format}.`);
  }
  return format;
}

/**
 * Copies the records of `inputs`, in order, to a new file. An input may be compressed with gzip
 * or zstd, and `'-'` is standard input or output. If anything fails, no output appears.
 *
 * @example
 * const { records } = await convert(['a.jsonl.gz', 'b.jsonl.gz'], 'train.array_record', { level: 9 });
 */
export async function convert(
  inputs: Location | readonly Location[],
  output: string | URL,
  options: ConvertOptions = {},
): Promise<ConvertResult> {
  checkKeys('convert', options, KEYS);
  const { from, to, force, signal, onProgress: _, ...writerOptions } = options;
  if (from !== undefined) checkChoice('from', from, FORMAT_NAMES);
  if (to !== undefined) checkChoice('to', to, FORMAT_NAMES);
  checkType('force', force, 'boolean');
  const step = checkRunOptions(options);
  const locations = listOf('convert', inputs);
  const settings = options.append ? checkAppendOptions(writerOptions) : writerSettings(writerOptions);
  const path = toPath(output);
  const shaping = (['groupSize', 'codec', 'level', 'windowLog', 'metadata', 'append'] as const).filter(
    (key) => options[key] !== undefined && options[key] !== false,
  );
  const format = FORMATS[formatOfOutput(path, to, shaping)];

  const progress: Progress = { records: 0, bytes: 0, totalBytes: await totalSize(locations) };
  if (options.append && path === STANDARD_STREAM) throw new TypeError('append needs a file, not standard output.');
  const inherits = options.metadata === undefined && !options.append && format === FORMATS.array_record;
  if (inherits) settings.metadata = await metadataOf(locations);
  const result: ConvertResult = { records: 0, recordBytes: 0, bytes: 0 };

  async function copy(location: Location, out: RecordOutput): Promise<void> {
    const input = await openInput(location, signal);
    const before = progress.bytes;
    try {
      const context = { maxRecordBytes: settings.maxChunkBytes, signal };
      for await (const records of FORMATS[formatOfInput(input, from)].read(input, context)) {
        await out.write(records);
        for (const record of records) result.recordBytes += record.length;
        progress.records = result.records += records.length;
        step({ ...progress, bytes: before + input.consumed });
      }
      progress.bytes = before + (input.size ?? input.consumed);
    } catch (error) {
      signal?.throwIfAborted();
      throw withPath(error, input.name);
    } finally {
      await input.close();
    }
  }

  const openSink = (replace: Replace): Promise<Sink> => openOutput(path, replace, result);
  const out = options.append
    ? outputOn(await appendingWriter(path, writerOptions, openSink, () => signal?.throwIfAborted()))
    : await format.write(() => openSink(force ?? false), settings);
  try {
    for (const location of locations) await copy(location, out);
    await out.close();
    return result;
  } catch (error) {
    await out.abort();
    throw error;
  }
}
