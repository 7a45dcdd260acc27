// Detects a table's delimiter and header. If the table is ambiguous, the error names the flag that settles it.

import { isUtf8 } from 'node:buffer';
import { ArrayRecordError } from '../../base/errors.js';
import { describe } from '../../base/options.js';
import { splitWrapper } from '../../compress/wrappers.js';
import { splitShardSuffix } from '../../location/shard-names.js';
import { JSON_NUMBER } from '../../rows/json-parser.js';
import { NAME_THE_ENCODING } from '../common/text.js';
import { type CsvRow, checkFieldCount, type Dialect, readCsvRows } from './rows.js';

const DELIMITERS = [',', ';', '\t', '|'];

function badInput(reason: string): ArrayRecordError {
  return new ArrayRecordError('BAD_INPUT', reason);
}

function quoted(delimiter: string): string {
  return delimiter === '\t' ? 'tab' : `'${delimiter}'`;
}

interface DialectTrial extends Dialect {
  rows: CsvRow[];
  /** The most usual number of fields, and the share of rows that have it. */
  width: number;
  share: number;
}

async function rowsIn(sample: Buffer, dialect: Dialect, line: number): Promise<CsvRow[]> {
  const batches: CsvRow[][] = [];
  for await (const rows of readCsvRows([sample], dialect, line, 2 * sample.length + 1)) batches.push(rows);
  return batches.flat().filter(({ isEmpty }) => !isEmpty);
}

async function tryDialect(
  sample: Buffer,
  isWhole: boolean,
  delimiter: string,
  quotes: boolean,
  line: number,
): Promise<DialectTrial> {
  let rows = await rowsIn(sample, { delimiter, quotes }, line);
  // Spaces after delimiters are stripped only if the header has them too.
  const spaced = rows[0]?.fields.length > 1 && rows[0].fields.slice(1).every((name) => name.startsWith(' '));
  if (spaced) rows = await rowsIn(sample, { delimiter, quotes, spaced }, line);
  if (!isWhole && rows.length > 1) rows.pop();
  const counts = new Map<number, number>();
  for (const { fields, problem } of rows) if (!problem) counts.set(fields.length, (counts.get(fields.length) ?? 0) + 1);
  const [width = 0, count = 0] = [...counts].sort((a, b) => b[1] - a[1])[0] ?? [];
  return { delimiter, quotes, spaced, rows, width, share: count / Math.max(1, rows.length) };
}

interface Hints {
  delimiter: string | undefined;
  /** The delimiter that the file's name suggests. */
  usual: string;
  quotes: boolean;
  /** Whether the first row is known to be the header, or there is known to be none. */
  isHeaderKnown: boolean;
}

/** `sample` begins on line `line`. */
export async function findDialect(
  sample: Buffer,
  isWhole: boolean,
  line: number,
  { delimiter, usual, quotes, isHeaderKnown }: Hints,
): Promise<Dialect> {
  const trials = await Promise.all(
    (delimiter ? [delimiter] : DELIMITERS).map((each) => tryDialect(sample, isWhole, each, quotes, line)),
  );
  const headWidth = ({ rows }: DialectTrial): number => rows[0]?.fields.length ?? 0;
  const fitting = trials.filter((each) => each.width > 1 && each.width === headWidth(each));
  const best = fitting.filter(({ share }) => fitting.every((other) => other.share <= share));
  if (best.length > 1 && !(usual === '\t' && best.some((each) => each.delimiter === usual))) {
    throw badInput(
      `its rows split evenly at ${best.map((each) => quoted(each.delimiter)).join(' and at ')}. Pass --delimiter (\`delimiter\`).`,
    );
  }
  if (best.length > 0) return best.find((each) => each.delimiter === usual) ?? best[0];

  const titled = trials
    .filter((each) => each.width > headWidth(each) && each.share >= 0.5)
    .sort((a, b) => b.share - a.share)[0];
  if (titled && !isHeaderKnown) {
    const header = titled.rows.find(({ fields }) => fields.length === titled.width) as CsvRow;
    const what = `line ${titled.rows[0].line} has fewer fields than the ${titled.width} that follow it, so it may be a title`;
    throw badInput(
      `${what}. Pass --header-row ${header.line} (\`headerRow: ${header.line}\`) if that line names the columns, or else --header-row ${titled.rows[0].line}.`,
    );
  }
  const widest = Math.max(...trials.map(headWidth));
  const widestTrials = trials.filter((each) => headWidth(each) === widest);
  return widestTrials.find((each) => each.delimiter === usual) ?? widestTrials[0];
}

/** The names of the columns. Those at the end that have none are left out, and must be empty. */
export function columnNames(
  { line, fields, problem }: CsvRow,
  isHeaderKnown: boolean,
  next: CsvRow | undefined,
): string[] {
  if (problem)
    throw badInput(
      `line ${line}, the header, ${problem}. Pass --header-row or --no-quotes (\`headerRow\`, \`quotes: false\`).`,
    );
  checkFieldCount(fields, line);
  const bytes = fields.map((field) => Buffer.from(field, 'latin1'));
  if (!bytes.every((field) => isUtf8(field))) throw badInput(`line ${line} is not UTF-8. ${NAME_THE_ENCODING}`);
  const names = bytes.map((field) => field.toString().trim());
  while (names.at(-1) === '') names.pop();
  if (!isHeaderKnown && next?.fields.slice(names.length).some(Boolean) && next.fields.length <= fields.length) {
    throw badInput(
      `line ${line} leaves columns without a name, so it may be a title. Pass --header-row (\`headerRow\`) with the line that names them.`,
    );
  }
  if (!isHeaderKnown && names.length > 0 && names.every((name) => JSON_NUMBER.test(name))) {
    throw badInput(
      `line ${line} holds only numbers. Pass --header-row 0 (\`headerRow: 0\`) if there is no header, or --header-row ${line} if that is it.`,
    );
  }
  const seen = new Set<string>();
  const twice = names.find((name) => seen.size === seen.add(name).size);
  if (twice === undefined) return names;
  throw badInput(
    `line ${line} names two columns ${describe(twice)}. Rename one, or pass --header-row (\`headerRow\`) if that line is no header.`,
  );
}

export function usualDelimiter(name: string): string {
  return /\.(tsv|tab)$/i.test(splitShardSuffix(splitWrapper(name).stem).stem) ? '\t' : ',';
}
