// Finds a key or a label in a record.
import { isBytes } from '../base/bytes.js';
import { toLatin1, toUtf8 } from '../base/host.js';
import { describe } from '../base/options.js';
import { tryDecodeExample } from './decode-example.js';
import { Tag } from './features.js';
import { fieldIn } from './fields.js';
import { parseJson } from './json-parser.js';
import { RowDecoder } from './row-decoder.js';
import { FieldNode, type Schema } from './schema.js';
import { isList, toPlain, type Value } from './values.js';

/** A key or a label. A number stands for its decimal text, so `5` and `'5'` are the same. */
export type Key = string | number | bigint | boolean | Uint8Array;

const utf8 = new TextDecoder();
/** The types whose features do not spell a key as the row did. */
const RESPELLED: readonly unknown[] = ['bool', 'float', 'json'];

/** A key's bytes as a Latin-1 string, so that keys of any type can be compared and used in a `Map`. */
export function keyText(key: unknown): string {
  if (isBytes(key)) return toLatin1(key);
  if (['string', 'number', 'bigint', 'boolean'].includes(typeof key)) return toLatin1(toUtf8(String(key)));
  throw new TypeError(`A key must be a string, a number, a bigint, a boolean or bytes; got ${describe(key)}.`);
}

/** The reverse of `keyText`, for a message. */
export function keyAsText(key: string): string {
  return utf8.decode(Uint8Array.from(key, (char) => char.charCodeAt(0)));
}

function isRounded(value: unknown): boolean {
  if (typeof value === 'number') return Math.abs(value) > Number.MAX_SAFE_INTEGER;
  return typeof value === 'object' && value !== null && Object.values(value).some(isRounded);
}

/** Tries `JSON.parse` first, which is faster. Our parser takes over if that rejects NaN or Infinity, or rounds the field. */
function jsonField(text: string, name: string): unknown {
  try {
    const value = fieldIn(JSON.parse(text), name);
    if (!isRounded(value)) return value;
  } catch {
    if (!/NaN|Infinity/.test(text)) return undefined;
  }
  try {
    return fieldIn(toPlain(parseJson(text)), name);
  } catch {
    return undefined;
  }
}

/**
 * A field of a record, and for a described Example also its value in the row, where that is another thing than its
 * feature. An integer past 2^53 is a bigint.
 */
export function fieldOf(
  record: unknown,
  name: string,
  schema: Schema | undefined,
): { stored: unknown; inRow?: unknown } {
  if (!isBytes(record)) return { stored: fieldIn(record, name) };
  const features = record[0] === Tag.first ? tryDecodeExample(record) : undefined;
  if (!features) return { stored: jsonField(utf8.decode(record), name) };
  const stored = fieldIn(features, name);
  const decoder = RowDecoder.for(schema);
  const leaf = fieldIn(decoder.leaves, name);
  const type = leaf instanceof FieldNode ? leaf.field.type : undefined;
  if (!schema || (type && !RESPELLED.includes(type))) return { stored };
  const inRow = toPlain((fieldIn(decoder.toRow(features), name) ?? null) as Value) ?? undefined;
  return { stored: type === 'json' ? undefined : stored, inRow };
}

function keysIn(value: unknown): unknown[] {
  if (isList(value)) return Array.from(value as ArrayLike<unknown>).flatMap(keysIn);
  return value === undefined || value === null || (typeof value === 'object' && !isBytes(value)) ? [] : [value];
}

/**
 * Returns a function that gives a record's keys: none if it lacks the field, and several if that is a list. With
 * `withAliases`, a boolean or a float is a key both as the row spelled it and as it is stored, such as `true` and 1.
 */
export function keysReader<T>(
  option: string,
  by: string | ((record: T) => Key | readonly Key[] | null | undefined),
  withAliases = false,
): (record: T, schema: Schema | undefined) => string[] {
  if (typeof by === 'function') return (record) => keysIn(by(record)).map(keyText);
  if (typeof by !== 'string' || by === '')
    throw new TypeError(`${option} must be the name of a field, or a function; got ${describe(by)}.`);
  return (record, schema) => {
    const { stored, inRow } = fieldOf(record, by, schema);
    return keysIn(withAliases ? [inRow, stored] : (inRow ?? stored)).map(keyText);
  };
}
