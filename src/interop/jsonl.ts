import { part, startsWith } from '../base/bytes.js';
import { ArrayRecordError, messageOf, systemCode } from '../base/errors.js';
import type { Format, ReadContext } from './format.js';
import type { Input } from './input.js';
import { lineOutput } from './lines.js';
import { BOM, CR, readLines } from './text.js';

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

function isBlank(line: Uint8Array): boolean {
  return line.every((byte) => byte === 0x20 || byte === 0x09 || byte === CR);
}

/** Completes "it is ...", for bytes that are not one JSON value. */
function jsonProblem(bytes: Uint8Array): string | undefined {
  try {
    JSON.parse(utf8.decode(bytes));
    return undefined;
  } catch (error) {
    if (error instanceof SyntaxError) return `not JSON (${messageOf(error)})`;
    return systemCode(error) === 'ERR_STRING_TOO_LONG' ? 'too long to check as JSON' : 'not UTF-8';
  }
}

/** Each line that is not blank is a record: its own bytes, checked but never rewritten. */
export const jsonl: Format = {
  extensions: /\.(jsonl|ndjson|jsonlines)$/i,

  async *read(input: Input, { maxRecordBytes }: ReadContext): AsyncGenerator<Uint8Array[]> {
    for await (const { first, lines } of readLines(input, maxRecordBytes)) {
      const records: Uint8Array[] = [];
      for (const [i, raw] of lines.entries()) {
        // Files that were joined with `cat` have a mark at the start of each.
        const line = startsWith(raw, BOM) ? part(raw, BOM.length, raw.length) : raw;
        if (isBlank(line)) continue;
        const problem = jsonProblem(line);
        if (problem) {
          const remedy =
            'JSONL is UTF-8 with one JSON value a line. Mend it, or pass --from lines to store lines unchecked.';
          throw new ArrayRecordError('BAD_INPUT', `line ${first + i} is ${problem}. ${remedy}`);
        }
        records.push(line);
      }
      if (records.length > 0) yield records;
    }
  },

  write: async (openSink) =>
    lineOutput(await openSink(), (record) => {
      const problem = jsonProblem(record);
      return problem && `it is ${problem}`;
    }),
};
