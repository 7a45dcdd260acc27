import { checkInteger, checkSize, checkType, describe } from '../../base/options.js';
import { MAX_CHUNK_BYTES } from '../../container/chunk.js';

/** What a file does not say of itself. Each format takes the options that concern it, and ignores the rest. */
export interface FormatOptions {
  /** For text that is read: a WHATWG label such as `'windows-1252'`. Default UTF-8. A byte-order mark overrides it. */
  encoding?: string;
  /** For `csv`: one character. By default it is found from the first rows. */
  delimiter?: string;
  /** For `csv`: the line that names the columns, from 1. With 0 there is none, and they are named 1, 2 and so on. */
  headerRow?: number;
  /** For `csv`: false if a quotation mark is a character like any other. Default true. */
  quotes?: boolean;
  /** For `csv`: the columns whose values become JSON numbers, digit for digit. All others are text. */
  numberColumns?: readonly string[];
  /** For `fixed`: the bytes of each record. */
  recordSize?: number;
  /** For `protostream`: a type tag to recognise beside those of vg, or the one to write. */
  tag?: string;
}

export const FORMAT_KEYS = [
  'encoding',
  'delimiter',
  'headerRow',
  'quotes',
  'numberColumns',
  'recordSize',
  'tag',
] as const;

function checkEncoding(label: string): string {
  try {
    return new TextDecoder(
      label.replace(/^(latin|utf)[-_]?(1$|8$|16)/i, (_, a, b) => (b === '1' ? 'latin1' : `${a}-${b}`)),
    ).encoding;
  } catch {
    throw new TypeError(
      `encoding must be a label such as utf-8, utf-16le, windows-1252 or shift_jis; got ${describe(label)}.`,
    );
  }
}

function checkDelimiter(given: string): string {
  const delimiter = given === 'tab' || given === '\\t' ? '\t' : given;
  if ([...delimiter].length === 1 && !'"\r\n'.includes(delimiter)) return delimiter;
  throw new TypeError(`delimiter must be one character, and no quotation mark or line end; got ${describe(given)}.`);
}

/** Gives the format options among `options`, checked. */
export function formatOptions(options: FormatOptions): FormatOptions {
  const { encoding, delimiter, headerRow, quotes, numberColumns, recordSize, tag } = options;
  for (const key of ['encoding', 'delimiter', 'tag'] as const) checkType(key, options[key], 'string');
  checkType('quotes', quotes, 'boolean');
  if (tag === '') throw new TypeError('tag cannot be empty.');
  if (
    numberColumns !== undefined &&
    !(Array.isArray(numberColumns) && numberColumns.every((name) => typeof name === 'string'))
  ) {
    throw new TypeError(`numberColumns must be an array of names; got ${describe(numberColumns)}.`);
  }
  return {
    encoding: encoding === undefined ? undefined : checkEncoding(encoding),
    delimiter: delimiter === undefined ? undefined : checkDelimiter(delimiter),
    headerRow: headerRow === undefined ? undefined : checkInteger('headerRow', headerRow, 0),
    recordSize: recordSize === undefined ? undefined : checkSize('recordSize', recordSize, 1, MAX_CHUNK_BYTES),
    quotes,
    numberColumns,
    tag,
  };
}
