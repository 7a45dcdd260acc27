// From a Parquet schema to functions that give its values exactly. The library's own conversions
// round decimals and times, take binary for text, fold maps into objects by their keys' text, and guess the shredding of
// a variant from the names of its keys.

import type { SchemaElement, SchemaTree } from 'hyparquet';
import { isBytes } from '../../base/bytes.js';
import { describe } from '../../base/options.js';
import { toJson } from '../../rows/json-writer.js';
import { fromPlain, type Value } from '../../rows/values.js';
import { dateText, decimalOf, signedBigEndian, timestampText, timeText } from './scalars.js';
import { unshred } from './variant.js';

type Convert = (value: never) => Value;

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });
const FRACTION_DIGITS = { MILLIS: 3, MICROS: 6, NANOS: 9 } as const;

/** Our own conversion for a leaf column, or `undefined` if hyparquet's is exact. */
function ownConversion({
  type,
  converted_type: old,
  logical_type: logical,
  scale = 0,
}: SchemaElement): Convert | undefined {
  const kind = logical?.type ?? old;
  if (kind === 'STRING' || kind === 'UTF8' || kind === 'ENUM' || kind === 'JSON')
    return (bytes: Uint8Array) => utf8.decode(bytes);
  if (kind === 'DECIMAL') {
    const places = logical?.type === 'DECIMAL' ? logical.scale : scale;
    return (value: Uint8Array | number | bigint) =>
      decimalOf(isBytes(value) ? signedBigEndian(value) : BigInt(value), places);
  }
  if (kind === 'DATE') return dateText;
  if (logical?.type === 'TIMESTAMP' || logical?.type === 'TIME') {
    const digits = FRACTION_DIGITS[logical.unit];
    if (logical.type === 'TIME') return (ticks: number | bigint) => timeText(BigInt(ticks), digits);
    return (ticks: bigint) => timestampText(ticks, digits, logical.isAdjustedToUTC);
  }
  if (old === 'TIMESTAMP_MILLIS' || old === 'TIMESTAMP_MICROS')
    return (ticks: bigint) => timestampText(ticks, old === 'TIMESTAMP_MILLIS' ? 3 : 6, true);
  if (kind === 'BSON' || kind === 'INTERVAL') return (bytes: Uint8Array) => bytes;
  return type === 'FLOAT' || type === 'DOUBLE' ? (value: number) => value : undefined;
}

function leaf(element: SchemaElement): Convert {
  if (element.type === 'INT96') return (nanoseconds: bigint) => timestampText(nanoseconds, 9, false);
  if (element.logical_type?.type === 'FLOAT16') return (value: number) => value;
  const own = ownConversion(element);
  if (own) element.converted_type = element.logical_type = undefined;
  return own ?? fromPlain;
}

function orNull(convert: Convert): Convert {
  return (value) => (value === null || value === undefined ? null : convert(value));
}

function listOf(convert: Convert): Convert {
  return (values: never[]) => Array.from(values, convert);
}

export function annotationOf({ logical_type: logical, converted_type: old }: SchemaElement): string {
  return logical?.type ?? old ?? '';
}

/** Whether a group is a list or a map, whose entries are its one repeated field. */
export function isCollection({ element, children }: SchemaTree): boolean {
  return (
    children.length === 1 &&
    children[0].element.repetition_type === 'REPEATED' &&
    /^(LIST|MAP)/.test(annotationOf(element))
  );
}

/** In the older forms of a list, the repeated field is the item itself. */
export function wrapsItem({ element, children: [only] }: SchemaTree): boolean {
  return only.children.length === 1 && !['array', `${element.name}_tuple`].includes(only.element.name);
}

/** Removes the `LIST`, `MAP` and `VARIANT` annotations, so that hyparquet returns each group as it is stored. */
function group(node: SchemaTree): Convert {
  const { element, children } = node;
  const [kind, hasEntries] = [annotationOf(element), isCollection(node)];
  element.converted_type = element.logical_type = undefined;
  const names = children.map((child) => child.element.name);
  const odd = names.find((name, i) => name === '__proto__' || names.indexOf(name) !== i);
  if (odd !== undefined) throw new Error(`a field is named ${describe(odd)}, or two are`);
  const fields = children.map(converterFor);
  const struct = (value: Record<string, never>): Map<string, Value> =>
    new Map(names.map((name, i) => [name, fields[i](value[name])]));
  if (kind === 'VARIANT') return (value) => unshred(struct(value));
  if (!hasEntries) return struct;

  const entries = (value: Record<string, never>): Value[] => (fields[0](value[names[0]]) ?? []) as Value[];
  const parts = (entry: Value): Value[] => [...(entry as Map<string, Value>).values()];
  if (kind !== 'LIST') {
    return (value) =>
      new Map(
        entries(value)
          .map(parts)
          .map(([key, item = null]) => [typeof key === 'string' ? key : toJson(key), item]),
      );
  }
  return wrapsItem(node) ? (value) => entries(value).map((entry) => parts(entry)[0]) : entries;
}

/** Builds the converter for a schema. It mutates the schema's elements, which hyparquet must then be given. */
export function converterFor(node: SchemaTree): Convert {
  const single = orNull(node.children.length > 0 ? group(node) : leaf(node.element));
  return node.element.repetition_type === 'REPEATED' && node.path.length > 0 ? orNull(listOf(single)) : single;
}
