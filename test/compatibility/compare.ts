// Compares today's results with a recording.
import { isDeepStrictEqual } from 'node:util';
import { expect } from 'vitest';

const isObject = (value) => typeof value === 'object' && value !== null && !Array.isArray(value);

/** What is gone or changed. An object may gain fields, but a list must keep its length and order. */
function differences(was, now, path = []) {
  const sameShape = isObject(was)
    ? isObject(now)
    : Array.isArray(was) && Array.isArray(now) && was.length === now.length;
  if (sameShape) return Object.keys(was).flatMap((key) => differences(was[key], now[key], [...path, key]));
  return isDeepStrictEqual(was, now) ? [] : [{ at: path.join('.'), was, now }];
}

export function expectKept(was, now, allowed = []) {
  expect(was).toBeDefined();
  expect(differences(was, now)).toEqual(allowed);
}
