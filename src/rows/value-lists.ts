// Converts a field's values to the list of a feature, and tells what that loses.

import { isBytes } from '../base/bytes.js';
import { isUtf8 } from '../base/host.js';
import { hasLoneSurrogate } from '../base/text.js';
import { allocateList } from './example-reader.js';
import type { ValueList } from './example-writer.js';
import { Kind } from './features.js';
import { floatDigits, toText } from './json-writer.js';
import { KINDS, type ValueType } from './schema.js';
import { Decimal, fromFloat32, isInt64, MIN_NORMAL_FLOAT32, type Scalar, toNumber, wholeValue } from './values.js';
import { ListType } from './varints.js';

/** A value that its feature does not hold as it is. */
export interface Loss {
  value: Scalar;
  /** What became of it. */
  stored: string;
}

/** From here on a 32-bit float has no fraction, and from the second it cannot tell all hundredths apart. */
const NO_FRACTION = 2 ** 23;
const NO_HUNDREDTHS = 2 ** 17;

/**
 * Whether rounding to 32 bits takes more from a number than the last digits of a fraction. That is so for overflow and
 * underflow, for a number that loses its whole fraction or more, and for an amount that loses its hundredths.
 */
function losesTooMuch(value: number): boolean {
  const size = Math.abs(value);
  if ((size >= MIN_NORMAL_FLOAT32 && size < NO_HUNDREDTHS) || Number.isNaN(value)) return false;
  const rounded = Math.fround(value);
  if (rounded === value || fromFloat32(rounded) === value) return false;
  return size < MIN_NORMAL_FLOAT32 || size >= NO_FRACTION || Number(value.toFixed(2)) === value;
}

function toFloats(values: ArrayLike<Scalar>, onLoss: (loss: Loss) => void): Float32Array {
  if (values instanceof Float32Array) return values;
  const floats = allocateList(ListType.float32, values.length) as Float32Array;
  for (let i = 0; i < floats.length; i++) {
    const value = values[i];
    const number = typeof value === 'number' ? value : toNumber(value);
    floats[i] = number;
    let isLost = losesTooMuch(number);
    // These can lose digits, or all of their value, even as 64-bit floats.
    if (typeof value === 'bigint' || value instanceof Decimal) {
      const whole = typeof value === 'bigint' ? value : wholeValue(value);
      if (number === 0 || !Number.isFinite(number)) isLost = whole !== 0n;
      else if (whole !== undefined && whole !== BigInt(number)) isLost ||= wholeValue(number) !== whole;
    }
    if (isLost) onLoss({ value, stored: floatDigits(fromFloat32(floats[i])) });
  }
  return floats;
}

function toInt64s(values: ArrayLike<Scalar>): BigInt64Array {
  if (values instanceof BigInt64Array) return values;
  const integers = new BigInt64Array(values.length);
  for (let i = 0; i < integers.length; i++) {
    const value = values[i];
    const whole =
      typeof value === 'boolean'
        ? BigInt(value)
        : typeof value === 'number' || value instanceof Decimal
          ? wholeValue(value)
          : value;
    if (typeof whole !== 'bigint' || !isInt64(whole)) throw changedRowError();
    integers[i] = whole;
  }
  return integers;
}

export function changedRowError(): Error {
  return new RangeError('it has changed since the pass that found the types of the fields');
}

export function toFeatureList(type: ValueType, values: ArrayLike<Scalar>, onLoss: (loss: Loss) => void): ValueList {
  if (type === 'unknown' && values.length > 0) throw changedRowError();
  if (KINDS[type] !== Kind.bytes)
    return KINDS[type] && (type === 'float' ? toFloats(values, onLoss) : toInt64s(values));
  const list: (string | Uint8Array)[] = [];
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (typeof value === 'string' && hasLoneSurrogate(value)) onLoss({ value, stored: 'U+FFFD' });
    list.push(isBytes(value) ? value : toText(value));
  }
  return list;
}

/** Whether a value comes back from a feature of this type as the same kind of thing, such as a boolean as a boolean. */
export function keepsItsType(type: ValueType, value: Scalar): boolean {
  if (typeof value === 'boolean') return type === 'bool';
  return !type.startsWith('string') || typeof value === 'string' || (isBytes(value) && !isUtf8(value));
}
