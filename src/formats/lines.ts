import { isUtf8 } from 'node:buffer';
import { type ByteBuilder, concat, part, startsWith, view } from '../base/bytes.js';
import { ArrayRecordError, SIZE_LIMIT_OPTION } from '../base/errors.js';
import type { Bytes } from '../base/host.js';
import type { Format, Input, ParseEvent, ReadContext } from './common/format.js';
import { bufferedOutput, wouldChange } from './common/framing.js';
import { asUtf8, BOM, CR, LF, NAME_THE_ENCODING } from './common/text.js';

/** Lines without their ends. `first` is the number of the first, counting from 1. */
interface Lines {
  first: number;
  lines: Bytes[];
}

function lineIn(bytes: Uint8Array, start: number, end: number): Bytes {
  return view(bytes, start, end > start && bytes[end - 1] === CR ? end - 1 : end);
}

/** A line ends with LF or CRLF, or with the file. `offset` is where the text begins in its file. */
export async function* readLines(
  pieces: AsyncIterable<Uint8Array>,
  maxBytes: number,
  offset = 0,
): AsyncGenerator<Lines> {
  let first = 1;
  let unfinished: Uint8Array[] = [];
  let unfinishedBytes = 0;
  const tooLong = (): ArrayRecordError =>
    new ArrayRecordError(
      'LIMIT',
      `line ${first} is longer than ${maxBytes} bytes, the limit for a record (${SIZE_LIMIT_OPTION}).`,
    );
  for await (const piece of pieces) {
    const bytes = view(piece, 0, piece.length);
    const lines: Bytes[] = [];
    let start = 0;
    for (let end = bytes.indexOf(LF); end >= 0; end = bytes.indexOf(LF, start)) {
      const joined = unfinished.length > 0 ? concat([...unfinished, part(bytes, 0, end)]) : undefined;
      const line = joined ? lineIn(joined, 0, joined.length) : lineIn(bytes, start, end);
      if (line.length > maxBytes) break;
      if (joined) [unfinished, unfinishedBytes] = [[], 0];
      lines.push(line);
      start = end + 1;
    }
    if (start < bytes.length) unfinished.push(part(bytes, start, bytes.length));
    unfinishedBytes += bytes.length - start;
    if (lines.length > 0) yield { first, lines };
    first += lines.length;
    if (unfinishedBytes > maxBytes + 1) throw tooLong();
  }
  if (unfinishedBytes === 0) return;
  const last = lineIn(concat(unfinished), 0, unfinishedBytes);
  if (last.length > maxBytes) throw tooLong();
  if (first === 1 && offset === 0 && last.includes(CR)) {
    throw new ArrayRecordError('BAD_INPUT', 'its lines end with CR alone. Save it with LF or CRLF line ends.');
  }
  yield { first, lines: [last] };
}

/** Why a record would change if it were written as a line and read back, or `undefined` if it would not. */
function lineProblem(record: Uint8Array, position: number): string | undefined {
  if (Buffer.prototype.indexOf.call(record, LF) >= 0) return 'it holds a line break';
  if (record[record.length - 1] === CR) return 'it ends with a carriage return';
  const marks = [BOM, [0xff, 0xfe], [0xfe, 0xff]];
  return position === 0 && marks.some((mark) => startsWith(record, mark))
    ? 'it begins with a byte-order mark'
    : undefined;
}

/** Appends a record as a line, or returns the reason why it cannot. */
export function addLine(record: Uint8Array, out: ByteBuilder, position: number): string | undefined {
  const problem = lineProblem(record, position);
  if (problem) return wouldChange(problem);
  out.append(record);
  out.byte(LF);
  return undefined;
}

export const lines: Format = {
  summary: 'a line of text, an empty one too',
  extensions: /\.(txt|text|lines|log|md)$/i,
  isText: true,

  async *read(input: Input, { encoding, maxRecordBytes, warn }: ReadContext): AsyncGenerator<ParseEvent> {
    let warned = false;
    for await (const { first, lines: records } of readLines(asUtf8(input, encoding), maxRecordBytes, input.start)) {
      const foreign: number = warned ? -1 : records.findIndex((line) => !isUtf8(line));
      if (foreign >= 0)
        warn(`${input.name}: line ${first + foreign} is not UTF-8, and is kept as it is. ${NAME_THE_ENCODING}`);
      warned ||= foreign >= 0;
      yield { records, lines: records.map((_, i) => first + i) };
    }
  },

  write: async ({ openSink }) => bufferedOutput(await openSink(), { add: addLine }),
};
