// What the columnar formats share: building rows in batches of bounded size.

import { yieldIfDue } from '../../base/async.js';
import { allocate } from '../../base/bytes.js';
import { ArrayRecordError, messageOf, withPlace } from '../../base/errors.js';
import { describe } from '../../base/options.js';
import { WrapperError } from '../../compress/unwrap.js';
import { toJson } from '../../rows/json-writer.js';
import type { Field, Schema } from '../../rows/schema.js';
import type { Row, Value } from '../../rows/values.js';
import { type Format, mapBatches, type ParseEvent, type ParseFault, type ReadContext } from './format.js';

/** The most items in the lists of one row. A run of nulls takes a few bytes in a file, however long it is. */
export const MAX_ROW_ITEMS = 50_000_000;
const BATCH_ROWS = 256;
const BATCH_BYTES = 4 << 20;
const MIN_BLOCK_LIMIT = 64 << 20;

/** The largest Parquet page or Arrow batch to accept. One holds many rows, so a low limit for a record does not apply. */
export function maxBlockBytes({ maxRecordBytes }: ReadContext): number {
  return Math.max(maxRecordBytes, MIN_BLOCK_LIMIT);
}

export function tooManyItemsError(): ArrayRecordError {
  return new ArrayRecordError('LIMIT', `a row has over ${MAX_ROW_ITEMS} items in its lists, which is the limit.`);
}

/** Like `BigInt64Array.from(values, BigInt)`, without making a bigint. */
export function widenIntegers(
  values: Int8Array | Uint8Array | Int16Array | Uint16Array | Int32Array | Uint32Array,
): BigInt64Array {
  const halves = new Int32Array(allocate(8 * values.length).buffer);
  for (let i = 0; i < values.length; i++) {
    halves[2 * i] = values[i];
    halves[2 * i + 1] = values[i] < 0 ? -1 : 0;
  }
  return new BigInt64Array(halves.buffer);
}

/** Builds the rows of one input. Its column readers tell it what each row takes. */
export class RowBatcher {
  /** The position of the next row. */
  position = 0;
  /** Roughly the size of the batch in progress. */
  bytes = 0;
  #items = 0;
  #hasWarned = false;
  readonly #name: string;
  readonly #schema: Schema;
  readonly #context: ReadContext;

  constructor(name: string, schema: Schema, context: ReadContext) {
    this.#name = name;
    this.#schema = schema;
    this.#context = context;
  }

  addItems(count: number): void {
    this.bytes += 8 * count;
    this.#items += count;
    if (this.#items > MAX_ROW_ITEMS) throw tooManyItemsError();
  }

  /** A map as an object. Each entry is a row of a key and a value, and a key that is not text becomes its JSON. */
  mapOf(entries: readonly Value[]): Row {
    const map: Row = new Map();
    for (const entry of entries) {
      const [key, value = null] = (entry as Row).values();
      map.set(typeof key === 'string' ? key : toJson(key), value);
    }
    if (map.size < entries.length && !this.#hasWarned) {
      this.#hasWarned = true;
      this.#context.warn(
        `${this.#name}: row ${this.position} is the first with a map that repeats a key. Only the last value of each key is kept.`,
      );
    }
    return map;
  }

  /** Skips the next `count` rows. */
  pass(count: number): ParseEvent<Row[]> {
    this.position += count;
    return { passed: count };
  }

  /** Calls `read` for each of the next `count` rows. An `ArrayRecordError` from it ends the input; any other loses only the row. */
  async *batches(count: number, read: (index: number) => Row): AsyncGenerator<ParseEvent<Row[]>> {
    for (let i = 0; i < count; ) {
      const records: Row[] = [];
      let fault: ParseFault | undefined;
      for (
        this.bytes = 0;
        i < count && !fault && records.length < BATCH_ROWS && this.bytes < BATCH_BYTES;
        this.position++
      ) {
        this.#items = 0;
        try {
          records.push(read(i++));
        } catch (error) {
          if (error instanceof ArrayRecordError)
            throw new ArrayRecordError(error.code, error.reason, { record: this.position });
          const reason = `row ${this.position} has a value that does not fit its type (${messageOf(error)})`;
          fault = { code: 'BAD_INPUT', records: 1, reason };
        }
      }
      yield { records, schema: this.#schema };
      if (fault) yield fault;
      // Millions of rows can follow one read, and Ctrl-C needs a turn of the event loop.
      await yieldIfDue();
    }
  }
}

/** Runs a step of a parser that throws plain errors, and reports them as damage to `what`. */
export async function parsing<T>(what: string, work: () => T | Promise<T>, offset?: number): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    if (
      cause instanceof ArrayRecordError &&
      !(cause instanceof WrapperError) &&
      (cause.path ?? cause.offset) === undefined
    )
      throw withPlace(cause, { offset });
    if (cause instanceof ArrayRecordError || (cause as Error).name === 'AbortError') throw cause;
    const code = /unsupported|not supported|is named/.test(messageOf(cause)) ? 'UNSUPPORTED' : 'CORRUPT';
    throw new ArrayRecordError(code, `${what} cannot be read (${messageOf(cause)}).`, { cause, offset });
  }
}

/** A row has one value for each name. */
export function checkNames(names: readonly string[]): void {
  if (new Set(names).size < names.length)
    throw new Error(`more than one field is named ${describe(names.find((name, i) => names.indexOf(name) !== i))}`);
}

/** The type of a column that is a list of `item`. A list of lists is left to its values, which show whether it needs JSON. */
export function listTypeOf({ type, shape, fields, repeated }: ColumnType): ColumnType {
  if (shape || repeated) return {};
  return fields ? { fields, repeated: true } : type ? { type, shape: 'list' } : {};
}

export type ColumnType = Omit<Field, 'name'>;

/** The `read` of a format whose records are the JSON of its `rows`. */
export function readAsJson(rows: NonNullable<Format['rows']>): Format['read'] {
  return (input, context) =>
    mapBatches(rows(input, context), ({ records }) => ({ records: records.map((row) => Buffer.from(toJson(row))) }));
}
