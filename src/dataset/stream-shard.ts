import { copyOf } from '../base/bytes.js';
import type { Bytes } from '../base/host.js';
import { extendCrc } from '../checksum/crc32c.js';
import type { NamedInput } from '../formats/common/input.js';
import type { InputReader, PositionedRecords } from '../formats/input-reader.js';
import type { SequentialFile } from '../reader/record-array.js';
import type { Schema } from '../rows/schema.js';
import { changedError } from '../storage/source.js';
import type { Shard } from './shards.js';

/** Yields the records of an input that are not skipped, in order. */
export type StreamReader = (
  location: NamedInput,
  inputReader: InputReader,
) => AsyncIterable<{ records: Bytes[]; schema?: Schema; consumed?: number }>;

export async function* recordsIn(
  location: NamedInput,
  inputReader: InputReader,
): AsyncGenerator<PositionedRecords & { consumed: number }> {
  const { input, format } = await inputReader.open(location);
  try {
    for await (const batch of inputReader.records(input, format)) yield { ...batch, consumed: input.consumed };
  } finally {
    await input.close();
  }
}

/**
 * Opens a file of any format as a shard. It reads the file once to count its records, and once more for each call, so
 * it suits only a few large batches. Only the first pass reports skipped records, and adds to the progress.
 */
export async function openStreamShard(
  location: NamedInput,
  name: string,
  inputReader: InputReader,
  read: StreamReader,
  addProgress: (records: number, bytes: number) => void,
): Promise<Shard> {
  let [length, consumed] = [0, 0];
  let schema: Schema | undefined;
  let crc = 0;
  for await (const batch of read(location, inputReader)) {
    addProgress(batch.records.length, (batch.consumed ?? 0) - consumed);
    consumed = batch.consumed ?? 0;
    length += batch.records.length;
    schema = batch.schema;
    for (const record of batch.records) crc = extendCrc(record, crc);
  }
  const again = inputReader.withoutReports();

  async function* between(start: number, end: number): AsyncGenerator<Bytes[]> {
    let first = 0;
    for await (const { records } of start < end ? read(location, again) : []) {
      if (first + records.length > start) yield records.slice(Math.max(0, start - first), end - first);
      first += records.length;
      if (first >= end) return;
    }
    if (start < end) throw changedError(name);
  }

  const file: SequentialFile = {
    name,
    length,
    async getMany(positions: readonly number[]): Promise<Bytes[]> {
      const picked: Bytes[] = [];
      let first = positions[0];
      for await (const records of between(first, positions[positions.length - 1] + 1)) {
        while (positions[picked.length] < first + records.length)
          picked.push(copyOf(records[positions[picked.length] - first]));
        first += records.length;
      }
      return picked;
    },
    scan: between,
    close: async () => {},
  };
  return { file, path: undefined, version: `${length},${crc}`, schema };
}
