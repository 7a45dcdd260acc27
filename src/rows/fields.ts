// Finds a field by its name, in a row of any form. Dots and slashes both separate the parts of a nested name.

import { isBytes } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { describe } from '../base/options.js';
import { parseJson } from './json-parser.js';
import { RowDecoder } from './row-decoder.js';
import type { Schema } from './schema.js';
import { Decimal, type Row } from './values.js';

const MAX_LISTED = 50;
const utf8 = new TextDecoder();

export function withSlashes(name: string): string {
  return name.replaceAll('.', '/');
}

/** Whether a name is that of the field `outer`, or of one within it. */
export function isWithin(name: string, outer: string): boolean {
  return `${withSlashes(name)}/`.startsWith(`${withSlashes(outer)}/`);
}

function childOf(owner: object, key: string): unknown {
  return owner instanceof Map ? owner.get(key) : (owner as Record<string, unknown>)[key];
}

/**
 * Calls `use` with the object and the key that a name stands for, and returns its result, or `undefined` if there is no
 * such field. A key with exactly that name wins. A name that leads through a list of objects gives a list of results.
 */
export function mapField(value: unknown, name: string, use: (owner: object, key: string) => unknown): unknown {
  if (typeof value !== 'object' || value === null || value instanceof Decimal) return undefined;
  if (value instanceof Map ? value.has(name) : Object.hasOwn(value, name)) return use(value, name);
  if (ArrayBuffer.isView(value)) return undefined;
  if (Array.isArray(value)) {
    const [, index, rest] = /^(\d+)[./](.*)$/s.exec(name) ?? [];
    if (index) return mapField(value[Number(index)], rest, use);
    const results = value.map((item) => mapField(item, name, use));
    return results.some((result) => result !== undefined) ? results.map((result) => result ?? null) : undefined;
  }
  const wanted = withSlashes(name);
  if (!wanted.includes('/')) return undefined;
  // The name's first part is tried first, so that plain nesting wins over a key that has a dot or a slash in it.
  const first = wanted.slice(0, wanted.indexOf('/'));
  const keys = value instanceof Map ? [...value.keys()] : Object.keys(value);
  for (const key of keys.sort((a, b) => Number(b === first) - Number(a === first))) {
    if ((wanted[key.length] ?? '/') !== '/' || !wanted.startsWith(withSlashes(key))) continue;
    const result =
      key.length === name.length ? use(value, key) : mapField(childOf(value, key), name.slice(key.length + 1), use);
    if (result !== undefined) return result;
  }
  return undefined;
}

export function fieldIn(value: unknown, name: string): unknown {
  return mapField(value, name, childOf);
}

/** A record as a row, whether it is an Example or a JSON object. */
export function rowOf(record: Uint8Array, schema: Schema | undefined): Row | undefined {
  try {
    const row =
      RowDecoder.for(schema).decode(record) ?? parseJson(utf8.decode(record), { keepsDigits: true, readsBytes: true });
    return row instanceof Map ? row : undefined;
  } catch {
    return undefined;
  }
}

/** The names of the values in a row or a decoded record, with dots for nesting. */
export function fieldNames(value: unknown, prefix = ''): string[] {
  if (Array.isArray(value) && value[0] instanceof Map) return fieldNames(value[0], prefix);
  const entries = value instanceof Map ? [...value] : value?.constructor === Object ? Object.entries(value) : [];
  if (entries.length === 0) return prefix ? [prefix.slice(0, -1)] : [];
  return entries.flatMap(([name, field]) => fieldNames(field, `${prefix}${name}.`));
}

/** The first of the names, and how many others there are. */
export function listNames(names: readonly string[]): string {
  const rest = names.length > MAX_LISTED ? ` and ${names.length - MAX_LISTED} more` : '';
  return `${names.slice(0, MAX_LISTED).join(', ')}${rest}`;
}

/** A sentence that lists fields. */
export function listFields(names: Iterable<string>): string {
  const all = [...new Set(names)];
  if (all.length === 0)
    return "A field is a feature of an Example or a key of a JSON object, and there are none. A folder's files get fields when packed with --encode example.";
  return `The fields are ${listNames(all)}.`;
}

/** Lists the fields that a description has, or else those of a record. */
export function listFieldsOf(record: unknown, schema: Schema | undefined): string {
  const described = [...RowDecoder.for(schema).leaves.keys()];
  return listFields(described.length > 0 ? described : fieldNames(isBytes(record) ? rowOf(record, schema) : record));
}

export function unknownFieldError(name: string, names: Iterable<string>): ArrayRecordError {
  return new ArrayRecordError(
    'BAD_INPUT',
    `no record that was read has the field ${describe(name)}. ${listFields(names)}`,
  );
}
