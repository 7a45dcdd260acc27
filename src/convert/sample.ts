import { existsSync } from 'node:fs';
import { ArrayRecordError } from '../base/errors.js';
import type { Bytes } from '../base/host.js';
import { warn } from '../base/text.js';
import { identify } from '../container/identify.js';
import type { Batch } from '../container/records.js';
import type { Dataset } from '../dataset/dataset.js';
import { openShard, type ShardOpener, ShardSet } from '../dataset/shards.js';
import { openStreamShard } from '../dataset/stream-shard.js';
import { DatasetView } from '../dataset/view.js';
import { type NamedInput, PipeSpooler } from '../formats/common/input.js';
import { Destination, type OutputOptions, type WriteResult } from '../formats/destination.js';
import type { InputReader } from '../formats/input-reader.js';
import type { ResolvedLocation } from '../location/open.js';
import { openOutput, toPathOrAddress } from '../location/output.js';
import { readerSettings } from '../reader/options.js';
import type { Schema } from '../rows/schema.js';
import { type DescribedBatch, recordsFor } from './example-rows.js';

/** A file without an index is read once for each batch of this many sampled records. */
const RECORDS_PER_PASS = 100_000;

interface Population {
  data: Dataset;
  /** The description of its Examples. It fails if two files conflict. */
  schema(): Schema | undefined;
  /** Reads a sample of `data`, in batches of a size that suits its files. */
  batchesOf(sample: Dataset): AsyncIterable<Batch>;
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
      batchesOf: (sample) => (size ? sample.batches({ size }) : sample.packedBatches()),
      close: () => data.close().finally(() => spooler.close()),
    };
  } catch (error) {
    await spooler.close();
    throw error;
  }
}

/** Writes a sample, with `how` as its metadata. `withPositions` also writes `OUTPUT.positions`. */
export async function writeSample(
  sample: Dataset,
  population: Population,
  output: string,
  how: Record<string, string>,
  { withPositions, signal, ...options }: OutputOptions & { withPositions?: boolean; signal?: AbortSignal },
): Promise<WriteResult> {
  const listPath = `${output}.positions`;
  if (withPositions && output === '-') throw new TypeError('To print records with their positions, leave out `-o -`.');
  if (!withPositions && options.force && existsSync(listPath)) {
    const reason = 'this lists the positions of the earlier sample. Remove it, or pass --with-index to replace it.';
    throw new ArrayRecordError('IO', reason, { path: listPath });
  }
  const destination = new Destination(output, options);
  const schema = destination.format.schema || destination.format.rowForm ? population.schema() : undefined;
  async function* replay(): AsyncGenerator<DescribedBatch> {
    for await (const records of population.batchesOf(sample)) yield { records, schema };
  }
  const list = withPositions ? await openOutput(toPathOrAddress(listPath), options.force ?? false) : undefined;
  try {
    for (let start = 0; list && start < sample.length; start += 65_536) {
      const lines = Array.from(
        { length: Math.min(65_536, sample.length - start) },
        (_, i) => `${sample.sourceIndex(start + i)}\n`,
      );
      await list.write([Buffer.from(lines.join(''))]);
    }
    const result = await destination.fill(
      recordsFor(destination, replay(), replay),
      { metadata: how, schema, total: sample.length },
      signal,
    );
    await list?.publish();
    return result;
  } catch (error) {
    await list?.discard();
    throw error;
  }
}
