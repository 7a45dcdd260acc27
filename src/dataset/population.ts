// Opens files of any format as one dataset, to draw from or to describe.

import { setImmediate } from 'node:timers/promises';
import { partitionPoint } from '../base/collections.js';
import { ArrayRecordError } from '../base/errors.js';
import type { Bytes } from '../base/host.js';
import type { Progress } from '../base/options.js';
import { warn } from '../base/text.js';
import { identify } from '../container/identify.js';
import type { Batch } from '../container/records.js';
import { type NamedInput, PipeSpooler } from '../formats/common/input.js';
import { BatchSpool } from '../formats/common/spool.js';
import type { FileUse } from '../formats/folders/file-lists.js';
import type { InputReader } from '../formats/input-reader.js';
import type { ResolvedLocation } from '../location/open.js';
import { readerSettings } from '../reader/options.js';
import type { Schema } from '../rows/schema.js';
import type { Dataset, PassOptions } from './dataset.js';
import { hash64 } from './hash-set.js';
import { passReporter } from './pass.js';
import { openShard, type ShardOpener, ShardSet } from './shards.js';
import { openStreamShard, recordsIn, type StreamReader } from './stream-shard.js';
import { DatasetView } from './view.js';

const SPOOLED_BATCH_BYTES = 1 << 20;
const SPOOLED_BATCH_SIZE = 4096;

export interface Population {
  data: Dataset;
  /** 16 hex digits that change when a file does. For one file of ours, they are those that `info` gives. */
  fingerprint: string;
  /** Set if some input is a folder of files. */
  hasFolders: boolean;
  /** The description of its Examples. It fails if two files conflict. */
  schema(): Schema | undefined;
  /**
   * Gets ready to read a view of `data`, and returns the function that reads it. If the view is out of order and a file
   * has no index, one pass first copies its records to a temporary file.
   */
  prepare(view: Dataset, options?: PassOptions): Promise<() => AsyncIterable<Batch>>;
  /** Gives an error the file and the record number of a position in `data`. */
  locate(error: ArrayRecordError, position: number): unknown;
  close(): Promise<void>;
}

function schemaOfSet({ schema, ranges }: ShardSet): Schema | undefined {
  const other = schema && ranges.find(({ shard }) => !shard.schema);
  if (other)
    warn(
      `${other.file.name} has no description of its fields, so its records are taken to fit that of the other inputs.`,
    );
  return schema;
}

function fingerprintOfSet({ shards }: ShardSet): string {
  const versions = shards.map(({ version }) => version).join(' ');
  return /^[0-9a-f]{16}$/.test(versions) ? versions : hash64(versions).toString(16).padStart(16, '0');
}

/** Copies a view's records in the order of their files, and returns the function that reads them in its own. */
async function spoolView(
  set: ShardSet,
  view: Dataset,
  spool: BatchSpool,
  options: PassOptions,
): Promise<() => AsyncIterable<Batch>> {
  const sources = new Float64Array(view.length).map((_, at) => view.sourceIndex(at)).sort();
  const report = passReporter(options, view.length);
  const inFileOrder = new DatasetView<Bytes>(set, view.length, (at) => sources[at], undefined, true);
  for await (const records of inFileOrder.batches()) {
    spool.add(records, undefined);
    report(spool.length);
  }
  const recordAt = (source: number): Bytes => spool.get(partitionPoint(sources.length, (i) => sources[i] >= source));
  return async function* (): AsyncGenerator<Bytes[]> {
    for (let at = 0; at < view.length; await setImmediate()) {
      const records: Bytes[] = [];
      const end = Math.min(view.length, at + SPOOLED_BATCH_SIZE);
      for (let bytes = 0; at < end && bytes < SPOOLED_BATCH_BYTES; bytes += records[records.length - 1].length)
        records.push(recordAt(view.sourceIndex(at++)));
      yield records;
    }
  };
}

export interface PopulationOptions {
  /** Follows the pass that counts the records of files without an index. */
  onProgress?: (progress: Progress) => void;
  /** How to list and read folders of files, if their records are not to be the files' bytes. */
  folders?: { use: FileUse; readerFor(locations: readonly NamedInput[]): Promise<StreamReader> };
}

/** Opens files of any format as one dataset. Those without an index are counted first. */
export async function openPopulation(
  files: readonly string[],
  inputReader: InputReader,
  { onProgress, folders }: PopulationOptions = {},
): Promise<Population> {
  const { maxRecordBytes: maxChunkBytes, signal } = inputReader.context;
  const [pipes, spools] = [new PipeSpooler(), [] as BatchSpool[]];
  const counted = { records: 0, bytes: 0, totalBytes: 0 };
  let readFolder: StreamReader = recordsIn;
  let unopened = 0;
  let [hasStreams, hasFolders] = [false, false];
  const addProgress = (records: number, bytes: number): void => {
    counted.records += records;
    counted.bytes += bytes;
    onProgress?.({ ...counted, totalBytes: (unopened === 0 && counted.totalBytes) || undefined });
  };
  const expand = async (lists: ResolvedLocation[][]): Promise<NamedInput[][]> => {
    const expanded = await inputReader.expand(lists, folders?.use);
    unopened = expanded.flat().length;
    if (folders) readFolder = await folders.readerFor(expanded.flat());
    return expanded;
  };
  const open: ShardOpener<NamedInput>['open'] = async (given, shared) => {
    const location = await pipes.repeatable(given, signal);
    const { input, name } = await inputReader.open(location);
    await input.close();
    unopened--;
    const hasIndex = name === 'array_record' || (name === 'tfrecord' && identify(input.head) === name);
    if (hasIndex && !input.wrapper && !inputReader.context.skipInvalid)
      return openShard(location as ResolvedLocation, shared);
    hasStreams = true;
    hasFolders ||= name === 'files';
    counted.totalBytes += input.size ?? NaN;
    return openStreamShard(location, input.name, inputReader, name === 'files' ? readFolder : recordsIn, addProgress);
  };
  try {
    const set = await ShardSet.open(files, readerSettings({ maxChunkBytes, signal }), { expand, open });
    const data = new DatasetView<Bytes>(set, set.length, 0);
    return {
      data,
      hasFolders,
      schema: () => schemaOfSet(set),
      fingerprint: fingerprintOfSet(set),
      async prepare(view: Dataset, options: PassOptions = {}): Promise<() => AsyncIterable<Batch>> {
        if (!hasStreams) return () => view.packedBatches();
        if (DatasetView.keepsOrder(view)) return () => view.batches();
        spools.push(new BatchSpool(set.name));
        return spoolView(set, view, spools[spools.length - 1], options);
      },
      locate({ code, reason }: ArrayRecordError, position: number): unknown {
        const { file, record } = set.placeOf(position);
        return new ArrayRecordError(code, reason, { path: file.name, record });
      },
      close(): Promise<void> {
        for (const spool of spools) spool.close();
        return data.close().finally(() => pipes.close());
      },
    };
  } catch (error) {
    await pipes.close();
    throw error;
  }
}
