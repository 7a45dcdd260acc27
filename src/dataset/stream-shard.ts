import { copyOf } from '../base/bytes.js';
import type { Bytes } from '../base/host.js';
import { extendCrc } from '../checksum/crc32c.js';
import type { NamedInput } from '../formats/common/input.js';
import type { InputReader, PositionedRecords } from '../formats/input-reader.js';
import type { SequentialFile } from '../reader/record-array.js';
import type { Schema } from '../rows/schema.js';
import { changedError } from '../storage/source.js';
import type { Shard } from './shards.js';

/** The records that are not skipped, in order. */
async function* recordsIn(location: NamedInput, inputReader: InputReader): AsyncGenerator<PositionedRecords> {
  const { input, format } = await inputReader.open(location);
  try {
    yield* inputReader.records(input, format);
  } finally {
    await input.close();
  }
}

/**
 * Opens a file of any format as a shard. It reads the file once to count its records, and once more for each call, so
 * it suits only a few large batches. Only the first pass reports skipped records.
 */
export async function openStreamShard(location: NamedInput, name: string, inputReader: InputReader): Promise<Shard> {
  let length = 0;
  let schema: Schema | undefined;
  let crc = 0;
  for await (const batch of recordsIn(location, inputReader)) {
    length += batch.records.length;
    schema = batch.schema;
    for (const record of batch.records) crc = extendCrc(record, crc);
  }
  const again = inputReader.withoutReports();

  async function* between(start: number, end: number): AsyncGenerator<Bytes[]> {
    let first = 0;
    for await (const { records } of start < end ? recordsIn(location, again) : []) {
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
