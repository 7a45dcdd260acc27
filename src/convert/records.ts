// Records of any format, in order.

import { flatten } from '../base/async.js';
import type { Bytes } from '../base/host.js';
import { checkChoice, checkKeys, checkSignal } from '../base/options.js';
import { formatCount, warn } from '../base/text.js';
import { type Batch, countOf, isPacked, sliceRecords, toArray } from '../container/records.js';
import { type InputLocation, isStream } from '../formats/common/input.js';
import { Destination, OUTPUT_KEYS, type OutputOptions, type WriteResult } from '../formats/destination.js';
import { INPUT_KEYS, type InputOptions, InputReader, type PositionedRecords } from '../formats/input-reader.js';
import { FORMAT_NAMES, type FormatName } from '../formats/table.js';
import { checkRange, type DatasetPart, type FileGroup, groupsOf } from '../location/patterns.js';
import { checkRecord, checkRecords, type RecordInput } from '../writer/container-writer.js';

export interface ReadRecordsOptions extends InputOptions {
  /** By default, each input's content decides, then its extension. */
  format?: FormatName;
}

export interface WriteRecordsOptions extends Omit<OutputOptions, 'to' | 'force'> {
  /** By default, the name's extension decides; any other name gets `array_record`. */
  format?: FormatName;
  /** Replace an existing file. Default true, as for `createWriter`; for a folder, false. */
  force?: boolean;
  signal?: AbortSignal;
}

type Inputs = DatasetPart | AsyncIterable<Uint8Array> | readonly DatasetPart[];

const BATCH_RECORDS = 1024;
const BATCH_BYTES = 1 << 20;

/** Yields records `start` to `end` of one input. Returns the input's record count, or `end` if that is smaller. */
async function* readRange(
  location: InputLocation,
  inputReader: InputReader,
  start: number,
  end: number,
): AsyncGenerator<PositionedRecords<Batch> & { path: string }, number> {
  const { input, format } = await inputReader.open(location);
  const batches = inputReader.batches(input, format, { start, end });
  try {
    for (;;) {
      const next = await batches.next();
      if (next.done) return Math.min(end, next.value);
      const { records, first, schema } = next.value;
      const count = countOf(records);
      const [from, to] = [Math.max(0, start - first), Math.min(count, end - first)];
      if (from < to) {
        const wanted = isPacked(records) ? sliceRecords(records, from, to) : records.slice(from, to);
        yield { records: wanted, first: first + from, schema, path: input.name };
      }
      if (first + count >= end) return end;
    }
  } finally {
    await batches.return(0);
    await input.close();
  }
}

/** The records of all inputs from `start` on, `limit` at most. Nothing past them is read. */
export async function* selectRecords(
  inputs: Inputs,
  inputReader: InputReader,
  start = 0,
  limit = Infinity,
): AsyncGenerator<PositionedRecords<Batch> & { path: string }> {
  const groups: (Omit<FileGroup, 'locations'> & { locations: InputLocation[] })[] = isStream(inputs)
    ? [{ label: 'The stream', locations: [inputs], skip: 0, take: undefined }]
    : await groupsOf(Array.isArray(inputs) ? inputs : [inputs], inputReader.remote);
  const lists = await inputReader.expand(groups.map(({ locations }) => locations));
  let before = 0;
  for (const [i, group] of groups.entries()) {
    const [locations, { skip, take = Infinity }] = [lists[i], group];
    const [from, to] = [Math.max(0, start - before), start + limit - before].map(
      (bound) => skip + Math.min(take, bound),
    );
    let seen = 0;
    for (const location of locations) {
      if (seen < to || location === locations[0])
        seen += yield* readRange(location, inputReader, Math.max(0, from - seen), to - seen);
    }
    if (seen < to) checkRange(group, seen);
    before += seen - skip;
    if (before >= start + limit) return;
  }
}

/**
 * The records of files of any format, in order. Leaving the loop closes the file.
 *
 * @param inputs A location, a pattern, a folder, a stream of bytes, or an array of locations and patterns.
 * @example
 * for await (const record of readRecords('train.tfrecord.gz')) console.log(decodeExample(record));
 */
export function readRecords(inputs: Inputs, options: ReadRecordsOptions = {}): AsyncIterableIterator<Bytes> {
  checkKeys('readRecords', options, ['format', ...INPUT_KEYS]);
  const inputReader = new InputReader(options.format, options, 'format');
  async function* batches(): AsyncGenerator<readonly Bytes[]> {
    for await (const { records } of selectRecords(inputs, inputReader)) yield toArray(records);
    if (options.onInvalid === 'skip' && inputReader.skipped > 0)
      warn(`readRecords skipped at least ${formatCount(inputReader.skipped, 'record')}.`);
  }
  return flatten(batches());
}

/** Each record is copied at once, since its owner may use the buffer again. */
async function* inBatches(records: Iterable<RecordInput> | AsyncIterable<RecordInput>): AsyncGenerator<Bytes[]> {
  const batch: Bytes[] = [];
  let bytes = 0;
  const isFullAfter = (record: RecordInput): boolean => {
    bytes = (batch.length > 0 ? bytes : 0) + checkRecord(record).length;
    return batch.push(Buffer.from(record)) >= BATCH_RECORDS || bytes >= BATCH_BYTES;
  };
  if (Symbol.asyncIterator in records) {
    for await (const record of records) if (isFullAfter(record)) yield batch.splice(0);
  } else for (const record of records) if (isFullAfter(record)) yield batch.splice(0);
  yield batch;
}

/**
 * Writes records in any format that can be written. If anything fails, no output appears.
 *
 * @example
 * await writeRecords('train.tfrecord.gz', rows.map((row) => encodeExample(row)));
 */
export async function writeRecords(
  location: string | URL,
  records: Iterable<RecordInput> | AsyncIterable<RecordInput>,
  options: WriteRecordsOptions = {},
): Promise<WriteResult> {
  checkKeys('writeRecords', options, ['format', 'signal', ...OUTPUT_KEYS.filter((key) => key !== 'to')]);
  checkRecords('writeRecords', records);
  const { format, signal, force = format !== 'files', ...rest } = options;
  const to = format === undefined ? undefined : checkChoice('format', format, FORMAT_NAMES);
  checkSignal(signal)?.throwIfAborted();
  const total = Array.isArray(records) ? records.length : undefined;
  return new Destination(location, { ...rest, to, force }).fill(inBatches(records), { total }, signal);
}
