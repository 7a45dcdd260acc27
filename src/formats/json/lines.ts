import { startsWith, view } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import type { Bytes } from '../../base/host.js';
import { jsonProblem, NOT_UTF8, skipSpaces, TOO_DEEP } from '../../rows/json-check.js';
import { Char } from '../../rows/json-parser.js';
import {
  type Format,
  type FormatKey,
  fromFlag,
  type Input,
  type ParsedRecords,
  type ParseEvent,
  type ParseFault,
  type ReadContext,
} from '../common/format.js';
import { bufferedOutput, wouldChange } from '../common/framing.js';
import { asUtf8, BOM, CR, NAME_THE_ENCODING } from '../common/text.js';
import { addLine, readLines } from '../lines.js';

function formatAdvice(key: FormatKey): string {
  return `JSONL has one JSON value a line. Pass ${fromFlag('json', key)} for one array, or --from lines to store lines unchecked.`;
}

function isBlank(line: Uint8Array): boolean {
  return line.every((byte) => byte === 0x20 || byte === 0x09 || byte === CR);
}

/** Each line that is not blank is a record: its own bytes, checked but never rewritten. */
export async function* readJsonLines(
  utf8: AsyncIterable<Uint8Array>,
  { maxRecordBytes, formatKey }: ReadContext,
  offset = 0,
): AsyncGenerator<ParsedRecords | ParseFault> {
  for await (const batch of readLines(utf8, maxRecordBytes, offset)) {
    let found = { records: [] as Bytes[], lines: [] as number[] };
    for (let i = 0; i < batch.lines.length; i++) {
      const raw = batch.lines[i];
      const number = batch.first + i;
      // Files that were joined with `cat` may each begin with a byte-order mark.
      const line = startsWith(raw, BOM) ? view(raw, BOM.length, raw.length) : raw;
      if (isBlank(line)) continue;
      const problem = jsonProblem(line);
      if (problem === TOO_DEEP) throw new ArrayRecordError('LIMIT', `line ${number} is ${problem}, the limit.`);
      if (problem) {
        yield found;
        found = { records: [], lines: [] };
        const remedy = problem === NOT_UTF8 ? NAME_THE_ENCODING : formatAdvice(formatKey);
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
  isText: true,
  rowForm: 'nested',

  async *read(input: Input, context: ReadContext): AsyncGenerator<ParseEvent> {
    let count = 0;
    let arrayLine: number | undefined;
    for await (const found of readJsonLines(asUtf8(input, context.encoding), context, input.start)) {
      const [first] = 'code' in found ? [] : found.records;
      if (count === 0 && first?.[skipSpaces(first, 0)] === Char.openList)
        arrayLine = (found as ParsedRecords).lines?.[0];
      count += 'code' in found ? 1 : found.records.length;
      yield found;
    }
    if (count === 1 && arrayLine && input.start === undefined)
      context.warn(
        `${input.name}: line ${arrayLine} is one array, and becomes one record. To make each element a record, pass ${fromFlag('json', context.formatKey)}.`,
      );
  },

  write: async ({ openSink }) =>
    bufferedOutput(await openSink(), {
      add(record, out, position): string | undefined {
        const rejection = addLine(record, out, position);
        const problem = rejection ? undefined : jsonProblem(record);
        return problem ? wouldChange(`it is ${problem}`) : rejection;
      },
    }),
};
