// The values of a row, whichever format it is read from or written to.
import { isBytes } from '../base/bytes.js';
import { describe, tagOf } from '../base/options.js';

/** A decimal column's value, which no float can hold exactly. */
export class Decimal {
  constructor(readonly digits: string) {}
}

/** A number as JSON spelled it, with a point or an exponent. */
export class FloatText extends Decimal {}

/** A list from a table's column of 32-bit floats. Its JSON has all the digits that the column's single values have. */
export class FloatColumn extends Float32Array {}

export type NumberList = BigInt64Array | Float64Array | Float32Array;
export type Scalar = string | bigint | number | boolean | Uint8Array | Decimal;

/** A `bigint` is an integer, and a `number` is a float even if it is whole. A list of numbers may be a typed array. */
export type Value = Scalar | null | NumberList | Value[] | Row;
export type Row = Map<string, Value>;

/** Unlike `instanceof`, this knows an array from another realm. A `DataView` has no length, and is no list. */
export function isList(value: unknown): value is NumberList | Value[] {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value && !isBytes(value));
}

export function isInt64(value: bigint): boolean {
  return BigInt.asIntN(64, value) === value;
}

export const MIN_NORMAL_FLOAT32 = 2 ** -126;

/** The number with the fewest digits that gives the same 32-bit float. */
export function shortestFloat32(value: number): number {
  if (value === 0 || !Number.isFinite(value)) return value;
  // Any decimal of up to 6 digits survives in a normal float, so rounding to 6 finds the shorter ones too.
  for (let digits = Math.abs(value) < MIN_NORMAL_FLOAT32 ? 1 : 6; ; digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (digits === 9 || Math.fround(rounded) === value) return rounded;
  }
}

/** A 32-bit float as a row has it. A whole one keeps all its digits, since 1073741800 would be another number than 2^30. */
export function fromFloat32(value: number): number {
  return Number.isInteger(value) && Math.abs(value) < 2 ** 63 ? value : shortestFloat32(value);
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

function rowFromPlain(entries: Iterable<[unknown, unknown]>): Row {
  const row: Row = new Map();
  for (const [key, field] of entries) {
    if (field === undefined) continue;
    const name = String(key);
    if (row.has(name) || (name.startsWith('[object ') && typeof key === 'object'))
      throw new TypeError(
        `JSON cannot hold ${describe(key)} as a key of this Map. Give each entry a string of its own.`,
      );
    row.set(name, fromPlain(field));
  }
  return row;
}

/**
 * Converts JavaScript's own objects, from any realm. A whole number becomes an integer, except for -0, which would lose
 * its sign. An object whose content is not in its enumerable fields, such as a `URL` or an `ArrayBuffer`, goes through its
 * `toJSON`, and is refused if it has none.
 */
export function fromPlain(value: unknown): Value {
  if (value === undefined || value === null) return null;
  if (typeof value === 'number' && Number.isSafeInteger(value) && !Object.is(value, -0)) return BigInt(value);
  if (typeof value === 'function' || typeof value === 'symbol')
    throw new TypeError(`JSON cannot hold ${describe(value)}.`);
  if (typeof value !== 'object' || isBytes(value)) return value as Value;
  const tag = tagOf(value);
  if (tag === 'Set' || isList(value)) return Array.from(value as unknown[], fromPlain);
  if (tag === 'Map') return rowFromPlain(value as Map<unknown, unknown>);
  if (tag === 'Date') return (value as Date).toISOString();
  if (/^(String|Number|BigInt|Boolean)$/.test(tag)) return fromPlain(value.valueOf());
  const fields = Object.entries(value);
  // An error may have a field such as `code`, but its message is never among them.
  if (fields.length > 0 && tag !== 'Error') return rowFromPlain(fields);
  if ('toJSON' in value && typeof value.toJSON === 'function') return fromPlain(value.toJSON());
  if (tag === 'Object') return new Map();
  throw new TypeError(`JSON cannot hold ${describe(value)}. Convert it to a string, a Uint8Array or a plain object.`);
}

/** Converts to what `JSON.parse` would give, except that bytes stay bytes and an integer past 2^53 stays a bigint. */
export function toPlain(value: Value): unknown {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  if (value instanceof Decimal) return Number(value.digits);
  if (value instanceof Map) return toObject(Array.from(value, ([name, field]) => [name, toPlain(field)]));
  if (value instanceof Float32Array) return Array.from(value, fromFloat32);
  return isList(value) ? Array.from(value as Value[], toPlain) : value;
}

/** Whether it is one of the strings that JSON rows have for floats that JSON lacks. */
export function isNonFiniteText(text: string): boolean {
  return text === 'NaN' || text === 'Infinity' || text === '-Infinity';
}

/** The nearest 64-bit float. */
export function toNumber(value: Scalar): number {
  return Number(value instanceof Decimal ? value.digits : value);
}

/** A finite number as an integer's digits, and the power of ten to multiply that by: `-1.50` is `['-150', -2]`. */
export function splitDecimal(text: string): [digits: string, exponent: number] {
  const [mantissa, exponent = 0] = text.split(/e/i);
  const [whole, fraction = ''] = mantissa.split('.');
  return [whole + fraction, Number(exponent) - fraction.length];
}

/**
 * The integer that a number stands for, with every digit, or `undefined` if it has a fraction or is past any int64. A float
 * past 2^53 counts by the digits that JSON gives it, so that it has one value whether or not it went through JSON.
 */
export function wholeValue(value: number | Decimal): bigint | undefined {
  if (typeof value === 'number')
    return Number.isSafeInteger(value) ? BigInt(value) : wholeValue(new Decimal(`${value}`));
  if (!(Math.abs(Number(value.digits)) < 2 ** 64)) return undefined;
  const [digits, exponent] = splitDecimal(value.digits);
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  if (end === 0 || digits[end - 1] === '-') return 0n;
  const zeros = digits.length - end + exponent;
  return zeros < 0 ? undefined : BigInt(digits.slice(0, end)) * 10n ** BigInt(zeros);
}
