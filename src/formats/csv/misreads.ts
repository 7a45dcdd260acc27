// Signs that a table which parses is not read as its author meant. Each gives a warning, and changes nothing.

import { toLatin1, toUtf8 } from '../../base/host.js';
import { formatCount } from '../../base/text.js';
import { JSON_NUMBER } from '../../rows/json-parser.js';
import { type CsvRow, type Dialect, LINE_END } from './rows.js';

const DATE = /^\d{4}-\d\d-\d\d/;
const YEAR = /^(19|20)\d\d$/;

function kindOf(field: string): 'number' | 'date' | 'text' {
  return JSON_NUMBER.test(field.trim()) ? 'number' : DATE.test(field) ? 'date' : 'text';
}

/** Years and numbers that count up are usual as the names of columns. */
function areLabels(numbers: readonly string[]): boolean {
  const countUp = numbers.length > 1 && numbers.every((text, i) => Number(text) === Number(numbers[0]) + i);
  return countUp || numbers.every((text) => YEAR.test(text.trim()));
}

/** Whether a header has numbers or dates just where the rows have them, or a value that recurs in its own column. */
export function looksLikeData({ fields: names }: CsvRow, following: readonly CsvRow[]): boolean {
  const rows = following
    .slice(0, 100)
    .flatMap(({ fields, isEmpty }) =>
      isEmpty || fields.length !== names.length || fields.every((field, i) => field === names[i]) ? [] : [fields],
    );
  if (rows.length === 0) return false;
  const typed = names.filter((name) => kindOf(name) !== 'text');
  const matchesRows = names.every(
    (name, i) => name === '' || rows.some((fields) => kindOf(fields[i]) === kindOf(name)),
  );
  if (!matchesRows) return false;
  if (typed.length > 0) return !areLabels(typed);
  return (
    names.length > 1 && names.some((name, i) => name !== '' && rows.filter((fields) => fields[i] === name).length > 1)
  );
}

/**
 * Two stray quotation marks make one row of the lines between them. A real field of several lines is told from that by its
 * lines, which do not each have as many delimiters as a row.
 */
export class MergedRowFinder {
  readonly #delimiter: string;
  #spanning = 0;
  #merged = 0;
  #first: CsvRow | undefined;

  constructor({ delimiter, spaced }: Dialect) {
    this.#delimiter = toLatin1(toUtf8(delimiter)) + (spaced ? ' ' : '');
  }

  add(row: CsvRow): void {
    const { fields, span, problem } = row;
    if (span === 1 || problem || fields.length < 2) return;
    this.#spanning++;
    // In prose, a space follows a comma or a semicolon.
    const isProse = this.#delimiter !== '\t' && fields.some((field) => field.includes(`${this.#delimiter} `));
    const lines = fields.join(this.#delimiter).split(LINE_END);
    if (isProse || lines.some((line) => line.split(this.#delimiter).length !== fields.length)) return;
    this.#merged++;
    this.#first ??= row;
  }

  /** There is none if most fields of several lines are real, since a few of those fit by chance. */
  get warning(): string | undefined {
    if (!this.#first || 2 * this.#merged <= this.#spanning) return undefined;
    const { line, span } = this.#first;
    const others = this.#merged > 1 ? `, and so for ${formatCount(this.#merged - 1, 'more row')}` : '';
    return `a quotation mark on line ${line} makes one row of lines ${line} to ${line + span - 1}, though each looks like a row${others}. If quotation marks are plain characters in it, pass --no-quotes (\`quotes: false\`).`;
  }
}
