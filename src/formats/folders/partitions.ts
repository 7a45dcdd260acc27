// Hive partitions: a folder such as `lang=en` holds a field that the rows under it all have, and do not store.

import type { Bytes } from '../../base/host.js';
import { rowOf } from '../../rows/fields.js';
import { skipSpaces } from '../../rows/json-check.js';
import { Char } from '../../rows/json-parser.js';
import { toJson } from '../../rows/json-writer.js';
import type { Row } from '../../rows/values.js';
import { type Format, mapBatches, type ParseEvent } from '../common/format.js';

const NULL_VALUE = '__HIVE_DEFAULT_PARTITION__';
const INTEGER = /^(0|-?[1-9]\d{0,17})$/;

/** An input whose path may have partitions. */
export interface PartitionedPath {
  name: string;
  /** The part of its path in which to look. */
  path: string;
  /** Unless this is set, a folder such as `seed=1` that all inputs share is taken for a plain name. */
  isCertain: boolean;
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function partitionsIn(path: string): Map<string, string | null> {
  const folders = path.split(/[/\\]/).slice(0, -1);
  const pairs = folders.map((folder) => /^([^=]+)=([^=]*)$/.exec(folder)).filter((match) => match !== null);
  return new Map(pairs.map(([, key, value]) => [decoded(key), value === NULL_VALUE ? null : decoded(value)]));
}

/** The fields to add to each input's rows, by its name. A field is an integer if all its values are, and otherwise text. */
export function findPartitions(inputs: readonly PartitionedPath[]): Map<string, Row> {
  const found = inputs.map(({ path }) => partitionsIn(path));
  const fields = new Map<string, Row>();
  for (const key of new Set(found.flatMap((pairs) => [...pairs.keys()]))) {
    const values = found.map((pairs) => pairs.get(key));
    const stated = values.filter((value) => value !== undefined);
    if (new Set(stated).size === 1 && !inputs.some(({ isCertain }, i) => isCertain && values[i] !== undefined))
      continue;
    const areIntegers = stated.every((value) => value === null || INTEGER.test(value));
    for (const [i, { name }] of inputs.entries()) {
      const value = values[i] ?? null;
      fields.set(name, (fields.get(name) ?? new Map()).set(key, areIntegers && value !== null ? BigInt(value) : value));
    }
  }
  return fields;
}

/** Appends fields to a JSON object, and leaves its own bytes as they are. */
function withFields(record: Bytes, fields: Row): Bytes {
  const open = skipSpaces(record, 0);
  if (record[open] !== Char.openObject || fields.size === 0) return record;
  const comma = record[skipSpaces(record, open + 1)] === Char.closeObject ? '' : ',';
  return Buffer.concat([
    record.subarray(0, record.lastIndexOf(Char.closeObject)),
    Buffer.from(comma + toJson(fields).slice(1)),
  ]);
}

/** A format that adds `fields` to each row. A row that has one of them itself keeps its own value. */
export function withPartitions(format: Format, fields: Row): Format {
  const spellings = [...fields.keys()].map((key) => Buffer.from(JSON.stringify(key)));
  const lacking = (has: (key: string) => boolean): Row => new Map([...fields].filter(([key]) => !has(key)));

  function addToJson(record: Bytes): Bytes {
    // A key that is not ASCII may be spelled with escapes.
    if (spellings.every((key) => key.every((byte) => byte < 0x80) && !record.includes(key)))
      return withFields(record, fields);
    const row = rowOf(record, undefined);
    return withFields(
      record,
      lacking((key) => row?.has(key) ?? false),
    );
  }
  const addToRow = (row: Row): Row => new Map([...row, ...lacking((key) => row.has(key))]);

  const mapped = <T>(events: AsyncIterable<ParseEvent<T[]>>, add: (row: T) => T): AsyncIterable<ParseEvent<T[]>> =>
    mapBatches(events, (batch) => ({ ...batch, records: batch.records.map(add) }));
  const { read, rows } = format;
  return {
    ...format,
    read: (input, context) => mapped(read(input, context), addToJson),
    rows: rows && ((input, context) => mapped(rows(input, context), addToRow)),
  };
}
