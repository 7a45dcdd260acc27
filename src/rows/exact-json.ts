import { parse } from 'lossless-json';

/** Parses JSON, and lets `toNumber` see each number's own digits. */
export function parseExactly(text: string, toNumber: (digits: string) => unknown): unknown {
  // The library assigns to keys, and that one would be lost.
  if (/"__proto__"\s*:/.test(text)) throw new SyntaxError('a field is named __proto__');
  return parse(text, undefined, toNumber);
}
