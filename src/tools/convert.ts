import { ignore } from '../base/async.js';
import { ArrayRecordError, movedTo, withPath } from '../base/errors.js';
import { checkChoice, checkKeys } from '../base/options.js';
import { filesOf } from '../dataset/patterns.js';
import type { Metadata } from '../format/extras.js';
import { FORMAT_NAMES, FORMATS, type FormatName, formatOfInput } from '../interop/formats.js';
import { openInput, STANDARD_STREAM, statInput } from '../interop/input.js';
import { spool } from '../interop/spool.js';
import { isPath, opened, toPath } from '../storage/locations.js';
import type { Location, Source } from '../storage/source.js';
import { WRITER_KEYS } from '../writer/options.js';
import { inspect } from './inspect.js';
import { mergeMetadata } from './metadata.js';
import { checkRunOptions, type Progress, type RunOptions } from './progress.js';
import { Destination, type OutputOptions, type WriteResult } from './record-output.js';

/** The writer's options apply to an ArrayRecord output. Without `metadata`, it gets that of its inputs. */
export interface ConvertOptions extends OutputOptions, RunOptions {
  /** The format of every input. By default, each one's content decides, then its extension. */
  from?: FormatName;
  /** Turn each record, a JSON object, into a `tf.train.Example`. The inputs are then read twice. */
  encode?: 'example';
}

export type ConvertResult = WriteResult;

const KEYS = ['from', 'to', 'encode', 'force', 'signal', 'onProgress', ...WRITER_KEYS];

/** `undefined` for a stream. It also finds a missing input before hours go into the ones ahead of it. */
async function sizeOf(input: Location): Promise<number | undefined> {
  if (!isPath(input)) return (input as { size?: number }).size ?? (input as ArrayBuffer).byteLength;
  const stats = input === STANDARD_STREAM ? undefined : await statInput(toPath(input));
  return stats?.isFile() ? stats.size : undefined;
}

/** An input that is no ArrayRecord file has none. What is wrong with one is reported when it is read. */
async function metadataOf(inputs: readonly Location[]): Promise<Metadata> {
  const all: Metadata[] = [];
  for (const input of inputs) all.push((await inspect(input).catch(ignore))?.metadata ?? {});
  return mergeMetadata(all);
}

interface Pass {
  from: FormatName | undefined;
  maxRecordBytes: number;
  signal: AbortSignal | undefined;
  progress: Progress;
  step(progress: Progress): void;
}

/** The records of all inputs, each passed through `change`, whose errors get the input's name and the record's position. */
async function* readAll(
  inputs: readonly Location[],
  pass: Pass,
  change?: (record: Uint8Array) => Uint8Array,
): AsyncGenerator<Uint8Array[]> {
  const { from, signal, progress } = pass;
  progress.records = 0;
  for (const location of inputs) {
    const input = await openInput(location, signal);
    const before = progress.bytes;
    let record = 0;
    const changed = (bytes: Uint8Array): Uint8Array => {
      try {
        record++;
        return change?.(bytes) ?? bytes;
      } catch (error) {
        throw error instanceof ArrayRecordError ? movedTo(error, { record: record - 1 }) : error;
      }
    };
    try {
      for await (const records of FORMATS[formatOfInput(input, from)].read(input, pass)) {
        yield change ? records.map(changed) : records;
        progress.records += records.length;
        pass.step({ ...progress, bytes: before + input.consumed });
      }
      progress.bytes = before + (input.size ?? input.consumed);
    } catch (error) {
      signal?.throwIfAborted();
      throw withPath(error, input.name);
    } finally {
      await input.close();
    }
  }
}

/** One pass finds each field's type, and a second encodes. A stream is saved to disk for that. */
async function* asExamples(
  inputs: readonly Location[],
  sizes: readonly (number | undefined)[],
  pass: Pass,
): AsyncGenerator<Uint8Array[]> {
  const { RowEncoder } = await import('../interop/example/rows.js');
  const encoder = new RowEncoder();
  const saved: Source[] = [];
  try {
    const repeatable: Location[] = [];
    for (const [i, location] of inputs.entries()) {
      if (sizes[i] === undefined) {
        const input = await openInput(location, pass.signal);
        saved.push(await spool(input).finally(input.close));
      }
      const source = saved.at(-1) as Source;
      repeatable.push(sizes[i] === undefined ? opened(source, { borrowed: true }) : location);
    }
    const see = (record: Uint8Array): Uint8Array => {
      encoder.see(record);
      return record;
    };
    for await (const _ of readAll(repeatable, pass, see));
    yield* readAll(repeatable, pass, (record) => encoder.encode(record));
  } finally {
    for (const source of saved) await source.close();
  }
}

/**
 * Copies the records of `inputs`, in order, to a new file or set of shards. An input may be a pattern,
 * or be compressed with gzip or zstd, and `'-'` is standard input or output. If anything fails, no output appears.
 *
 * @example
 * const { records } = await convert('crawl/*.jsonl.gz', 'train.array_record', { level: 9, shards: 8 });
 */
export async function convert(
  inputs: Location | readonly Location[],
  output: string | URL,
  options: ConvertOptions = {},
): Promise<ConvertResult> {
  checkKeys('convert', options, KEYS);
  const { from, encode, signal, onProgress: _, ...outputOptions } = options;
  if (from !== undefined) checkChoice('from', from, FORMAT_NAMES);
  if (encode !== undefined) checkChoice('encode', encode, ['example']);
  const step = checkRunOptions(options);
  const destination = new Destination(output, outputOptions);
  const locations = await filesOf('convert', inputs);

  const sizes: (number | undefined)[] = [];
  for (const location of locations) sizes.push(await sizeOf(location));
  const totalBytes = sizes.includes(undefined)
    ? undefined
    : (encode ? 2 : 1) * (sizes as number[]).reduce((sum, size) => sum + size);
  const pass = {
    from,
    signal,
    step,
    maxRecordBytes: destination.settings.maxChunkBytes,
    progress: { records: 0, bytes: 0, totalBytes },
  };
  const metadata = destination.inheritsMetadata
    ? await metadataOf(locations.filter((_, i) => sizes[i] !== undefined))
    : {};
  return destination.fill(encode ? asExamples(locations, sizes, pass) : readAll(locations, pass), metadata, signal);
}
