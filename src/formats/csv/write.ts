// Writes flat JSON objects as the rows of a table.

import type { ByteBuilder } from '../../base/bytes.js';
import { messageOf } from '../../base/errors.js';
import { describe } from '../../base/options.js';
import { hasLoneSurrogate, warn } from '../../base/text.js';
import { parseJson } from '../../rows/json-parser.js';
import { toText } from '../../rows/json-writer.js';
import { isList } from '../../rows/values.js';
import type { RecordOutput, WriteContext } from '../common/format.js';
import { bufferedOutput, type Framing, wouldChange } from '../common/framing.js';
import { usualDelimiter } from './dialect.js';

const utf8 = new TextDecoder('utf-8', { fatal: true });
const SIGNED_NUMBER = /^[+-](\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

/** Whether a spreadsheet would run it. A signed number, or a sign alone, is only shown. */
function isFormula(cell: string): boolean {
  return /^[=+\-@\t\r]./s.test(cell) && !SIGNED_NUMBER.test(cell);
}

function cellsOf(record: Uint8Array): Map<string, string> {
  const row = parseJson(utf8.decode(record), { keepsDigits: true });
  if (!(row instanceof Map) || row.size === 0) throw new Error('it is no JSON object with fields');
  return new Map(
    Array.from(row, ([name, value]) => {
      if (value instanceof Map || isList(value)) throw new Error(`its field ${describe(name)} is nested`);
      return [name, toText(value ?? '')];
    }),
  );
}

class CsvFraming implements Framing {
  readonly #path: string;
  readonly #delimiter: string;
  readonly #escapesFormulas: boolean;
  readonly #warned = new Set<string>();
  #names: string[] = [];

  constructor(path: string, delimiter: string, escapesFormulas: boolean) {
    this.#path = path;
    this.#delimiter = delimiter;
    this.#escapesFormulas = escapesFormulas;
  }

  add(record: Uint8Array, out: ByteBuilder, position: number): string | undefined {
    let cells: Map<string, string>;
    try {
      cells = cellsOf(record);
    } catch (error) {
      return wouldChange(
        error instanceof SyntaxError || error instanceof TypeError ? 'it is not JSON' : messageOf(error),
      );
    }
    if (position === 0) {
      this.#names = [...cells.keys()];
      this.#addRow(this.#names, out, 'the header');
    }
    if (cells.size !== this.#names.length || !this.#names.every((name) => cells.has(name)))
      return wouldChange('its fields are not those of the first record');
    this.#addRow(
      this.#names.map((name) => cells.get(name) as string),
      out,
      `record ${position}`,
    );
    return undefined;
  }

  #warnOnce(place: string, what: string): void {
    if (!this.#warned.has(what)) warn(`${this.#path}: ${place} is the first with ${what}`);
    this.#warned.add(what);
  }

  #addRow(cells: readonly string[], out: ByteBuilder, place: string): void {
    const isBlank = cells.every((cell) => cell.trim() === '');
    const spelled = cells.map((given) => {
      if (hasLoneSurrogate(given)) this.#warnOnce(place, 'a lone surrogate, which becomes U+FFFD. JSONL keeps those.');
      if (isFormula(given) && !this.#escapesFormulas)
        this.#warnOnce(
          place,
          'a cell that a spreadsheet would run as a formula. To make such cells text there, pass --spreadsheet (`spreadsheet: true`).',
        );
      const cell = this.#escapesFormulas && isFormula(given) ? `'${given}` : given;
      const needsQuotes = isBlank || /^ |["\r\n,;\t|\ufeff]/.test(cell) || cell.includes(this.#delimiter);
      return needsQuotes ? `"${cell.replaceAll('"', '""')}"` : cell;
    });
    out.text(`${spelled.join(this.#delimiter)}\n`);
  }
}

export async function writeCsv({
  target,
  delimiter: stated,
  spreadsheet = false,
  openSink,
}: WriteContext): Promise<RecordOutput> {
  const delimiter = usualDelimiter(`${target}`) === '\t' ? '\t' : (stated ?? ',');
  const sink = await openSink();
  return bufferedOutput(sink, new CsvFraming(sink.name, delimiter, spreadsheet));
}
