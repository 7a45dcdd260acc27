import type { Token } from 'stream-json/core/parser.js';
import { startsWith, view } from '../base/bytes.js';
import { ArrayRecordError, messageOf } from '../base/errors.js';
import type { Bytes } from '../base/host.js';
import { jsonProblem, MAX_LINE_DEPTH, NOT_UTF8, nestsDeeper } from '../rows/json-check.js';
import { MAX_DEPTH } from '../rows/json-parser.js';
import { BufferedStream } from './common/buffered-stream.js';
import {
  bufferedOutput,
  type Format,
  type Input,
  type ParseEvent,
  type ReadContext,
  wouldChange,
} from './common/format.js';
import { HEAD_BYTES } from './common/input.js';
import { asUtf8, BOM, CR, LF, MAX_ROW_BYTES, NAME_THE_ENCODING } from './common/text.js';
import { addLine, readLines } from './lines.js';

const REMEDY =
  'JSONL has one JSON value a line. Pass --from json for one array, or --from lines to store lines unchecked.';

function isBlank(line: Uint8Array): boolean {
  return line.every((byte) => byte === 0x20 || byte === 0x09 || byte === CR);
}

/** Each line that is not blank is a record: its own bytes, checked but never rewritten. */
async function* readJsonLines(
  utf8: AsyncIterable<Uint8Array>,
  { maxRecordBytes }: ReadContext,
): AsyncGenerator<ParseEvent> {
  for await (const batch of readLines(utf8, maxRecordBytes)) {
    let found = { records: [] as Bytes[], lines: [] as number[] };
    for (let i = 0; i < batch.lines.length; i++) {
      const raw = batch.lines[i];
      const number = batch.first + i;
      // Files that were joined with `cat` may each begin with a byte-order mark.
      const line = startsWith(raw, BOM) ? view(raw, BOM.length, raw.length) : raw;
      if (isBlank(line)) continue;
      if (nestsDeeper(line, MAX_LINE_DEPTH)) {
        throw new ArrayRecordError('LIMIT', `line ${number} is nested deeper than ${MAX_LINE_DEPTH}, the limit.`);
      }
      const problem = jsonProblem(line, true);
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
  rowForm: 'nested',

  read: (input, context) => readJsonLines(asUtf8(input, context.encoding), context),

  write: async ({ openSink }) =>
    bufferedOutput(await openSink(), {
      add(record, out, position): string | undefined {
        const rejection = addLine(record, out, position);
        const problem = rejection ? undefined : jsonProblem(record, true);
        return problem ? wouldChange(`it is ${problem}`) : rejection;
      },
    }),
};

const NO_ARRAY =
  'it is neither one JSON array nor JSON lines. Take the array out first, with `jq -c ".data[]"` or the like.';
const ONE_VALUE = 'it holds one JSON value, and no array. To make that one record, pass --from jsonl.';
const MARKS: Partial<Record<Token['name'], string>> = {
  startObject: '{',
  startArray: '[',
  endObject: '}',
  endArray: ']',
};

/** Writes each element of the array again from its tokens: without spaces, and with every number as it was spelled. */
class ElementBuilder {
  records: Bytes[] = [];
  lines: number[] = [];
  /** The element in progress, and the line on which it began. */
  text = '';
  line = 1;
  depth = 0;
  #needsComma = false;

  add(token: Token, line: number): void {
    const mark = MARKS[token.name];
    const [opens, closes] = [mark === '{' || mark === '[', mark === '}' || mark === ']'];
    this.depth += Number(opens) - Number(closes);
    if (this.depth === Number(opens)) return;
    if (this.text === '') this.line = line;
    else if (this.#needsComma && !closes) this.text += ',';
    if (token.name === 'keyValue') this.text += `${JSON.stringify(token.value)}:`;
    else if (token.name === 'stringValue') this.text += JSON.stringify(token.value);
    else this.text += mark ?? String((token as { value: unknown }).value);
    this.#needsComma = !opens && token.name !== 'keyValue';
    if (this.depth > 1) return;
    this.records.push(Buffer.from(this.text));
    this.lines.push(this.line);
    this.text = '';
  }

  take(): ParseEvent {
    return { records: this.records.splice(0), lines: this.lines.splice(0) };
  }
}

/** Nothing can be skipped here: after a syntax error, there is no telling where the next element begins. */
async function* readArray(pieces: AsyncIterable<Buffer>, { maxRecordBytes }: ReadContext): AsyncGenerator<ParseEvent> {
  const [{ jsonParser }, { none }] = await Promise.all([
    import('stream-json/core/parser.js'),
    import('stream-chain/defs.js'),
  ]);
  const limit = Math.min(maxRecordBytes, MAX_ROW_BYTES);
  const parse = jsonParser({ streamValues: false, maxDepth: MAX_DEPTH + 1, maxPackedLength: limit });
  const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });
  const elements = new ElementBuilder();
  let line = 1;

  function parseBytes(bytes?: Uint8Array): void {
    let text: string;
    try {
      text = decoder.decode(bytes, { stream: bytes !== undefined });
    } catch {
      throw new ArrayRecordError('BAD_INPUT', `line ${line} is not UTF-8. ${NAME_THE_ENCODING}`);
    }
    try {
      const tokens = parse((bytes ? text : none) as string);
      if (typeof tokens !== 'symbol') for (const token of tokens.values) elements.add(token, line);
      if (Math.max(elements.text.length, elements.records.at(-1)?.length ?? 0) > limit) throw new RangeError();
    } catch (error) {
      if (error instanceof RangeError) {
        const what = /depth/.test(error.message)
          ? `is nested deeper than ${MAX_DEPTH}`
          : `is longer than ${limit} bytes`;
        throw new ArrayRecordError('LIMIT', `the element on line ${line} ${what}, the limit.`);
      }
      if (!bytes) throw new ArrayRecordError('INCOMPLETE', `the file ends on line ${line}, within its array.`);
      const hint = elements.depth === 0 && line > 1 ? ' If it has a value on each line, pass --from jsonl.' : '';
      const why = messageOf(error).replace(/^Parser (cannot parse input: |has )/, '');
      throw new ArrayRecordError('BAD_INPUT', `line ${line} is not JSON (${why}).${hint}`);
    }
  }

  // The parser reports no positions, so it is fed one line at a time.
  for await (const piece of pieces) {
    for (let at = 0; at < piece.length; ) {
      const end = piece.indexOf(LF, at) + 1 || piece.length;
      parseBytes(piece.subarray(at, end));
      if (piece[end - 1] === LF) line++;
      at = end;
    }
    yield elements.take();
  }
  parseBytes();
  yield elements.take();
}

/** Many `.json` files are really JSON lines. A single value is refused, since it probably wraps the rows. */
async function* readAsLines(pieces: AsyncIterable<Uint8Array>, context: ReadContext): AsyncGenerator<ParseEvent> {
  const held: ParseEvent[] = [];
  let count = 0;
  for await (const found of readJsonLines(pieces, context)) {
    if ('code' in found && count === 0 && found.remedy !== NAME_THE_ENCODING)
      throw new ArrayRecordError('BAD_INPUT', NO_ARRAY);
    count += 'code' in found ? 2 : 'records' in found ? found.records.length : 0;
    held.push(found);
    if (count > 1) yield* held.splice(0);
  }
  if (count < 2)
    throw new ArrayRecordError('BAD_INPUT', count === 1 ? ONE_VALUE : 'it is empty, and so no JSON array.');
}

export const json: Format = {
  summary: 'an element of one JSON array',
  extensions: /\.json$/i,
  rowForm: 'nested',

  async *read(input: Input, context: ReadContext): AsyncGenerator<ParseEvent> {
    const [start, pieces] = await new BufferedStream(asUtf8(input, context.encoding)).peek(HEAD_BYTES);
    yield* (/^[ \t\r\n]*\[/.test(start.toString('latin1')) ? readArray : readAsLines)(pieces, context);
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
