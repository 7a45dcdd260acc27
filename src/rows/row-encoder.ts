// Encodes rows as Examples. A field's type depends on all rows, so every row is observed before any is encoded.

import { isBytes } from '../base/bytes.js';
import { ArrayRecordError, messageOf } from '../base/errors.js';
import type { Bytes } from '../base/host.js';
import { describe } from '../base/options.js';
import { encodeExample } from './encode-example.js';
import { parseJson } from './json-parser.js';
import { Decimal, FloatText, isList, type Row } from './values.js';

type Scalar = string | Uint8Array | bigint | number;
type Type = 'bytes' | 'bigint' | 'float';

const utf8 = new TextDecoder('utf-8', { fatal: true });

function badRow(what: string): ArrayRecordError {
  return new ArrayRecordError('BAD_INPUT', `this row cannot become an Example: ${what.replace(/\.$/, '')}.`);
}

function entriesOf(value: unknown): [string, unknown][] | undefined {
  if (value instanceof Map) return [...value];
  return typeof value === 'object' && Object.getPrototypeOf(value ?? 0) === Object.prototype
    ? Object.entries(value as object)
    : undefined;
}

function toScalar(value: unknown, name: string): Scalar {
  if (value instanceof FloatText) return Number(value.digits);
  if (value instanceof Decimal) return value.digits;
  if (typeof value === 'object' && !isBytes(value))
    throw new TypeError(`the list ${describe(name)} holds a list, an object or null`);
  return typeof value === 'boolean' ? BigInt(value) : (value as Scalar);
}

/** A list of objects becomes a list for each of their fields. Those line up only if each object has each field once. */
function columnsOf(items: readonly unknown[], name: string): Map<string, Scalar[]> {
  const columns = new Map<string, Scalar[]>();
  for (const [i, item] of items.entries()) {
    const fields = flatten(entriesOf(item) ?? [], `${name}/`, new Map());
    if (i === 0) for (const key of fields.keys()) columns.set(key, []);
    const linesUp = [...fields].every(([key, values]) => values.length === 1 && columns.get(key)?.push(values[0]));
    if (!linesUp || fields.size !== columns.size) {
      throw new TypeError(
        `the list ${describe(name)} holds a list, or objects whose fields differ, are null or are lists`,
      );
    }
  }
  return columns;
}

/** Nested objects give names such as `a/b`, as in TensorFlow Datasets. A null is left out. */
function flatten(entries: [string, unknown][], prefix: string, fields: Map<string, Scalar[]>): Map<string, Scalar[]> {
  const add = (name: string, values: Scalar[]): void => {
    if (fields.has(name)) throw new TypeError(`two fields have the name ${describe(name)}`);
    fields.set(name, values);
  };
  for (const [key, value] of entries) {
    const name = prefix + key;
    const inner = entriesOf(value);
    const items: unknown[] = isList(value) ? Array.from(value as unknown[]) : [value];
    if (inner) flatten(inner, `${name}/`, fields);
    else if (entriesOf(items[0])) for (const column of columnsOf(items, name)) add(...column);
    else if (value !== null)
      add(
        name,
        items.map((item) => toScalar(item, name)),
      );
  }
  return fields;
}

function fieldsOf(row: Uint8Array | Row): Map<string, Scalar[]> {
  try {
    const entries = entriesOf(isBytes(row) ? parseJson(utf8.decode(row)) : row);
    if (!entries) throw new TypeError('it is not a JSON object');
    return flatten(entries, '', new Map());
  } catch (error) {
    throw badRow(messageOf(error));
  }
}

export class RowEncoder {
  readonly #types = new Map<string, Type>();

  /** Updates the fields' types from a row, unless that is refused. A float in any row makes the field a float. */
  observe(row: Uint8Array | Row): void {
    for (const [name, type] of this.#typesFor(fieldsOf(row))) this.#types.set(name, type);
  }

  encode(row: Uint8Array | Row): Bytes {
    const fields = fieldsOf(row);
    const types = this.#typesFor(fields);
    // A list that is empty in every row has no type of its own.
    const description = Object.fromEntries(
      [...fields.keys()].map((name) => [name, `${types.get(name) ?? 'bytes'}[]` as const]),
    );
    try {
      return encodeExample(Object.fromEntries(fields), description);
    } catch (error) {
      throw badRow(messageOf(error).replace(/^T/, 't'));
    }
  }

  #typesFor(fields: Map<string, Scalar[]>): Map<string, Type> {
    const types = new Map<string, Type>();
    for (const [name, values] of fields) {
      let known = this.#types.get(name);
      for (const value of values) {
        const type = typeof value === 'bigint' ? 'bigint' : typeof value === 'number' ? 'float' : 'bytes';
        if (known && (known === 'bytes') !== (type === 'bytes')) {
          throw badRow(
            `the field ${describe(name)} is ${type === 'bytes' ? 'text here and a number' : 'a number here and text'} before`,
          );
        }
        known = known === 'float' ? known : type;
      }
      if (known) types.set(name, known);
    }
    return types;
  }
}
