// Finds a key or a label in a record.

import { isBytes } from '../base/bytes.js';
import { toLatin1, toUtf8 } from '../base/host.js';
import { describe } from '../base/options.js';
import { tryDecodeExample } from './decode-example.js';
import { parseJson } from './json-parser.js';
import { toObject, toPlain } from './values.js';

/** A key or a label. A number stands for its decimal text, so `5` and `'5'` are the same. */
export type Key = string | number | bigint | boolean | Uint8Array;

const utf8 = new TextDecoder();

/** A key's bytes as a Latin-1 string, so that keys of any type can be compared and used in a `Map`. */
export function keyText(key: unknown): string {
  if (isBytes(key)) return toLatin1(key);
  if (['string', 'number', 'bigint', 'boolean'].includes(typeof key)) return toLatin1(toUtf8(String(key)));
  throw new TypeError(`A key must be a string, a number, a bigint, a boolean or bytes; got ${describe(key)}.`);
}

/** The field with exactly that name, or else the nested field that its dots describe. */
function fieldIn(value: unknown, name: string): unknown {
  if (typeof value !== 'object' || value === null) return undefined;
  if (Object.hasOwn(value, name)) return (value as Record<string, unknown>)[name];
  const dot = name.indexOf('.');
  return dot < 0 ? undefined : fieldIn(fieldIn(value, name.slice(0, dot)), name.slice(dot + 1));
}

/** A feature of an Example, or a field of a JSON object or of a decoded record. An integer past 2^53 is a bigint. */
export function fieldOf(record: unknown, name: string): unknown {
  if (!isBytes(record)) return fieldIn(record, name);
  const example = record[0] === 0x0a ? tryDecodeExample(record) : undefined;
  if (example) return fieldIn(toObject(example), name);
  try {
    return fieldIn(toPlain(parseJson(utf8.decode(record))), name);
  } catch {
    return undefined;
  }
}

function keysIn(value: unknown): unknown[] {
  if (Array.isArray(value) || (ArrayBuffer.isView(value) && !isBytes(value)))
    return Array.from(value as ArrayLike<unknown>).flatMap(keysIn);
  return value === undefined || value === null || (typeof value === 'object' && !isBytes(value)) ? [] : [value];
}

/** Returns a function that gives a record's keys: none if it lacks the field, and several if that is a list. */
export function keysReader<T>(
  option: string,
  by: string | ((record: T) => Key | readonly Key[] | null | undefined),
): (record: T) => string[] {
  if (typeof by === 'function') return (record) => keysIn(by(record)).map(keyText);
  if (typeof by === 'string' && by !== '') return (record) => keysIn(fieldOf(record, by)).map(keyText);
  throw new TypeError(`${option} must be the name of a field, or a function; got ${describe(by)}.`);
}
