import { describe } from '../base/options.js';
import { formatCount } from '../base/text.js';

/** `name` says what holds the `length` records. */
export function checkPosition(given: unknown, length: number, name: string): number {
  const position = typeof given === 'bigint' ? Number(given) : given;
  if (typeof position !== 'number') throw new TypeError(`A position must be a number; got ${describe(given)}.`);
  if (Number.isInteger(position) && position >= 0 && position < length) return position;
  const valid = length === 0 ? 'no position is valid' : `a position is an integer from 0 to ${length - 1}`;
  throw new RangeError(`${name} holds ${formatCount(length, 'record')}, so ${valid}; got ${position}.`);
}

export function checkPositions(
  call: string,
  positions: ArrayLike<unknown>,
  length: number,
  name: string,
): Float64Array {
  if (typeof positions !== 'object' || !Number.isSafeInteger(positions?.length)) {
    throw new TypeError(`${call} takes an array of positions; got ${describe(positions)}.`);
  }
  const checked = new Float64Array(positions.length);
  for (let i = 0; i < checked.length; i++) checked[i] = checkPosition(positions[i], length, name);
  return checked;
}
