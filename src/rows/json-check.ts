import { isUtf8 } from 'node:buffer';
import { view } from '../base/bytes.js';
import { messageOf } from '../base/errors.js';

export const NOT_UTF8 = 'not UTF-8';

/** Completes "it is ...", for bytes that are not one JSON value. */
export function jsonProblem(bytes: Uint8Array): string | undefined {
  if (!isUtf8(bytes)) return NOT_UTF8;
  const buffer = view(bytes, 0, bytes.length) as Buffer;
  let problem: string | undefined;
  // Only strings can hold more than ASCII, so Latin-1 gives the same verdict, and decodes much faster.
  for (const encoding of ['latin1', 'utf8'] as const) {
    try {
      JSON.parse(buffer.toString(encoding));
      return undefined;
    } catch (error) {
      problem = error instanceof SyntaxError ? `not JSON (${messageOf(error)})` : 'too long to check as JSON';
    }
  }
  return problem;
}
