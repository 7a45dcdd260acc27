// From a column's stored values to those of a row. hyparquet's own conversions round decimals and times, and take binary
// for text.

import type { SchemaElement } from 'hyparquet';
import { parseFloat16 } from 'hyparquet/src/convert.js';
import { wkbToGeojson } from 'hyparquet/src/wkb.js';
import { isBytes } from '../../base/bytes.js';
import { FloatColumn, fromPlain, type NumberList, type Value } from '../../rows/values.js';
import {
  dateText,
  decimalOf,
  exactText,
  signedBigEndian,
  timestampText,
  timeText,
  uuidText,
} from '../common/scalars.js';
import { widenIntegers } from '../common/table-rows.js';
import { annotationOf } from './columns.js';

/** A run of a column's values, without its nulls. */
export type StoredValues = Int32Array | NumberList | unknown[];
type Convert = (value: never) => Value;

const FRACTION_DIGITS = { MILLIS: 3, MICROS: 6, NANOS: 9 } as const;
const JULIAN_DAY_OF_1970 = 2_440_588n;

export function readerOn({ buffer, byteOffset, length }: Uint8Array): { view: DataView; offset: number } {
  return { view: new DataView(buffer, byteOffset, length), offset: 0 };
}

/** Nanoseconds, then their Julian day. Spark lets a count of microseconds overflow for far dates, and that is undone. */
function int96Text(bytes: Uint8Array): string {
  const { view } = readerOn(bytes);
  const nanoseconds = view.getBigInt64(0, true);
  const microseconds = (BigInt(view.getInt32(8, true)) - JULIAN_DAY_OF_1970) * 86_400_000_000n + nanoseconds / 1000n;
  return timestampText(1000n * BigInt.asIntN(64, microseconds) + (nanoseconds % 1000n), 9, false);
}

export function isUnsigned({ converted_type: old, logical_type: logical }: SchemaElement): boolean {
  return logical?.type === 'INTEGER' ? !logical.isSigned : old?.startsWith('UINT') === true;
}

/** The conversion for a column whose values are not the numbers, booleans or bytes that it stores. */
function annotatedConverter(element: SchemaElement): Convert | undefined {
  const { type, converted_type: old, logical_type: logical, scale = 0 } = element;
  const kind = annotationOf(element);
  if (type === 'INT96') return int96Text;
  if (/^(STRING|UTF8|ENUM|JSON)$/.test(kind)) return exactText;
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
  if (kind === 'UUID') return uuidText;
  if (kind === 'FLOAT16') return (bytes: Uint8Array) => parseFloat16(bytes) as number;
  if (kind === 'GEOMETRY' || kind === 'GEOGRAPHY')
    return (bytes: Uint8Array) => fromPlain(wkbToGeojson(readerOn(bytes)));
  return type === 'INT64' && isUnsigned(element) ? (value: bigint) => BigInt.asUintN(64, value) : undefined;
}

/** How a column's values become those of a row: as a typed array for each run, or else one by one. */
export interface ValueConverter {
  toNumbers?: (values: StoredValues) => NumberList;
  convert: Convert;
}

export function converterFor(element: SchemaElement): ValueConverter {
  const convert = annotatedConverter(element);
  if (convert) return { convert };
  const same = <T>(value: unknown): T => value as T;
  const toNumbers: Record<string, (values: never) => NumberList> = {
    INT32: (values: Int32Array) =>
      widenIntegers(isUnsigned(element) ? new Uint32Array(values.buffer, values.byteOffset, values.length) : values),
    INT64: same,
    FLOAT: ({ buffer, byteOffset, length }: Float32Array<ArrayBuffer>) => new FloatColumn(buffer, byteOffset, length),
    DOUBLE: same,
  };
  return { convert: same, toNumbers: toNumbers[element.type ?? ''] as ValueConverter['toNumbers'] };
}
