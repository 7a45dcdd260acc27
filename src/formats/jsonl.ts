import { startsWith, view } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { jsonProblem, NOT_UTF8 } from '../rows/json-check.js';
import { MAX_LINE_DEPTH, nestsDeeper } from '../rows/limits.js';
import { bufferedOutput } from './common/buffered-output.js';
import type { Format, Found, ReadContext } from './common/format.js';
import { addLine, CR, readLines, wouldChange } from './common/lines.js';
import { asUtf8, BOM, NAME_THE_ENCODING } from './common/text.js';

const REMEDY =
  'JSONL has one JSON value a line. Pass --from json for one array, or --from lines to store lines unchecked.';

function isBlank(line: Uint8Array): boolean {
  return line.every((byte) => byte === 0x20 || byte === 0x09 || byte === CR);
}

/** Each line that is not blank is a record: its own bytes, checked but never rewritten. */
export async function* readJsonLines(
  utf8: AsyncIterable<Uint8Array>,
  { maxRecordBytes }: ReadContext,
): AsyncGenerator<Found> {
  for await (const batch of readLines(utf8, maxRecordBytes)) {
    let found = { records: [] as Uint8Array[], lines: [] as number[] };
    for (let i = 0; i < batch.lines.length; i++) {
      const raw = batch.lines[i];
      const number = batch.first + i;
      // Files that were joined with `cat` have a mark at the start of each.
      const line = startsWith(raw, BOM) ? view(raw, BOM.length, raw.length) : raw;
      if (isBlank(line)) continue;
      if (nestsDeeper(line, MAX_LINE_DEPTH)) {
        throw new ArrayRecordError('LIMIT', `line ${number} is nested deeper than ${MAX_LINE_DEPTH}, the limit.`);
      }
      const problem = jsonProblem(line);
      if (problem) {
        yield found;
        found = { records: [], lines: [] };
        const remedy = problem === NOT_UTF8 ? NAME_THE_ENCODING : REMEDY;
        yield { code: 'BAD_INPUT', records: 1, reason: `line ${number} is ${problem}`, remedy };
      } else {
        found.records.push(line);
        found.lines.push(number);
      }
    }
    yield found;
  }
}

export const jsonl: Format = {
  summary: 'a line that holds a JSON value',
  extensions: /\.(jsonl|ndjson|jsonlines)$/i,

  read: (input, context) => readJsonLines(asUtf8(input, context.encoding), context),

  write: async ({ openSink }) =>
    bufferedOutput(await openSink(), {
      add(record, out, position): string | undefined {
        const refusal = addLine(record, out, position);
        const problem = refusal ? undefined : jsonProblem(record);
        return problem ? wouldChange(`it is ${problem}`) : refusal;
      },
    }),
};
