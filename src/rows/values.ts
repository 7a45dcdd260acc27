// The values of a row, whichever format it is read from or written to.
import { isBytes } from '../base/bytes.js';
import { describe } from '../base/options.js';

/** A decimal column's value, which no float can hold exactly. */
export class Decimal {
  constructor(readonly digits: string) {}
}

/** A number as JSON spelled it, with a point or an exponent. */
export class FloatText extends Decimal {}

export type NumberList = BigInt64Array | Float64Array | Float32Array;
export type Scalar = string | bigint | number | boolean | Uint8Array | Decimal;

/** A `bigint` is an integer, and a `number` is a float even if it is whole. A list of numbers may be a typed array. */
export type Value = Scalar | null | NumberList | Value[] | Row;
export type Row = Map<string, Value>;

export function isList(value: unknown): value is NumberList | Value[] {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && !isBytes(value));
}

export function isInt64(value: bigint): boolean {
  return BigInt.asIntN(64, value) === value;
}

/** Like `Object.fromEntries`, and several times as fast on a few entries. */
export function toObject<T>(entries: Iterable<readonly [string, T]>): Record<string, T> {
  const object: Record<string, T> = {};
  for (const [name, value] of entries) {
    if (name !== '__proto__') object[name] = value;
    else Object.defineProperty(object, name, { value, enumerable: true, writable: true, configurable: true });
  }
  return object;
}

/** Converts JavaScript's own objects. A whole number becomes an integer. */
export function fromPlain(value: unknown): Value {
  if (value === undefined || value === null) return null;
  if (value instanceof Date) return value.toISOString();
  if (typeof value === 'number' && Number.isSafeInteger(value)) return BigInt(value);
  if (typeof value === 'function' || typeof value === 'symbol')
    throw new TypeError(`JSON cannot hold ${describe(value)}.`);
  if (typeof value !== 'object' || isBytes(value)) return value as Value;
  if (isList(value)) return Array.from(value as unknown[], fromPlain);
  const entries = value instanceof Map ? [...value] : Object.entries(value);
  return new Map(
    entries.flatMap(([name, field]) => (field === undefined ? [] : [[String(name), fromPlain(field)] as const])),
  );
}

/** Converts to what `JSON.parse` would give, except that bytes stay bytes and an integer past 2^53 stays a bigint. */
export function toPlain(value: Value): unknown {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  if (value instanceof Decimal) return Number(value.digits);
  if (value instanceof Map) return toObject(Array.from(value, ([name, field]) => [name, toPlain(field)]));
  return isList(value) ? Array.from(value as Value[], toPlain) : value;
}
