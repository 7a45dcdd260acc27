// Checks JSON text without keeping its values.

import { view } from '../base/bytes.js';
import { messageOf } from '../base/errors.js';
import { isUtf8 } from '../base/host.js';

export const NOT_UTF8 = 'not UTF-8';

/** Replaces what Python writes for floats that JSON lacks with JSON of the same length. Within a string that is harmless. */
function withoutNonFinite(text: string): string {
  return text.replace(/NaN|-?Infinity/g, (word) => `${'['.padEnd(word.length - 1)}]`);
}

/**
 * Checks that bytes are one JSON value. If not, it returns the end of a sentence that begins "it is". With
 * `allowsNonFinite`, it accepts a bare `NaN`, `Infinity` or `-Infinity`.
 */
export function jsonProblem(bytes: Uint8Array, allowsNonFinite = false): string | undefined {
  if (!isUtf8(bytes)) return NOT_UTF8;
  const buffer = view(bytes, 0, bytes.length);
  let problem: string | undefined;
  // Only strings can hold more than ASCII, so Latin-1 gives the same verdict, and decodes much faster.
  for (const encoding of ['latin1', 'utf8'] as const) {
    try {
      const text = buffer.toString(encoding);
      JSON.parse(problem && allowsNonFinite ? withoutNonFinite(text) : text);
      return undefined;
    } catch (error) {
      problem = error instanceof SyntaxError ? `not JSON (${messageOf(error)})` : 'too long to check as JSON';
    }
  }
  return problem;
}

/** A JSONL line is only checked, which needs no recursion. */
export const MAX_LINE_DEPTH = 1_000_000;

/** Whether JSON text has more than `limit` brackets open at once. */
export function nestsDeeper(json: Uint8Array, limit: number): boolean {
  if (json.length <= limit) return false;
  for (let at = 0, depth = 0; at < json.length; at++) {
    const byte = json[at];
    if (byte === 0x22) for (at++; at < json.length && json[at] !== 0x22; at++) at += Number(json[at] === 0x5c);
    else if ((byte | 0x20) === 0x7d) depth--;
    else if ((byte | 0x20) === 0x7b && ++depth > limit) return true;
  }
  return false;
}
