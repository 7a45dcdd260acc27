// A row whose values have kept their types.

import { isBytes } from '../base/bytes.js';
import { toBase64 } from '../base/host.js';

/** A decimal number that no float can hold exactly. */
export class Decimal {
  constructor(readonly digits: string) {}
}

/** A `bigint` is an integer, and a `number` is a float even if it is whole. */
export type Value = string | bigint | number | boolean | null | Uint8Array | Decimal | Value[] | Row;
export type Row = Map<string, Value>;

/** Bytes become `{"base64": ...}`. JSON has no NaN or Infinity, so they are strings. */
export function toJson(value: Value): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'number') {
    if (!Number.isFinite(value)) return `"${value}"`;
    const digits = Object.is(value, -0) ? '-0' : String(value);
    return /[.e]/.test(digits) ? digits : `${digits}.0`;
  }
  if (typeof value !== 'object' || value === null) return String(value);
  if (value instanceof Decimal) return value.digits;
  if (isBytes(value)) return `{"base64":"${toBase64(value)}"}`;
  if (Array.isArray(value)) return `[${value.map(toJson)}]`;
  return `{${Array.from(value, ([name, field]) => `${JSON.stringify(name)}:${toJson(field)}`)}}`;
}
