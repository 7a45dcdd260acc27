// Opens files of any format as one dataset, to draw from or to describe.

import type { Bytes } from '../base/host.js';
import { warn } from '../base/text.js';
import { identify } from '../container/identify.js';
import type { Batch } from '../container/records.js';
import { type NamedInput, PipeSpooler } from '../formats/common/input.js';
import type { InputReader } from '../formats/input-reader.js';
import type { ResolvedLocation } from '../location/open.js';
import { readerSettings } from '../reader/options.js';
import type { Schema } from '../rows/schema.js';
import type { Dataset } from './dataset.js';
import { hash64 } from './hash-set.js';
import { openShard, type ShardOpener, ShardSet } from './shards.js';
import { openStreamShard } from './stream-shard.js';
import { DatasetView } from './view.js';

/** A file without an index is read once for each batch of this many sampled records. */
const RECORDS_PER_PASS = 100_000;

export interface Population {
  data: Dataset;
  /** 16 hex digits that change when a file does. For one file of ours, they are those that `info` gives. */
  fingerprint: string;
  /** The description of its Examples. It fails if two files conflict. */
  schema(): Schema | undefined;
  /** Reads a sample of `data`, in batches of a size that suits its files. `isAscending` says that it keeps their order. */
  batchesOf(sample: Dataset, isAscending?: boolean): AsyncIterable<Batch>;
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

/** Opens files of any format as one dataset. Those without an index are counted first. */
export async function openPopulation(files: readonly string[], inputReader: InputReader): Promise<Population> {
  const { maxRecordBytes: maxChunkBytes, signal } = inputReader.context;
  const spooler = new PipeSpooler();
  let size: number | undefined;
  const open: ShardOpener<NamedInput>['open'] = async (given, shared) => {
    const location = await spooler.repeatable(given, signal);
    const { input, name } = await inputReader.open(location);
    await input.close();
    const hasIndex = name === 'array_record' || (name === 'tfrecord' && identify(input.head) === name);
    if (hasIndex && !input.wrapper && !inputReader.context.skipInvalid)
      return openShard(location as ResolvedLocation, shared);
    size = RECORDS_PER_PASS;
    return openStreamShard(location, input.name, inputReader);
  };
  try {
    const expand = (lists: ResolvedLocation[][]): Promise<NamedInput[][]> => inputReader.expand(lists);
    const set = await ShardSet.open(files, readerSettings({ maxChunkBytes, signal }), { expand, open });
    const data = new DatasetView<Bytes>(set, set.length, 0);
    return {
      data,
      schema: () => schemaOfSet(set),
      fingerprint: fingerprintOfSet(set),
      batchesOf: (sample, isAscending) => (size ? sample.batches(isAscending ? {} : { size }) : sample.packedBatches()),
      close: () => data.close().finally(() => spooler.close()),
    };
  } catch (error) {
    await spooler.close();
    throw error;
  }
}
