import pLimit from 'p-limit';
import { allToTheEnd } from '../base/async.js';
import { ArrayRecordError } from '../base/errors.js';
import { checkChoice, checkKeys, checkRunOptions, type Progress, type RunOptions } from '../base/options.js';
import type { Metadata } from '../container/extras.js';
import { type Batch, countOf, type Records } from '../container/records.js';
import type { Format, Found } from '../formats/common/format.js';
import type { Input } from '../formats/common/input.js';
import { isOneShot, Spools } from '../formats/common/spool.js';
import { Destination, OUTPUT_KEYS, type OutputOptions, type WriteResult } from '../formats/destination.js';
import { INPUT_KEYS, type InputOptions, type Placed, Reading } from '../formats/input-reader.js';
import type { FormatName } from '../formats/table.js';
import type { Location, Place } from '../location/open.js';
import { filesOf } from '../location/patterns.js';
import type { Row } from '../rows/json.js';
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
const SURVEYS_AT_ONCE = 16;

/** A look at an input, which finds a missing or unknown one before hours go into those ahead of it. */
async function survey(
  location: Place,
  reading: Reading,
  wantsMetadata: boolean,
): Promise<{ bytes?: number; isFolder?: boolean; metadata?: Metadata }> {
  if (await isOneShot(location)) return {};
  const { input, format } = await reading.open(location);
  try {
    const metadata = wantsMetadata ? await format.metadata?.(input, reading.context) : undefined;
    return { bytes: input.size, isFolder: input.folder !== undefined, metadata };
  } finally {
    await input.close();
  }
}

interface Tracker {
  progress: Progress;
  step(progress: Progress): void;
}

/** One pass over all inputs. */
async function* readAll<List extends Records | readonly unknown[]>(
  locations: readonly Place[],
  reading: Reading,
  { progress, step }: Tracker,
  read: (input: Input, format: Format) => AsyncIterable<Found<List>>,
): AsyncGenerator<Placed<List> & { path: string }> {
  progress.records = 0;
  for (const location of locations) {
    const { input, format } = await reading.open(location);
    try {
      for await (const batch of reading.settle(input, format, read(input, format))) {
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

async function* asTheyAre(locations: readonly Place[], reading: Reading, tracker: Tracker): AsyncGenerator<Batch> {
  const read = (input: Input, format: Format): AsyncIterable<Found<Batch>> =>
    (format.readPacked ?? format.read)(input, reading.context);
  for await (const { records } of readAll(locations, reading, tracker, read)) yield records;
}

/** Passes each row of some inputs through `change`. One that it refuses is rejected with its place. */
async function* changed<T>(
  locations: readonly Place[],
  reading: Reading,
  tracker: Tracker,
  change: (row: Uint8Array | Row) => T,
): AsyncGenerator<T[]> {
  const read = (input: Input, format: Format): AsyncIterable<Found<(Uint8Array | Row)[]>> =>
    (format.rows ?? format.read)(input, reading.context);
  for await (const { records, first, lines, path } of readAll(locations, reading, tracker, read)) {
    yield records.flatMap((row, i) => {
      try {
        return [change(row)];
      } catch (error) {
        if (!(error instanceof ArrayRecordError)) throw error;
        const reason = lines ? `line ${lines[i]}: ${error.reason}` : error.reason;
        reading.reject(new ArrayRecordError(error.code, reason, { path, record: first + i }));
        return [];
      }
    });
  }
}

/** One pass finds each field's type, and a second encodes. The fields of a folder's files are known. */
async function* asExamples(
  given: readonly Place[],
  isFolder: (index: number) => boolean,
  reading: Reading,
  tracker: Tracker,
): AsyncGenerator<Uint8Array[]> {
  const { RowEncoder } = await import('../rows/row-encoder.js');
  const encoder = new RowEncoder();
  const spools = new Spools();
  try {
    const locations: Place[] = [];
    for (const location of given) locations.push(await spools.repeatable(location, reading.context.signal));
    const untyped = locations.filter((_, i) => !isFolder(i));
    for await (const _ of changed(untyped, reading.quiet(), tracker, (row) => encoder.see(row)));
    yield* changed(locations, reading, tracker, (row) => encoder.encode(row));
  } finally {
    await spools.close();
  }
}

/**
 * Copies the records of `inputs`, in order, to a new file or set of shards. An input may be of any format, a
 * pattern, or compressed with gzip or zstd, and `'-'` is standard input or output. If anything fails, no output appears.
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
  const reading = new Reading(from, options);
  const step = checkRunOptions(options);
  const destination = new Destination(output, options);
  const locations = await filesOf('convert', inputs, options.remote);
  const limiter = pLimit(SURVEYS_AT_ONCE);
  const surveys = await allToTheEnd(
    locations.map((location) => limiter(() => survey(location, reading, destination.inheritsMetadata))),
  );
  const work = surveys.reduce((sum, { bytes = NaN, isFolder }) => sum + bytes * (encode && !isFolder ? 2 : 1), 0);
  const tracker = { step, progress: { records: 0, bytes: 0, totalBytes: Number.isNaN(work) ? undefined : work } };
  const batches = encode
    ? asExamples(locations, (i) => surveys[i].isFolder === true, reading, tracker)
    : asTheyAre(locations, reading, tracker);
  const result = await destination.fill(batches, mergeMetadata(surveys.map(({ metadata }) => metadata ?? {})), signal);
  return reading.context.goesOn ? { ...result, skipped: reading.skipped } : result;
}
