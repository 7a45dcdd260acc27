// JSON rows as Examples. A field's type depends on all rows, so they are seen once before any is encoded.
import { ArrayRecordError, messageOf } from '../../base/errors.js';
import { describe } from '../../base/options.js';
import { parseExactly } from '../exact-json.js';
import { encodeExample } from './encode.js';

type Value = string | bigint | number;

const utf8 = new TextDecoder('utf-8', { fatal: true });

function badRow(what: string): ArrayRecordError {
  return new ArrayRecordError('BAD_INPUT', `this row cannot become an Example: ${what.replace(/\.$/, '')}.`);
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A number written without a point or an exponent is a bigint. */
function toNumber(digits: string): Value {
  if (/^-?\d+$/.test(digits)) return BigInt(digits);
  if (Number.isFinite(Math.fround(Number(digits)))) return Number(digits);
  throw new RangeError(`${digits} is too large for a 32-bit float`);
}

/** Nested objects give names such as `a/b`, as in TensorFlow Datasets. A null is left out. */
function flatten(object: object, prefix: string, fields: Map<string, Value[]>): Map<string, Value[]> {
  for (const [key, value] of Object.entries(object)) {
    const name = prefix + key;
    if (isObject(value)) flatten(value, `${name}/`, fields);
    else if (value !== null) {
      const values: unknown[] = Array.isArray(value) ? value : [value];
      if (values.some((each) => typeof each === 'object'))
        throw new TypeError(`the list ${describe(name)} holds a list, an object or null`);
      if (fields.has(name)) throw new TypeError(`two fields have the name ${describe(name)}`);
      fields.set(
        name,
        values.map((each) => (typeof each === 'boolean' ? BigInt(each) : (each as Value))),
      );
    }
  }
  return fields;
}

function fieldsOf(record: Uint8Array): Map<string, Value[]> {
  try {
    const row = parseExactly(utf8.decode(record), toNumber);
    if (!isObject(row)) throw new TypeError('it is not a JSON object');
    return flatten(row, '', new Map());
  } catch (error) {
    throw badRow(messageOf(error));
  }
}

export class RowEncoder {
  readonly #types = new Map<string, 'string' | 'bigint' | 'float'>();

  /** A field that is a float in any row is one in all. */
  see(record: Uint8Array): void {
    for (const [name, values] of fieldsOf(record)) {
      for (const value of values) {
        const type = typeof value === 'string' ? 'string' : typeof value === 'bigint' ? 'bigint' : 'float';
        const before = this.#types.get(name) ?? type;
        if ((before === 'string') !== (type === 'string')) {
          throw badRow(
            `the field ${describe(name)} is ${type === 'string' ? 'text here and a number' : 'a number here and text'} before`,
          );
        }
        this.#types.set(name, before === 'float' ? before : type);
      }
    }
  }

  encode(record: Uint8Array): Uint8Array {
    const fields = fieldsOf(record);
    // A list that is empty in every row has no type of its own.
    const description = Object.fromEntries(
      [...fields.keys()].map((name) => [name, `${this.#types.get(name) ?? 'string'}[]` as const]),
    );
    try {
      return encodeExample(Object.fromEntries(fields), description);
    } catch (error) {
      throw badRow(messageOf(error).replace(/^T/, 't'));
    }
  }
}
