// Passes over the inputs of a conversion.

import { type Batch, countOf, type Records, sliceRecords, toArray } from '../container/records.js';
import type { Format, Input, ParseEvent, ReadContext } from '../formats/common/format.js';
import type { InputLocation, NamedInput } from '../formats/common/input.js';
import type { InputReader, PositionedRecords } from '../formats/input-reader.js';
import { checkRange, type FileGroup } from '../location/patterns.js';
import type { RowFilter } from '../rows/row-filter.js';
import { type ProgressTracker, silentTracker } from './progress.js';

/** Records of one input. */
export type InputBatch<List = Batch> = PositionedRecords<List> & { path: string };

export type RecordRange = Omit<FileGroup, 'locations'>;

/** Files that count as one array of records, and the range of it to read. */
export class InputGroup {
  constructor(
    readonly locations: readonly InputLocation[],
    readonly range: RecordRange,
  ) {}
}

/** What a pass reads: a whole input, or a range of some. */
export type PassInput = NamedInput | InputGroup;

/** Picks the form in which a format gives its records. */
type ParserOf<List> = (format: Format) => (input: Input, context: ReadContext) => AsyncIterable<ParseEvent<List>>;
type AnyList = Records | readonly unknown[];

/** One pass over some inputs. Without a tracker, it does not count as progress. */
export class Pass<List extends AnyList> {
  #records = 0;

  constructor(
    readonly inputReader: InputReader,
    readonly parserOf: ParserOf<List>,
    readonly tracker: ProgressTracker = silentTracker(),
  ) {}

  /** Yields records `start` to `end` of one input. Returns the input's record count, or `end` if that is smaller. */
  async *input(location: InputLocation, start = 0, end = Infinity): AsyncGenerator<InputBatch<List>, number> {
    const { inputReader, tracker } = this;
    const { input, format } = await inputReader.open(location);
    const parsed = this.parserOf(format)(input, { ...inputReader.context, start, end });
    const batches = inputReader.handleFaults(input, format, parsed);
    try {
      for (;;) {
        const next = await batches.next();
        if (next.done) {
          tracker.progress.bytes += input.size ?? input.consumed;
          return Math.min(end, next.value);
        }
        const isLast = next.value.first + countOf(next.value.records) >= end;
        const batch = within(next.value, start, end);
        if (batch) {
          this.#records += countOf(batch.records);
          yield { ...batch, path: input.name };
        }
        tracker.step({ ...tracker.progress, records: this.#records, bytes: tracker.progress.bytes + input.consumed });
        if (isLast) return end;
      }
    } finally {
      await batches.return(0);
      await input.close();
    }
  }

  /** Yields records `start` to `end` of a group's range, and reads nothing past them. Returns how many of its records it passed. */
  async *group({ locations, range }: InputGroup, start = 0, end = Infinity): AsyncGenerator<InputBatch<List>, number> {
    const { skip, take = Infinity } = range;
    const [from, to] = [start, end].map((bound) => skip + Math.min(take, bound));
    let seen = 0;
    for (const [i, location] of locations.entries())
      if (seen < to || i === 0) seen += yield* this.input(location, Math.max(0, from - seen), to - seen);
    if (seen < to) checkRange(range, seen);
    return seen - skip;
  }

  async *all(inputs: readonly PassInput[]): AsyncGenerator<InputBatch<List>> {
    for (const each of inputs) yield* each instanceof InputGroup ? this.group(each) : this.input(each);
  }
}

/** The part of a batch that lies between two positions, if there is any. */
function within<List extends AnyList>(
  batch: PositionedRecords<List>,
  start: number,
  end: number,
): PositionedRecords<List> | undefined {
  const { records, first, lines } = batch;
  const count = countOf(records);
  const [from, to] = [Math.max(0, start - first), Math.min(count, end - first)];
  if (to - from === count) return batch;
  if (from >= to) return undefined;
  const wanted = Array.isArray(records) ? records.slice(from, to) : sliceRecords(records as Records, from, to);
  return { ...batch, records: wanted as List, first: first + from, lines: lines?.slice(from, to) };
}

/** A pass that gives records as they are stored, and packed where the format can give them so. */
export function unchangedPass(inputReader: InputReader, tracker?: ProgressTracker): Pass<Batch> {
  return new Pass<Batch>(inputReader, (format) => format.readPacked ?? format.read, tracker);
}

export function readUnchanged(
  inputs: readonly PassInput[],
  inputReader: InputReader,
  tracker?: ProgressTracker,
): AsyncGenerator<InputBatch> {
  return unchangedPass(inputReader, tracker).all(inputs);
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
