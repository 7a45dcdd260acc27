import { Readable } from 'node:stream';
import { ArrayRecordError } from '../../base/errors.js';
import { describe } from '../../base/options.js';
import { shellWord } from '../../base/text.js';
import { withSlashes } from '../../rows/fields.js';
import { jsonProblem, scanJson, skipSpaces } from '../../rows/json-check.js';
import { Char, MAX_DEPTH } from '../../rows/json-parser.js';
import { BufferedStream } from '../common/buffered-stream.js';
import { type Format, fromFlag, type Input, type ParseEvent, type ReadContext } from '../common/format.js';
import { bufferedOutput, wouldChange } from '../common/framing.js';
import { HEAD_BYTES } from '../common/input.js';
import { asUtf8, NAME_THE_ENCODING } from '../common/text.js';
import { JsonDocument } from './document.js';
import { readJsonLines } from './lines.js';

/** How much is read to tell one object that wraps the rows from JSON lines. */
const FIRST_VALUE_BYTES = 1 << 20;

function fieldAdvice(arrays: readonly string[]): string {
  return `Pass ${arrays
    .slice(0, 5)
    .map((name) => `--field ${shellWord(name)}`)
    .join(' or ')} (\`field\`) to make each element of that array a record.`;
}

/** How to read an array within a file that may be one object. It names the arrays that the start of the file shows. */
async function innerArrayAdvice(head: Uint8Array, context: ReadContext): Promise<string | undefined> {
  if (!mayBeOneObject(head)) return undefined;
  const document = new JsonDocument(Readable.from([head]), { ...context, maxRecordBytes: Infinity });
  try {
    for await (const _ of document.read(''));
  } catch (error) {
    if (!(error instanceof ArrayRecordError)) throw error;
  }
  return document.arrays.length > 0
    ? fieldAdvice(document.arrays)
    : 'If an array within it holds the rows, name that with --field (`field`).';
}

/** Many `.json` files are really JSON lines. A single value is refused, since it probably wraps the rows. */
async function* readAsLines(
  head: Uint8Array,
  pieces: AsyncIterable<Uint8Array>,
  context: ReadContext,
): AsyncGenerator<ParseEvent> {
  const held: ParseEvent[] = [];
  let count = 0;
  for await (const found of readJsonLines(pieces, context)) {
    if ('code' in found && count === 0 && found.remedy !== NAME_THE_ENCODING) {
      const advice =
        (await innerArrayAdvice(head, context)) ??
        'If it is a series of JSON values, put each on one line, as `jq -c .` does.';
      throw new ArrayRecordError('BAD_INPUT', `it is neither one JSON array nor JSON lines. ${advice}`);
    }
    count += 'code' in found ? 2 : found.records.length;
    held.push(found);
    if (count > 1) yield* held.splice(0);
  }
  if (count === 0) throw new ArrayRecordError('BAD_INPUT', 'it is empty, and so no JSON array.');
  if (count > 1) return;
  const reason = `it holds one JSON value, which is no array. To make that one record, pass ${fromFlag('jsonl', context.formatKey)}.`;
  throw new ArrayRecordError('BAD_INPUT', `${reason} ${(await innerArrayAdvice(head, context)) ?? ''}`.trim());
}

/** Whether the text begins with an object, and no second value is seen to follow it. */
function mayBeOneObject(start: Uint8Array): boolean {
  const end = scanJson(start, MAX_DEPTH);
  return (
    start[skipSpaces(start, 0)] === Char.openObject &&
    (typeof end !== 'number' || skipSpaces(start, end) === start.length)
  );
}

async function* readField(
  name: string,
  field: string,
  pieces: AsyncIterable<Uint8Array>,
  context: ReadContext,
): AsyncGenerator<ParseEvent> {
  context.onFieldUsed?.(name);
  const document = new JsonDocument(pieces, context);
  yield* document.read(field);
  const { arrays } = document;
  if (arrays.some((each) => withSlashes(each) === withSlashes(field))) return;
  throw new ArrayRecordError(
    'BAD_INPUT',
    `it has no array ${describe(field)}. ${arrays.length > 0 ? fieldAdvice(arrays) : 'It has no other.'}`,
  );
}

export const json: Format = {
  summary: 'an element of one JSON array, which --field can pick out of an object',
  extensions: /\.json$/i,
  isText: true,
  rowForm: 'nested',

  async *read(input: Input, context: ReadContext): AsyncGenerator<ParseEvent> {
    const { field, encoding, onFieldUsed } = context;
    const stream = new BufferedStream(asUtf8(input, encoding));
    const [start, pieces] = await stream.peek(field === undefined ? HEAD_BYTES : FIRST_VALUE_BYTES);
    if (field !== undefined && mayBeOneObject(start)) return yield* readField(input.name, field, pieces, context);
    if (field !== undefined && !onFieldUsed)
      throw new ArrayRecordError(
        'BAD_INPUT',
        '--field (`field`) picks an array out of one JSON object, and this file is not one. Leave it out.',
      );
    const isArray = start[skipSpaces(start, 0)] === Char.openList;
    yield* isArray ? new JsonDocument(pieces, context).read() : readAsLines(start, pieces, context);
  },

  write: async ({ openSink }) =>
    bufferedOutput(await openSink(), {
      add(record, out, position): string | undefined {
        const problem = jsonProblem(record);
        if (problem) return wouldChange(`it is ${problem}`);
        out.text(position === 0 ? '[\n' : ',\n');
        out.append(record);
        return undefined;
      },
      finish: (out, records) => out.text(records === 0 ? '[]\n' : '\n]\n'),
    }),
};
