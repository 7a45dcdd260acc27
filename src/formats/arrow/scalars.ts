// Arrow arrays of fixed-width values. They are spelled as the same values of a Parquet file are.

import { parseFloat16 } from 'hyparquet/src/convert.js';
import { part } from '../../base/bytes.js';
import { FloatColumn, type NumberList, type Value } from '../../rows/values.js';
import { dateText, decimalOf, signedBigEndian, timestampText, timeText, uuidText } from '../common/scalars.js';
import { widenIntegers } from '../common/table-rows.js';
import { type BatchBuffers, malformedBatch } from './buffers.js';
import type { ArrowField } from './schema.js';

/** An array's values by position. Those of nulls are arbitrary. */
export interface ArrowValues {
  at(index: number): Value;
  /** Present for numbers that a typed array of a row can hold. */
  slice?(start: number, end: number): NumberList;
}

const INTEGER_ARRAYS: Record<number, unknown[] | undefined> = {
  8: [Uint8Array, Int8Array],
  16: [Uint16Array, Int16Array],
  32: [Uint32Array, Int32Array],
  64: [BigUint64Array, BigInt64Array],
};
const DAY_MILLISECONDS = 86_400_000n;

export function integerValues(buffers: BatchBuffers, length: number, bits: number, isSigned: boolean): ArrowValues {
  const Type = INTEGER_ARRAYS[bits]?.[Number(isSigned)] ?? malformedBatch();
  const values = buffers.array<Int32Array | BigInt64Array | BigUint64Array>(Type as typeof Int32Array, length);
  const at = (i: number): bigint => BigInt(values[i]);
  if (values instanceof BigUint64Array) return { at };
  return {
    at,
    slice: (start, end) =>
      values instanceof BigInt64Array ? values.subarray(start, end) : widenIntegers(values.subarray(start, end)),
  };
}

function fixedWidth(
  buffers: BatchBuffers,
  length: number,
  size: number,
  convert: (bytes: Uint8Array) => Value,
): ArrowValues {
  const bytes = buffers.array<Uint8Array>(Uint8Array, length * size);
  return { at: (i) => convert(part(bytes, i * size, (i + 1) * size)) };
}

function floatValues(buffers: BatchBuffers, length: number, precision: number): ArrowValues {
  if (precision === 0) return fixedWidth(buffers, length, 2, (bytes) => parseFloat16(bytes) as number);
  const values = buffers.array<Float32Array | Float64Array>(
    (precision === 1 ? FloatColumn : Float64Array) as typeof Float64Array,
    length,
  );
  return { at: (i) => values[i], slice: (start, end) => values.subarray(start, end) };
}

function intervalValues(buffers: BatchBuffers, length: number, unit: number): ArrowValues {
  const names = [['months'], ['days', 'milliseconds'], ['months', 'days', 'nanoseconds']][unit] ?? malformedBatch();
  return fixedWidth(buffers, length, 4 << unit, (bytes) => {
    const stored = Buffer.from(bytes);
    return new Map(
      names.map((name, i) => [name, i < 2 ? BigInt(stored.readInt32LE(4 * i)) : stored.readBigInt64LE(8)]),
    );
  });
}

export function isSet(bits: Uint8Array, index: number): boolean {
  return (bits[Math.floor(index / 8)] & (1 << (index % 8))) !== 0;
}

/** Takes the buffer of an array whose type has a fixed width. */
export function scalarValues(
  { type, options, isUuid }: ArrowField,
  buffers: BatchBuffers,
  length: number,
): ArrowValues {
  function fromIntegers(bits: number, convert: (value: bigint) => Value): ArrowValues {
    const { at } = integerValues(buffers, length, bits, true);
    return { at: (i) => convert(at(i) as bigint) };
  }
  /** The digits of a second's fraction. */
  const digitsOf = (fallback: number): number => [0, 3, 6, 9][options.integer(0, 2, fallback)] ?? malformedBatch();
  switch (type) {
    case 'Bool': {
      const bits = buffers.array<Uint8Array>(Uint8Array, Math.ceil(length / 8));
      return { at: (i) => isSet(bits, i) };
    }
    case 'Int':
      return integerValues(buffers, length, options.integer(0, 4), options.integer(1, 1) !== 0);
    case 'Duration':
      return integerValues(buffers, length, 64, true);
    case 'FloatingPoint':
      return floatValues(buffers, length, options.integer(0, 2));
    case 'Decimal': {
      const [scale, bits] = [options.integer(1, 4), options.integer(2, 4, 128)];
      if (![32, 64, 128, 256].includes(bits)) malformedBatch();
      return fixedWidth(buffers, length, bits / 8, (bytes) => decimalOf(signedBigEndian(bytes.toReversed()), scale));
    }
    case 'Date':
      if (options.integer(0, 2, 1) === 0) return fromIntegers(32, (days) => dateText(Number(days)));
      return fromIntegers(64, (ms) =>
        ms % DAY_MILLISECONDS ? timestampText(ms, 3, false) : dateText(Number(ms / DAY_MILLISECONDS)),
      );
    case 'Time': {
      const digits = digitsOf(1);
      return fromIntegers(options.integer(1, 4, 32), (ticks) => timeText(ticks, digits));
    }
    case 'Timestamp': {
      const [digits, isUtc] = [digitsOf(0), options.text(1) !== ''];
      return fromIntegers(64, (ticks) => timestampText(ticks, digits, isUtc));
    }
    case 'Interval':
      return intervalValues(buffers, length, options.integer(0, 2));
    default:
      return fixedWidth(buffers, length, options.integer(0, 4), isUuid ? uuidText : (bytes) => bytes);
  }
}
