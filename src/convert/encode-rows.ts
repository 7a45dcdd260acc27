// Turns the rows of any inputs into Examples. One pass finds the description, and a second encodes.

import { isBytes } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { type Bytes, isUtf8 } from '../base/host.js';
import { fileRow } from '../formats/files.js';
import type { InputReader } from '../formats/input-reader.js';
import { chooseTypes } from '../rows/choose-types.js';
import { parseJson } from '../rows/json-parser.js';
import type { NamedSchema } from '../rows/merge-schemas.js';
import type { FeatureOverrides } from '../rows/overrides.js';
import { RowEncoder } from '../rows/row-encoder.js';
import type { RowFilter } from '../rows/row-filter.js';
import { RowObserver, type RowPlace } from '../rows/row-observer.js';
import type { Schema } from '../rows/schema.js';
import type { Row } from '../rows/values.js';
import { type DescribedBatch, exampleAsRow, hasExamples, surveyExamples } from './example-rows.js';
import type { FolderLabels } from './labels.js';
import { InputGroup, Pass, type PassInput, readUnchanged } from './passes.js';
import type { ProgressTracker } from './progress.js';

export interface EncodeJob {
  /** They must not be pipes. */
  locations: readonly PassInput[];
  /** Whether an input is one whole folder. */
  isFolder(index: number): boolean;
  inputReader: InputReader;
  tracker: ProgressTracker;
  overrides: FeatureOverrides;
  target?: NamedSchema;
  /** Set only if all inputs are folders. */
  labels?: FolderLabels;
  filter?: RowFilter;
  /** The description of the output, if it is known. There is then no first pass. */
  schema?: Schema;
  /** How to read Examples that come without a description, if that is known. */
  inferred?: Schema;
}

type StoredRow = Uint8Array | Row;

const utf8 = new TextDecoder('utf-8', { fatal: true });

function parseRow(record: Uint8Array, keepsDigits: (field: string) => boolean): Row {
  if (!isUtf8(record)) throw new RangeError('it is neither JSON nor an Example');
  const row = parseJson(utf8.decode(record), { keepsDigits, readsBytes: true });
  if (row instanceof Map) return row;
  throw new RangeError('it is not a JSON object');
}

/** Reads inputs as rows, whether they hold JSON, typed rows or Examples. */
class RowReader {
  readonly #job: EncodeJob;
  /** Set once it has met Examples without a description. */
  inferred: Schema | undefined;

  constructor(job: EncodeJob) {
    this.#job = job;
  }

  /** Passes each row through `transform`. A row that it throws for is reported as invalid, with its file and position. */
  async *map<T>(
    locations: readonly PassInput[],
    inputReader: InputReader,
    keepsDigits: (field: string) => boolean,
    transform: (row: Row, place: RowPlace) => T,
    onSchema?: RowObserver['declare'],
  ): AsyncGenerator<T[]> {
    const pass = new Pass<StoredRow[]>(inputReader, (format) => format.rows ?? format.read, this.#job.tracker);
    const labelSchema = this.#job.labels?.schema;
    let declared: Schema | undefined;
    for await (const batch of pass.all(locations)) {
      const { records, first, lines, path } = batch;
      const isTyped = !isBytes(records[0]);
      const schema = batch.schema ?? (!isTyped && hasExamples(records as Bytes[]) ? await this.#infer() : undefined);
      if (schema && schema !== declared) onSchema?.(schema, isTyped ? 'columns' : 'examples');
      declared = schema;
      const results: T[] = [];
      for (const [i, record] of records.entries()) {
        try {
          const row = isBytes(record)
            ? (schema && exampleAsRow(record, schema)) || parseRow(record, keepsDigits)
            : record;
          this.#job.labels?.addTo(row);
          if (this.#job.filter?.matches(row, labelSchema ?? schema) === false) continue;
          this.#job.overrides.apply(row);
          results.push(transform(row, () => `${path}, ${lines ? `line ${lines[i]}` : `record ${first + i}`}`));
        } catch (error) {
          if (!(error instanceof RangeError || error instanceof SyntaxError)) throw error;
          const reason = `${lines ? `line ${lines[i]}: ` : ''}this row cannot become an Example: ${error.message}.`;
          inputReader.reject(new ArrayRecordError('BAD_INPUT', reason, { path, record: first + i }));
        }
      }
      yield results;
    }
    this.#job.filter?.finish();
  }

  async #infer(): Promise<Schema> {
    const { locations, inputReader } = this.#job;
    this.inferred ??=
      this.#job.inferred ?? (await surveyExamples(readUnchanged(locations, inputReader.withoutReports()))).inferred;
    return this.inferred;
  }
}

/** The first pass. `typesOnly` lets a format leave out rows that it knows to be like the others. */
async function observeRows(job: EncodeJob, reader: RowReader, typesOnly: boolean): Promise<RowObserver> {
  const { locations, isFolder, inputReader, overrides, target, labels } = job;
  const observer = new RowObserver(target);
  // The rows of a folder all have one shape, so its files need not be read twice.
  const unknown = overrides.isEmpty ? locations.filter((_, i) => !isFolder(i)) : locations;
  const shape = fileRow('', new Uint8Array());
  if (unknown.length < locations.length) observer.observe(labels?.addTo(shape) ?? shape, () => 'the folder');
  if (labels) observer.declare(labels.schema, 'columns');
  const quiet = inputReader.withoutReports();
  let isPartial = false;
  if (typesOnly)
    quiet.context.onRowsLeftOut = () => {
      isPartial = true;
    };
  const [observe, declare] = [observer.observe.bind(observer), observer.declare.bind(observer)];
  const before = job.tracker.progress.bytes;
  for await (const _ of reader.map(unknown, quiet, overrides.touches.bind(overrides), observe, declare));
  if (!isPartial || !observer.root.hasWholeFloats()) return observer;
  const { progress } = job.tracker;
  if (progress.totalBytes) progress.totalBytes += progress.bytes - before;
  return observeRows(job, reader, false);
}

/** The first pass over one part of a corpus. It leaves out no rows, since those of other parts can make any of them matter. */
export async function surveyRows(job: EncodeJob): Promise<{ observer: RowObserver; inferred: Schema | undefined }> {
  const reader = new RowReader(job);
  return { observer: await observeRows(job, reader, false), inferred: reader.inferred };
}

interface EncodedBatch extends DescribedBatch {
  records: Bytes[];
}

/** Makes the first pass, and returns the description and the second pass. */
export async function encodeRows(job: EncodeJob): Promise<{ schema: Schema; batches: AsyncIterable<EncodedBatch> }> {
  const { locations, inputReader, overrides, target } = job;
  const reader = new RowReader(job);
  const takesAllRows = !job.filter && !locations.some((each) => each instanceof InputGroup);
  const schema =
    job.schema ?? chooseTypes(await observeRows(job, reader, overrides.isEmpty && takesAllRows), overrides);

  async function* batches(): AsyncGenerator<EncodedBatch> {
    const encoder = new RowEncoder(schema);
    const keepsDigits = (field: string): boolean => encoder.needsDigits(field) || overrides.touches(field);
    for await (const records of reader.map(locations, inputReader, keepsDigits, encoder.encode.bind(encoder)))
      yield { records, schema };
    encoder.report(target !== undefined);
  }
  return { schema, batches: batches() };
}
