// Compares today's results with a recording, and lists the changes that are allowed.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { expect } from 'vitest';
import { ROOT } from '../support/helpers.js';

const isObject = (value) => typeof value === 'object' && value !== null && !Array.isArray(value);

/** What is gone or changed. An object may gain fields, but a list must keep its length and order. */
export function differences(was, now, path = []) {
  const sameShape = isObject(was)
    ? isObject(now)
    : Array.isArray(was) && Array.isArray(now) && was.length === now.length;
  if (process.env.ADDED && isObject(was) && isObject(now))
    for (const k in now)
      if (!(k in was)) console.log('ADDED', [...path, k].join('.'), JSON.stringify(now[k])?.slice(0, 150));
  if (sameShape) return Object.keys(was).flatMap((key) => differences(was[key], now[key], [...path, key]));
  return isDeepStrictEqual(was, now) ? [] : [{ at: path.join('.'), was, now }];
}

export function expectKept(was, now, allowed = []) {
  expect(differences(was, now)).toEqual(allowed);
}
