// Examples as rows, for outputs that hold only JSON and for encoding them again.

import { type Batch, isPacked, toArray } from '../container/records.js';
import type { Format } from '../formats/common/format.js';
import { BatchSpool } from '../formats/common/spool.js';
import type { Destination } from '../formats/destination.js';
import { Tag } from '../rows/features.js';
import { ExampleObserver, isExample, mayBeExample } from '../rows/infer-examples.js';
import { toJson, toText } from '../rows/json-writer.js';
import { RowDecoder } from '../rows/row-decoder.js';
import type { Schema } from '../rows/schema.js';
import type { Row } from '../rows/values.js';

export interface DescribedBatch {
  records: Batch;
  schema?: Schema;
}

/** Starts another pass over the same records. */
export type Replay = () => AsyncIterable<DescribedBatch>;

/** What a pass over all records finds. */
export interface Survey {
  /** The description of the Examples that came without one. */
  inferred: Schema;
  /** The top-level fields of all Examples. */
  columns: string[];
}

export function hasExamples(records: Batch): boolean {
  if (!isPacked(records)) return records.some(isExample);
  return records.offsets.some((at) => records.bytes[at] === Tag.first) && toArray(records).some(isExample);
}

/** Among Examples, a record of no bytes is one too, since that is how TensorFlow writes one without features. */
function isAmongExamples(record: Uint8Array): boolean {
  return record.length === 0 || mayBeExample(record);
}

/** For a record of a batch that has Examples. Returns `undefined` if this one is none. */
export function exampleAsRow(record: Uint8Array, schema: Schema | undefined): Row | undefined {
  return isAmongExamples(record) ? RowDecoder.for(schema).decode(record) : undefined;
}

export async function surveyExamples(batches: AsyncIterable<DescribedBatch>): Promise<Survey> {
  const observer = new ExampleObserver();
  const schemas = new Set<Schema>();
  for await (const { records, schema } of batches) {
    if (schema) schemas.add(schema);
    else for (const record of toArray(records)) if (isAmongExamples(record)) observer.observe(record);
  }
  const inferred = observer.schema;
  return { inferred, columns: [...new Set([...schemas, inferred].flat().map(({ name }) => name))] };
}

/** A row with a cell for each column, in which lists, objects and bytes are JSON text. */
function flatRow(row: Row, columns: readonly string[]): Row {
  const flat: Row = new Map(columns.map((name) => [name, null]));
  for (const [name, value] of row) flat.set(name, value === null ? null : toText(value));
  return flat;
}

/**
 * Turns Examples into JSON rows, and leaves other records as they are. Examples without a description, and flat rows, take
 * one more pass, so that all rows have one shape. That uses `replay`, or else a temporary file.
 */
export async function* examplesAsJson(
  batches: AsyncIterable<DescribedBatch>,
  form: NonNullable<Format['rowForm']>,
  replay: Replay | undefined,
): AsyncGenerator<Batch> {
  const iterator = batches[Symbol.asyncIterator]();
  const rest = { [Symbol.asyncIterator]: () => iterator };
  let survey: Survey | undefined;
  for await (const batch of rest) {
    const { records, schema } = batch;
    if (!hasExamples(records)) {
      yield records;
      continue;
    }
    if (!survey && (!schema || form === 'flat')) {
      if (!replay) return yield* spooledAsJson(batch, rest, form);
      survey = await surveyExamples(replay());
    }
    const described = schema ?? survey?.inferred;
    yield toArray(records).map((record) => {
      const row = exampleAsRow(record, described);
      return row ? Buffer.from(toJson(form === 'flat' ? flatRow(row, (survey as Survey).columns) : row)) : record;
    });
  }
}

async function* spooledAsJson(
  first: DescribedBatch,
  rest: AsyncIterable<DescribedBatch>,
  form: NonNullable<Format['rowForm']>,
): AsyncGenerator<Batch> {
  const saved = new BatchSpool<Schema | undefined>('the Examples');
  async function* replay(): AsyncGenerator<DescribedBatch> {
    for await (const [records, schema] of saved.replay()) yield { records, schema };
  }
  try {
    saved.add(toArray(first.records), first.schema);
    for await (const { records, schema } of rest) saved.add(toArray(records), schema);
    yield* examplesAsJson(replay(), form, replay);
  } finally {
    saved.close();
  }
}

/** The records of batches, in the form that a destination takes. */
export async function* recordsFor(
  { format }: Destination,
  batches: AsyncIterable<DescribedBatch>,
  replay: Replay | undefined,
): AsyncGenerator<Batch> {
  if (format.rowForm) yield* examplesAsJson(batches, format.rowForm, replay);
  else for await (const { records } of batches) yield records;
}
