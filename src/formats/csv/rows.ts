// Cuts CSV into rows. Text is held as Latin-1, a character for each byte, so that nothing is decoded before it is
// checked.
import type { Options } from 'csv-parse';
import { ignore } from '../../base/async.js';
import { ArrayRecordError, messageOf, systemCode } from '../../base/errors.js';

export interface Dialect {
  delimiter: string;
  quotes: boolean;
  /** Whether a space after the delimiter belongs to it. */
  spaced?: boolean;
}

export interface CsvRow {
  line: number;
  fields: string[];
  /** Completes "line 3 ...", if the fields cannot be trusted. */
  problem?: string;
  /** Set if it is blank, or holds only delimiters. */
  isEmpty?: boolean;
  /** How many lines it takes. */
  span: number;
}

const MAX_COLUMNS = 65_536;
export const LINE_END = /\r\n|\r|\n/g;

export function checkFieldCount(fields: readonly string[], line: number): void {
  if (fields.length > MAX_COLUMNS)
    throw new ArrayRecordError('LIMIT', `line ${line} has more than ${MAX_COLUMNS} fields, the limit.`);
}

function optionsFor({ delimiter, quotes, spaced }: Dialect): Options {
  return {
    delimiter: (spaced ? [`${delimiter} `, delimiter] : [delimiter]).map((text) => Buffer.from(text)),
    quote: quotes ? '"' : null,
    record_delimiter: ['\r\n', '\n', '\r'],
    encoding: 'latin1',
    relax_column_count: true,
    ignore_last_delimiters: MAX_COLUMNS + 1,
  };
}

/** `line` is the number of the first line in `pieces`. */
export async function* readCsvRows(
  pieces: AsyncIterable<Buffer> | Buffer[],
  dialect: Dialect,
  line: number,
  limit: number,
): AsyncGenerator<CsvRow[]> {
  const [{ Parser }, strict] = await Promise.all([import('csv-parse'), import('csv-parse/sync')]);
  const options = optionsFor(dialect);
  const rows: CsvRow[] = [];
  let next = line;

  // A quotation mark inside an unquoted field is harmless. Text after a closing mark means that the quoting is broken.
  const hasStrayQuote = (fields: string[], raw: string): boolean => {
    if (!dialect.quotes || !fields.some((field) => field.startsWith('"'))) return false;
    try {
      strict.parse(Buffer.from(raw, 'latin1'), options);
      return false;
    } catch (error) {
      return systemCode(error) === 'CSV_INVALID_CLOSING_QUOTE';
    }
  };
  const onRecord = ({ record: fields, raw }: { record: string[]; raw: string }): null => {
    const span =
      1 + (dialect.quotes ? fields.reduce((sum, field) => sum + (field.match(LINE_END)?.length ?? 0), 0) : 0);
    const isEmpty = !raw.includes('"') && fields.every((field) => /^[ \t]*$/.test(field));
    const problem = hasStrayQuote(fields, raw) ? 'has text after a closing quotation mark' : undefined;
    rows.push({ line: next, fields, span, isEmpty, problem });
    next += span;
    return null;
  };
  const parser = new Parser({
    ...options,
    relax_quotes: true,
    raw: true,
    max_record_size: limit,
    on_record: onRecord,
  } as unknown as Options);
  parser.on('error', ignore);

  async function step(piece?: Buffer): Promise<void> {
    const error = await new Promise((resolve) => (piece ? parser.write(piece, resolve) : parser.end(resolve)));
    if (!error) return;
    if (systemCode(error) === 'CSV_QUOTE_NOT_CLOSED') {
      rows.push({ line: next, fields: [], span: Infinity, problem: 'opens a quotation that is never closed' });
    } else if (systemCode(error) === 'CSV_MAX_RECORD_SIZE') {
      const reason = `the row on line ${next} is longer than ${limit} bytes, the limit. Is a quotation left open?`;
      throw new ArrayRecordError('LIMIT', reason);
    } else throw new ArrayRecordError('BAD_INPUT', `line ${next} is not CSV (${messageOf(error)}).`);
  }

  for await (const piece of pieces) {
    await step(piece);
    yield rows.splice(0);
  }
  await step();
  yield rows;
}
