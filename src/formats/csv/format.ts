import { isUtf8 } from 'node:buffer';
import { ArrayRecordError } from '../../base/errors.js';
import type { Bytes } from '../../base/host.js';
import { describe } from '../../base/options.js';
import { formatCount } from '../../base/text.js';
import { JSON_NUMBER } from '../../rows/json-parser.js';
import { BufferedStream } from '../common/buffered-stream.js';
import type { Format, Input, ParseEvent, ParseFault, ReadContext } from '../common/format.js';
import { HEAD_BYTES } from '../common/input.js';
import { asUtf8, CR, LF, MAX_ROW_BYTES, NAME_THE_ENCODING } from '../common/text.js';
import { columnNames, findDialect, usualDelimiter } from './dialect.js';
import { looksLikeData, MergedRowFinder } from './misreads.js';
import { type CsvRow, checkFieldCount, type Dialect, readCsvRows } from './rows.js';
import { writeCsv } from './write.js';

const SHAPE_REMEDY =
  'If the table is misread, pass --delimiter, --header-row or --no-quotes (`delimiter`, `headerRow`, `quotes: false`).';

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

  /** The row that an empty line or a line of delimiters stands for. A blank line is none in a table of several columns. */
  emptyRow(row: CsvRow): CsvRow | undefined {
    if (row.fields.length === 1) return this.#names.length === 1 ? row : undefined;
    return { ...row, fields: this.#names.map((_, i) => row.fields[i] ?? '') };
  }

  recordOf({ line, fields, problem, span }: CsvRow): Bytes | ParseFault {
    const fault = (what: string, remedy?: string): ParseFault => ({
      code: 'BAD_INPUT',
      records: span === 1 ? 1 : null,
      reason: `${span === 1 ? `line ${line}` : `the row on lines ${line} to ${span === Infinity ? 'the end' : line + span - 1}`} ${what}`,
      remedy,
    });
    if (problem)
      return fault(problem, 'If quotation marks are plain characters in it, pass --no-quotes (`quotes: false`).');
    checkFieldCount(fields, line);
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

async function openRows(
  input: Input,
  { encoding, delimiter: stated, headerRow, quotes = true, maxRecordBytes }: ReadContext,
): Promise<{ dialect: Dialect; batches: AsyncIterable<CsvRow[]> }> {
  const [start, whole] = await new BufferedStream(asUtf8(input, encoding)).peek(16);
  // Excel's way to state a delimiter.
  const declared = /^sep=([ -~\t])[\r\n]/i.exec(start.toString('latin1'))?.[1];
  const line = Math.max(headerRow ?? 1, declared ? 2 : 1);
  const [sample, pieces] = await new BufferedStream(withoutLines(whole, line - 1)).peek(HEAD_BYTES);
  const [delimiter, usual] = [stated ?? declared, usualDelimiter(input.name)];
  const hints = { delimiter, usual, quotes, isHeaderKnown: headerRow !== undefined };
  const dialect = await findDialect(sample, sample.length < HEAD_BYTES, line, hints);
  return { dialect, batches: readCsvRows(pieces, dialect, line, Math.min(maxRecordBytes, MAX_ROW_BYTES)) };
}

/** The header is judged by this many rows after it. */
const FIRST_ROWS = 100;

/** Takes any header off `rows`. */
function converterFor(
  rows: CsvRow[],
  { headerRow, numberColumns }: ReadContext,
  warn: (message: string) => void,
): RowConverter {
  const first = rows.find(({ isEmpty }) => !isEmpty) ?? rows[0];
  if (headerRow === 0)
    return new RowConverter(
      first.fields.map((_, i) => `${i + 1}`),
      first.fields.length,
      numberColumns,
    );
  rows.shift();
  const names = columnNames(
    first,
    headerRow !== undefined,
    rows.find(({ isEmpty }) => !isEmpty),
  );
  if (headerRow === undefined && looksLikeData(first, rows))
    warn(
      `line ${first.line} is taken as the header, but looks like data. If it is, pass --header-row 0 (\`headerRow: 0\`); if not, --header-row ${first.line}.`,
    );
  return new RowConverter(names, first.fields.length, numberColumns);
}

async function* read(input: Input, context: ReadContext): AsyncGenerator<ParseEvent> {
  const { dialect, batches } = await openRows(input, context);
  const warn = (message: string): void => context.warn(`${input.name}: ${message}`);
  const merged = new MergedRowFinder(dialect);
  const dropped = { count: 0, line: 0 };
  let converter: RowConverter | undefined;
  const waiting: CsvRow[] = [];
  function* convert(): Generator<ParseEvent> {
    converter ??= converterFor(waiting, context, warn);
    let found = { records: [] as Bytes[], lines: [] as number[] };
    for (const given of waiting.splice(0)) {
      const row = given.isEmpty ? converter.emptyRow(given) : given;
      if (!row) continue;
      if (row.isEmpty && !context.keepEmptyRows) {
        if (dropped.count++ === 0) dropped.line = row.line;
        continue;
      }
      merged.add(row);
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
  // Empty lines before a header are no rows.
  const isStarted = (): boolean => converter !== undefined || waiting.length > 0;
  for await (const rows of batches) {
    for (const row of rows) if (!row.isEmpty || isStarted() || context.headerRow === 0) waiting.push(row);
    if (converter || waiting.length > FIRST_ROWS) yield* convert();
  }
  if (waiting.length > 0) yield* convert();
  if (merged.warning) warn(merged.warning);
  if (dropped.count > 0)
    warn(
      `left out ${formatCount(dropped.count, 'empty row')}, the first on line ${dropped.line}. To keep those, pass --keep-empty-rows (\`keepEmptyRows: true\`).`,
    );
}

export const csv: Format = {
  summary: 'a row of a CSV or TSV table, as a JSON object',
  extensions: /\.(csv|tsv)$/i,
  isText: true,
  rowForm: 'flat',
  read,
  write: writeCsv,
};
