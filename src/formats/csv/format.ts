import { isUtf8 } from 'node:buffer';
import type { ByteBuilder } from '../../base/bytes.js';
import { ArrayRecordError, messageOf } from '../../base/errors.js';
import type { Bytes } from '../../base/host.js';
import { describe } from '../../base/options.js';
import { formatCount, hasLoneSurrogate, warn } from '../../base/text.js';
import { splitWrapper } from '../../compress/wrappers.js';
import { splitShardSuffix } from '../../location/shard-names.js';
import { parseJson } from '../../rows/json-parser.js';
import { toText } from '../../rows/json-writer.js';
import { isList } from '../../rows/values.js';
import { BufferedStream } from '../common/buffered-stream.js';
import {
  bufferedOutput,
  type Format,
  type Input,
  type ParseEvent,
  type ParseFault,
  type ReadContext,
  type RecordOutput,
  type WriteContext,
  wouldChange,
} from '../common/format.js';
import { HEAD_BYTES } from '../common/input.js';
import { asUtf8, CR, LF, MAX_ROW_BYTES, NAME_THE_ENCODING } from '../common/text.js';
import { columnNames, findDialect, JSON_NUMBER } from './dialect.js';
import { type CsvRow, MAX_COLUMNS, readCsvRows } from './rows.js';

const SHAPE_REMEDY = 'If the table is misread, pass --delimiter, --header-row or --no-quotes.';

function usualDelimiter(name: string): string {
  return /\.(tsv|tab)$/i.test(splitShardSuffix(splitWrapper(name).stem).stem) ? '\t' : ',';
}

async function* withoutLines(pieces: AsyncIterable<Buffer>, count: number): AsyncGenerator<Buffer> {
  let left = count;
  let previous = 0;
  for await (const piece of pieces) {
    let at = 0;
    for (; at < piece.length && (left > 0 || (previous === CR && piece[at] === LF)); previous = piece[at++]) {
      if (piece[at] === CR || (piece[at] === LF && previous !== CR)) left--;
    }
    if (at === piece.length) continue;
    previous = 0;
    yield piece.subarray(at);
  }
  if (left > 0) throw new ArrayRecordError('BAD_INPUT', `it has no line ${count + 1} to take as the header.`);
}

/** Makes a JSON object of each row. */
class RowConverter {
  readonly #names: string[];
  readonly #width: number;
  /** The JSON text that precedes each column's value, in Latin-1 like the fields. */
  readonly #keys: string[];
  readonly #isNumber: boolean[];

  constructor(names: string[], width: number, numberColumns: readonly string[] = []) {
    const unknown = numberColumns.find((name) => !names.includes(name));
    if (unknown !== undefined)
      throw new ArrayRecordError('BAD_INPUT', `it has no column ${describe(unknown)}, only ${names.join(', ')}.`);
    this.#names = names;
    this.#width = width;
    this.#keys = names.map((name, i) => `${i > 0 ? ',' : ''}${Buffer.from(JSON.stringify(name)).toString('latin1')}:`);
    this.#isNumber = names.map((name) => numberColumns.includes(name));
  }

  recordOf({ line, fields, problem, span }: CsvRow): Bytes | ParseFault {
    const fault = (what: string, remedy?: string): ParseFault => ({
      code: 'BAD_INPUT',
      records: span === 1 ? 1 : null,
      reason: `${span === 1 ? `line ${line}` : `the row on lines ${line} to ${span === Infinity ? 'the end' : line + span - 1}`} ${what}`,
      remedy,
    });
    if (problem) return fault(problem, 'If quotation marks are plain characters in it, pass --no-quotes.');
    if (fields.length > MAX_COLUMNS)
      throw new ArrayRecordError('LIMIT', `line ${line} has more than ${MAX_COLUMNS} fields, the limit.`);
    const count = this.#names.length;
    if (fields.length < count || fields.length > this.#width || fields.slice(count).some(Boolean)) {
      return fault(`has ${formatCount(fields.length, 'field')}, and the header names ${count}`, SHAPE_REMEDY);
    }
    let text = '{';
    for (let i = 0; i < count; i++) {
      const value = this.#isNumber[i] ? fields[i].trim() : JSON.stringify(fields[i]);
      if (this.#isNumber[i] && value !== '' && !JSON_NUMBER.test(value)) {
        return fault(
          `has ${describe(Buffer.from(value, 'latin1').toString())} for ${this.#names[i]}, which is no JSON number`,
        );
      }
      text += this.#keys[i] + (value || 'null');
    }
    const record = Buffer.from(`${text}}`, 'latin1');
    return isUtf8(record) ? record : fault('is not UTF-8', NAME_THE_ENCODING);
  }
}

