import { ignore, mapLimited } from '../base/async.js';
import { ArrayRecordError } from '../base/errors.js';
import type { Bytes } from '../base/host.js';
import { checkChoice, checkKeys, checkRunOptions, type Progress, type RunOptions } from '../base/options.js';
import type { Metadata } from '../container/extras.js';
import { type Batch, countOf, type Records } from '../container/records.js';
import type { Format, Input, ParseEvent } from '../formats/common/format.js';
import { isPipe, PipeSpooler } from '../formats/common/input.js';
import { Destination, OUTPUT_KEYS, type OutputOptions, type WriteResult } from '../formats/destination.js';
import { INPUT_KEYS, type InputOptions, InputReader, type PositionedRecords } from '../formats/input-reader.js';
import type { FormatName } from '../formats/table.js';
import type { Location, ResolvedLocation } from '../location/open.js';
import { filesOf } from '../location/patterns.js';
import type { Row } from '../rows/values.js';
import { mergeMetadata } from '../writer/options.js';

/** The writer's options apply to an ArrayRecord output. Without `metadata`, it gets that of its inputs. */
export interface ConvertOptions extends InputOptions, OutputOptions, RunOptions {
  /** The format of every input. By default, each one's content decides, then its extension. */
  from?: FormatName;
  /** Turn each row, JSON object or file into a `tf.train.Example`. Rows are then read twice. */
  encode?: 'example';
}

export interface ConvertResult extends WriteResult {
  /** With `onInvalid`, the records that were left out. Damage of unknown extent counts as one. */
  skipped?: number;
}

const KEYS = [...new Set(['from', 'encode', 'onProgress', ...INPUT_KEYS, ...OUTPUT_KEYS])];
const PROBE_CONCURRENCY = 16;

/** Opens an input briefly, so that a missing or unrecognised one fails before the conversion starts. */
async function probeInput(
  location: ResolvedLocation,
  inputReader: InputReader,
  { inheritsMetadata, settings }: Destination,
): Promise<{ bytes?: number; isFolder?: boolean; metadata?: Metadata; count?: number }> {
  if (await isPipe(location)) return {};
  const { input, format } = await inputReader.open(location);
  try {
    const metadata = inheritsMetadata ? await format.metadata?.(input, inputReader.context) : undefined;
    // An input that cannot be counted reports its error when it is read.
    const count =
      settings.sharding && !inputReader.context.skipInvalid ? await format.count?.(input).catch(ignore) : undefined;
    return { bytes: input.size, isFolder: input.folder !== undefined, metadata, count };
  } finally {
    await input.close();
  }
}

interface ProgressTracker {
  progress: Progress;
  step(progress: Progress): void;
}

/** One pass over all inputs. */
async function* readAll<List extends Records | readonly unknown[]>(
  locations: readonly ResolvedLocation[],
  inputReader: InputReader,
  { progress, step }: ProgressTracker,
  read: (input: Input, format: Format) => AsyncIterable<ParseEvent<List>>,
): AsyncGenerator<PositionedRecords<List> & { path: string }> {
  progress.records = 0;
  for (const location of locations) {
    const { input, format } = await inputReader.open(location);
    try {
      for await (const batch of inputReader.handleFaults(input, format, read(input, format))) {
        yield { ...batch, path: input.name };
        progress.records += countOf(batch.records);
        step({ ...progress, bytes: progress.bytes + input.consumed });
      }
      progress.bytes += input.size ?? input.consumed;
    } finally {
      await input.close();
    }
  }
}

async function* readUnchanged(
  locations: readonly ResolvedLocation[],
  inputReader: InputReader,
  tracker: ProgressTracker,
): AsyncGenerator<Batch> {
  const read = (input: Input, format: Format): AsyncIterable<ParseEvent<Batch>> =>
    (format.readPacked ?? format.read)(input, inputReader.context);
  for await (const { records } of readAll(locations, inputReader, tracker, read)) yield records;
}

/** Passes each row through `transform`. A row that it throws for is reported as invalid, with its file and position. */
async function* mapRows<T>(
  locations: readonly ResolvedLocation[],
  inputReader: InputReader,
  tracker: ProgressTracker,
  transform: (row: Uint8Array | Row) => T,
): AsyncGenerator<T[]> {
  const read = (input: Input, format: Format): AsyncIterable<ParseEvent<(Uint8Array | Row)[]>> =>
    (format.rows ?? format.read)(input, inputReader.context);
  for await (const { records, first, lines, path } of readAll(locations, inputReader, tracker, read)) {
    yield records.flatMap((row, i) => {
      try {
        return [transform(row)];
      } catch (error) {
        if (!(error instanceof ArrayRecordError)) throw error;
        const reason = lines ? `line ${lines[i]}: ${error.reason}` : error.reason;
        inputReader.reject(new ArrayRecordError(error.code, reason, { path, record: first + i }));
        return [];
      }
    });
  }
}

/** One pass finds each field's type, and a second encodes. The fields of a folder's files are known. */
async function* asExamples(
  given: readonly ResolvedLocation[],
  isFolder: (index: number) => boolean,
  inputReader: InputReader,
  tracker: ProgressTracker,
): AsyncGenerator<Bytes[]> {
  const { RowEncoder } = await import('../rows/row-encoder.js');
  const encoder = new RowEncoder();
  const spooler = new PipeSpooler();
  try {
    const locations: ResolvedLocation[] = [];
    for (const location of given) locations.push(await spooler.repeatable(location, inputReader.context.signal));
    const untyped = locations.filter((_, i) => !isFolder(i));
    for await (const _ of mapRows(untyped, inputReader.withoutReports(), tracker, (row) => encoder.observe(row)));
    yield* mapRows(locations, inputReader, tracker, (row) => encoder.encode(row));
  } finally {
    await spooler.close();
  }
}

/**
 * Copies the records of `inputs`, in order, to a new file or set of shards. An input may be of any format, a
 * pattern, or compressed with gzip or zstd, and `'-'` is standard input or output.
 * If anything fails, no output appears.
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
  const { from, encode, signal } = options;
  if (encode !== undefined) checkChoice('encode', encode, ['example']);
  const inputReader = new InputReader(from, options);
  const step = checkRunOptions(options);
  const destination = new Destination(output, options);
  const locations = await filesOf('convert', inputs, options.remote);
  const probes = await mapLimited(locations, PROBE_CONCURRENCY, (location) =>
    probeInput(location, inputReader, destination),
  );
  const work = probes.reduce((sum, { bytes = NaN, isFolder }) => sum + bytes * (encode && !isFolder ? 2 : 1), 0);
  const tracker = { step, progress: { records: 0, bytes: 0, totalBytes: Number.isNaN(work) ? undefined : work } };
  const batches = encode
    ? asExamples(locations, (i) => probes[i].isFolder === true, inputReader, tracker)
    : readUnchanged(locations, inputReader, tracker);
  const total = probes.reduce((sum, { count = NaN }) => sum + count, 0);
  const inherited = mergeMetadata(probes.map(({ metadata }) => metadata ?? {}));
  const result = await destination.fill(batches, inherited, signal, Number.isNaN(total) ? undefined : total);
  await destination.warnIfHidingSet();
  return inputReader.context.skipInvalid ? { ...result, skipped: inputReader.skipped } : result;
}
