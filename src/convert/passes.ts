// Passes over the inputs of a conversion.

import { ignore } from '../base/async.js';
import type { Progress } from '../base/options.js';
import { type Batch, countOf, type Records, toArray } from '../container/records.js';
import type { Format, Input, ParseEvent } from '../formats/common/format.js';
import type { NamedInput } from '../formats/common/input.js';
import type { InputReader, PositionedRecords } from '../formats/input-reader.js';
import type { RowFilter } from '../rows/row-filter.js';

export interface ProgressTracker {
  progress: Progress;
  step(progress: Progress): void;
}

/** Counts progress, and tells no one. */
export function silentTracker(): ProgressTracker {
  return { step: ignore, progress: { records: 0, bytes: 0, totalBytes: undefined } };
}

/** Records of one input. */
export type InputBatch<List = Batch> = PositionedRecords<List> & { path: string };

/** Reads each input in turn, in the form that `read` picks. Without a tracker, the pass does not count as progress. */
export async function* readAll<List extends Records | readonly unknown[]>(
  locations: readonly NamedInput[],
  inputReader: InputReader,
  tracker: ProgressTracker | undefined,
  read: (input: Input, format: Format) => AsyncIterable<ParseEvent<List>>,
): AsyncGenerator<InputBatch<List>> {
  const progress = (tracker ?? silentTracker()).progress;
  let records = 0;
  for (const location of locations) {
    const { input, format } = await inputReader.open(location);
    try {
      for await (const batch of inputReader.handleFaults(input, format, read(input, format))) {
        yield { ...batch, path: input.name };
        records += countOf(batch.records);
        tracker?.step({ ...progress, records, bytes: progress.bytes + input.consumed });
      }
      progress.bytes += input.size ?? input.consumed;
    } finally {
      await input.close();
    }
  }
}

export function readUnchanged(
  locations: readonly NamedInput[],
  inputReader: InputReader,
  tracker?: ProgressTracker,
): AsyncGenerator<InputBatch> {
  return readAll<Batch>(locations, inputReader, tracker, (input, format) =>
    (format.readPacked ?? format.read)(input, inputReader.context),
  );
}

/** Leaves out the records that a filter does not keep. `indices` has the places in its batch of those that remain. */
export async function* matching<B extends InputBatch>(
  batches: AsyncIterable<B>,
  filter: RowFilter | undefined,
): AsyncGenerator<B & { indices?: number[] }> {
  if (!filter) return yield* batches;
  for await (const batch of batches) {
    const indices = filter.select(batch.records, batch.schema);
    if (indices.length === 0) continue;
    const all = toArray(batch.records);
    yield { ...batch, records: indices.map((i) => all[i]), indices };
  }
  filter.finish();
}