async function* rowsOf(
  input: Input,
  { encoding, delimiter: stated, headerRow, quotes = true, maxRecordBytes }: ReadContext,
): AsyncGenerator<CsvRow[]> {
  const [start, whole] = await new BufferedStream(asUtf8(input, encoding)).peek(16);
  // Excel's way to state a delimiter.
  const declared = /^sep=([ -~\t])[\r\n]/i.exec(start.toString('latin1'))?.[1];
  const line = Math.max(headerRow ?? 1, declared ? 2 : 1);
  const [sample, pieces] = await new BufferedStream(withoutLines(whole, line - 1)).peek(HEAD_BYTES);
  const [delimiter, usual] = [stated ?? declared, usualDelimiter(input.name)];
  const hints = { delimiter, usual, quotes, isHeaderKnown: headerRow !== undefined };
  const dialect = await findDialect(sample, sample.length < HEAD_BYTES, line, hints);
  yield* readCsvRows(pieces, dialect, line, Math.min(maxRecordBytes, MAX_ROW_BYTES));
}

async function* read(input: Input, context: ReadContext): AsyncGenerator<ParseEvent> {
  const { headerRow, numberColumns } = context;
  let converter: RowConverter | undefined;
  let waiting: CsvRow[] = [];
  function* convert(): Generator<ParseEvent> {
    const [first, second] = waiting;
    converter ??= new RowConverter(
      headerRow === 0
        ? first.fields.map((_, i) => `${i + 1}`)
        : columnNames(waiting.shift() as CsvRow, headerRow !== undefined, second),
      first.fields.length,
      numberColumns,
    );
    let found = { records: [] as Bytes[], lines: [] as number[] };
    for (const row of waiting.splice(0)) {
      const record = converter.recordOf(row);
      if ('code' in record) {
        yield* [found, record];
        found = { records: [], lines: [] };
      } else {
        found.records.push(record);
        found.lines.push(row.line);
      }
    }
    yield found;
  }
  for await (const rows of rowsOf(input, context)) {
    waiting = waiting.concat(rows);
    // The row after the header helps to tell it from a title.
    if (converter || waiting.length > 1) yield* convert();
  }
  if (waiting.length > 0) yield* convert();
}

async function write({ target, delimiter: stated, openSink }: WriteContext): Promise<RecordOutput> {
  const delimiter = usualDelimiter(`${target}`) === '\t' ? '\t' : (stated ?? ',');
  const utf8 = new TextDecoder('utf-8', { fatal: true });
  let names: string[] = [];
  let hasWarned = false;
  const addRow = (fields: string[], out: ByteBuilder): void => {
    const isBlank = fields.every((field) => field.trim() === '');
    const needsQuotes = (field: string): boolean =>
      isBlank || /^ |["\r\n,;\t|\ufeff]/.test(field) || field.includes(delimiter);
    out.text(
      `${fields.map((field) => (needsQuotes(field) ? `"${field.replaceAll('"', '""')}"` : field)).join(delimiter)}\n`,
    );
  };
  const fieldsOf = (record: Uint8Array): Map<string, string> => {
    const row = parseJson(utf8.decode(record), { keepsDigits: true });
    if (!(row instanceof Map) || row.size === 0) throw new Error('it is no JSON object with fields');
    return new Map(
      Array.from(row, ([name, value]) => {
        if (value instanceof Map || isList(value)) throw new Error(`its field ${describe(name)} is nested`);
        return [name, toText(value ?? '')];
      }),
    );
  };
  return bufferedOutput(await openSink(), {
    add(record, out, position): string | undefined {
      try {
        const fields = fieldsOf(record);
        if (!hasWarned && [...fields].flat().some(hasLoneSurrogate)) {
          warn(
            `${target}: record ${position} is the first with a lone surrogate, which becomes U+FFFD. JSONL keeps those.`,
          );
          hasWarned = true;
        }
        if (position === 0) names = [...fields.keys()];
        if (position === 0) addRow(names, out);
        if (fields.size !== names.length || !names.every((name) => fields.has(name)))
          throw new Error('its fields are not those of the first record');
        addRow(
          names.map((name) => fields.get(name) as string),
          out,
        );
        return undefined;
      } catch (error) {
        return wouldChange(
          error instanceof SyntaxError || error instanceof TypeError ? 'it is not JSON' : messageOf(error),
        );
      }
    },
  });
}

export const csv: Format = {
  summary: 'a row of a CSV or TSV table, as a JSON object',
  extensions: /\.(csv|tsv)$/i,
  rowForm: 'flat',
  read,
  write,
};
