// Reads a piece of a file. The pieces of a file, read in order, give exactly the records of the whole.

import { ArrayRecordError } from '../../base/errors.js';
import { fetchRange, type Source } from '../../storage/source.js';
import { fingerprintOf } from '../array-record.js';
import type { Format, Input, ParseEvent, ReadContext } from '../common/format.js';
import { streamRange } from '../common/input.js';
import type { Piece, PieceRange } from '../common/piece.js';
import { countLines, LF } from '../common/text.js';

type Opened = { input: Input; format: Format };
type ParserDecorator = <List>(
  parse: (input: Input, context: ReadContext) => AsyncIterable<ParseEvent<List>>,
) => (input: Input, context: ReadContext) => AsyncIterable<ParseEvent<List>>;

const FIRST_SEARCH_BYTES = 16 << 10;
const MAX_SEARCH_BYTES = 4 << 20;

/** The Beam package knows this failure by its words, in `command.py`. */
function replacedError(path: string): ArrayRecordError {
  const reason = 'it has changed since the pipeline was built. Build the pipeline again.';
  return new ArrayRecordError('CHANGED', reason, { path });
}

/** Fails unless the open file is the one that was planned for. Its source then stays with that version. */
export async function checkUnchanged(input: Input, { bytes, version, fingerprint }: Piece): Promise<void> {
  const { stored } = input;
  if (!stored) return;
  const isSame = fingerprint
    ? fingerprint === (await fingerprintOf(input))
    : version === `${stored.remote?.version ?? stored.modified}`;
  if (!isSame || stored.size !== bytes) throw replacedError(input.name);
}

/** The offset of the first line that begins at `from` or later, or `limit` if none begins before that. */
async function nextLineStart(source: Source, from: number, limit: number): Promise<number> {
  if (from === 0) return 0;
  for (let at = from - 1, size = FIRST_SEARCH_BYTES; at < limit; size = Math.min(2 * size, MAX_SEARCH_BYTES)) {
    const bytes = await fetchRange(source, [at, Math.min(limit, at + size)]);
    const found = bytes.indexOf(LF);
    if (found >= 0) return at + found + 1;
    at += bytes.length;
  }
  return limit;
}

/** The name of the lines from an offset on. Messages count lines from there, since the earlier ones are not read. */
function nameFromByte(name: string, offset: number): string {
  return offset === 0 ? name : `${name} (counting from byte ${offset})`;
}

export function parseNameFromByte(text: string): { name: string; offset: number } | undefined {
  const match = /^(.*) \(counting from byte (\d+)\)$/s.exec(text);
  return match ? { name: match[1], offset: Number(match[2]) } : undefined;
}

async function withLines(input: Input, source: Source, range: PieceRange): Promise<Input> {
  const start = await nextLineStart(source, range.start, range.end);
  const end = start < range.end ? await nextLineStart(source, range.end, source.size) : start;
  // Only the start of the file can have a byte-order mark.
  const head = start === 0 ? input.head : new Uint8Array();
  return { ...input, name: nameFromByte(input.name, start), head, start, pieces: streamRange(source, start, end) };
}

function mapParsers(format: Format, wrap: ParserDecorator): Format {
  const { read, readPacked, rows } = format;
  return { ...format, read: wrap(read), readPacked: readPacked && wrap(readPacked), rows: rows && wrap(rows) };
}

/** Narrows an open file to its piece. */
export async function narrow({ input, format }: Opened, { range }: Piece): Promise<Opened> {
  const source = input.stored as Source;
  const settings: Partial<ReadContext> = {};
  let part = input;
  if (range?.unit === 'lines') {
    part = await withLines(input, source, range);
    // Only UTF-8 is cut, and a mark at the start of the file may have overridden the stated encoding.
    settings.encoding = 'utf-8';
  } else if (range?.unit === 'frames')
    part = { ...input, start: range.start, pieces: streamRange(source, range.start, range.end) };
  else if (range) Object.assign(settings, { start: range.start, end: range.end });

  const wrap: ParserDecorator = (parse) =>
    async function* (opened, context) {
      if (range?.unit === 'frames') yield { passed: range.first };
      yield* parse(opened, { ...context, ...settings });
      if (input.stored?.hasChanged?.()) throw replacedError(input.name);
    };
  return { input: part, format: mapParsers(format, wrap) };
}

/** The number of lines that end before `offset`. */
export async function linesBefore(source: Source, offset: number): Promise<number> {
  let count = 0;
  for await (const piece of streamRange(source, 0, offset)) count += countLines(piece, piece.length);
  return count;
}
