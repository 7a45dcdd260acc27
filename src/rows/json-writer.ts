// Writes values as JSON text, for every output.

import { isBytes } from '../base/bytes.js';
import { toBase64 } from '../base/host.js';
import { Decimal, FloatColumn, fromFloat32, type Value } from './values.js';

/** A float has a point or an exponent even if it is whole, so that it is read as a float again. */
export function floatDigits(value: number): string {
  const digits = Object.is(value, -0) ? '-0' : String(value);
  return Number.isInteger(value) && !digits.includes('e') ? `${digits}.0` : digits;
}

/** A scalar as a table's cell or a terminal shows it: text as it is, and anything else as JSON. */
export function toText(value: Value): string {
  return typeof value === 'string' ? value : typeof value === 'number' ? floatDigits(value) : toJson(value);
}

function enclose(open: string, items: readonly string[], close: string, margin: string | undefined): string {
  if (margin === undefined || items.length === 0) return `${open}${items.join(',')}${close}`;
  return `${open}\n${margin}  ${items.join(`,\n${margin}  `)}\n${margin}${close}`;
}

/**
 * Bytes become `{"base64": ...}`. JSON has no NaN or Infinity, so they are strings. With a `margin`, which may be empty,
 * each item has an indented line of its own.
 */
export function toJson(value: Value, margin?: string): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'number') return Number.isFinite(value) ? floatDigits(value) : `"${value}"`;
  if (typeof value !== 'object' || value === null) return String(value);
  if (value instanceof Decimal) return value.digits;
  if (isBytes(value)) return `{"base64":"${toBase64(value)}"}`;
  const inner = margin === undefined ? undefined : `${margin}  `;
  const items: string[] = [];
  if (value instanceof Map) {
    for (const [name, field] of value) items.push(`${JSON.stringify(name)}:${inner ? ' ' : ''}${toJson(field, inner)}`);
    return enclose('{', items, '}', margin);
  }
  if (value instanceof BigInt64Array && !inner) return `[${value.join(',')}]`;
  if (value instanceof Float32Array && !(value instanceof FloatColumn))
    for (const item of value) items.push(toJson(fromFloat32(item)));
  else for (const item of value) items.push(toJson(item, inner));
  return enclose('[', items, ']', margin);
}

/** The start of a value, for a message. */
export function excerpt(value: Value): string {
  const json = toJson(value);
  return json.length > 60 ? `${json.slice(0, 60)}...` : json;
}
