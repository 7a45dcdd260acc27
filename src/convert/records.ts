// Records of any format, in order.

import { flatten } from '../base/async.js';
import type { Bytes } from '../base/host.js';
import { checkChoice, checkKeys, checkSignal } from '../base/options.js';
import { formatCount, warn } from '../base/text.js';
import { toArray } from '../container/records.js';
import { type InputLocation, isStream } from '../formats/common/input.js';
import { Destination, OUTPUT_KEYS, type OutputOptions, type WriteResult } from '../formats/destination.js';
import { INPUT_KEYS, type InputOptions, InputReader } from '../formats/input-reader.js';
import { FORMAT_NAMES, type FormatName } from '../formats/table.js';
import { type DatasetPart, groupsOf } from '../location/patterns.js';
import { checkRecord, checkRecords, type RecordInput } from '../writer/container-writer.js';
import { type InputBatch, InputGroup, type RecordRange, unchangedPass } from './passes.js';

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

/** The records of all inputs from `start` on, `limit` at most. Nothing past them is read. */
export async function* selectRecords(
  inputs: Inputs,
  inputReader: InputReader,
  start = 0,
  limit = Infinity,
): AsyncGenerator<InputBatch> {
  const groups: (RecordRange & { locations: InputLocation[] })[] = isStream(inputs)
    ? [{ label: 'The stream', locations: [inputs], skip: 0, take: undefined }]
    : await groupsOf(Array.isArray(inputs) ? inputs : [inputs], inputReader.remote);
  const lists = await inputReader.expand(groups.map(({ locations }) => locations));
  const pass = unchangedPass(inputReader);
  let before = 0;
  for (const [i, range] of groups.entries()) {
    before += yield* pass.group(new InputGroup(lists[i], range), Math.max(0, start - before), start + limit - before);
    if (before >= start + limit) return;
  }
}

/**
 * Iterates over the records of files of any format, in order. Leaving the loop closes the file.
 *
 * @param inputs A location, a pattern, a folder, a stream of bytes, or an array of locations and patterns.
 * @example
 * ```js
 * for await (const record of readRecords('corpus.jsonl.gz')) console.log(JSON.parse(record).id);
 * ```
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
 * ```js
 * const rows = [{ text: 'good', label: 1 }, { text: 'bad', label: 0 }];
 * await writeRecords('train.tfrecord.gz', rows.map((row) => encodeExample(row)));
 * ```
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
  const destination = new Destination(location, { ...rest, to, force });
  const { packing: _, ...result } = await destination.fill(inBatches(records), { total }, signal);
  return result;
}
