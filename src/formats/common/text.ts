// The one place where text files are decoded.

import { type ByteBuilder, concat, part, startsWith, view } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import { BufferedStream } from './buffered-stream.js';
import type { Input } from './input.js';

/** For a row that is parsed into values: a CSV row, or an element of a JSON array. */
export const MAX_ROW_BYTES = 64 << 20;
export const BOM = [0xef, 0xbb, 0xbf];
export const NAME_THE_ENCODING = 'If it is in a legacy code page, pass --encoding, such as windows-1252.';

/** A byte-order mark decides. Without one, UTF-16 is refused rather than guessed. */
function encodingOf(head: Uint8Array, stated: string | undefined): string {
  const refuse = (what: string): never => {
    throw new ArrayRecordError('BAD_INPUT', `this looks like ${what}.`);
  };
  if (startsWith(head, [0xff, 0xfe, 0, 0]) || startsWith(head, [0, 0, 0xfe, 0xff])) refuse('UTF-32. Save it as UTF-8');
  if (startsWith(head, [0xff, 0xfe])) return 'utf-16le';
  if (startsWith(head, [0xfe, 0xff])) return 'utf-16be';
  if (startsWith(head, BOM)) return 'utf-8';
  if (stated) return stated;
  const start = head.subarray(0, 512);
  const zeros = [0, 1].map((parity) => start.filter((byte, i) => i % 2 === parity && byte === 0).length);
  if (start.length >= 8 && Math.min(...zeros) === 0 && Math.max(...zeros) > 0.4 * start.length) {
    refuse(`UTF-16 without a byte-order mark. Pass --encoding utf-16${zeros[0] === 0 ? 'le' : 'be'}`);
  }
  return 'utf-8';
}

async function* transcoded(pieces: AsyncIterable<Uint8Array>, encoding: string): AsyncGenerator<Uint8Array> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  let offset = 0;
  const decode = (piece?: Uint8Array): Uint8Array => {
    try {
      return Buffer.from(decoder.decode(piece, { stream: piece !== undefined }));
    } catch {
      const reason = `it is not valid ${encoding} somewhere after byte ${offset}. Save it as UTF-8, or pass another --encoding.`;
      throw new ArrayRecordError('BAD_INPUT', reason);
    } finally {
      offset += piece?.length ?? 0;
    }
  };
  for await (const piece of pieces) yield decode(piece);
  yield decode();
}

/** The input as UTF-8, without its byte-order mark. What is taken for UTF-8 already is not checked here. */
export async function* asUtf8(input: Input, stated: string | undefined): AsyncGenerator<Uint8Array> {
  const encoding = encodingOf(input.head, stated);
  if (encoding !== 'utf-8') return yield* transcoded(input.pieces, encoding);
  let mark = startsWith(input.head, BOM) ? BOM.length : 0;
  for await (const piece of input.pieces) {
    const dropped = Math.min(mark, piece.length);
    mark -= dropped;
    yield dropped > 0 ? part(piece, dropped, piece.length) : piece;
  }
}

/** At least the first `size` bytes of `pieces`, or all there are, and then all of them again. */
export async function lookAhead(
  pieces: AsyncIterable<Uint8Array>,
  size: number,
): Promise<[Buffer, AsyncGenerator<Buffer>]> {
  const stream = new BufferedStream(pieces);
  const buffered = (): Buffer => Buffer.from(stream.bytes.buffer, stream.bytes.byteOffset, stream.bytes.length);
  await stream.prefetch(size);
  async function* again(): AsyncGenerator<Buffer> {
    for (; await stream.ensure(1); stream.consume(stream.bytes.length)) yield buffered();
  }
  return [buffered().subarray(0, size), again()];
}

export const LF = 0x0a;
export const CR = 0x0d;

/** Lines without their ends. `first` is the number of the first, counting from 1. */
export interface Lines {
  first: number;
  lines: Uint8Array[];
}

function lineIn(bytes: Uint8Array, start: number, end: number): Uint8Array {
  return view(bytes, start, end > start && bytes[end - 1] === CR ? end - 1 : end);
}

/** A line ends with LF or CRLF, or with the file. */
export async function* readLines(pieces: AsyncIterable<Uint8Array>, maxBytes: number): AsyncGenerator<Lines> {
  let first = 1;
  let unfinished: Uint8Array[] = [];
  let unfinishedBytes = 0;
  const tooLong = (): ArrayRecordError =>
    new ArrayRecordError('LIMIT', `line ${first} is longer than ${maxBytes} bytes, the limit for a record.`);
  for await (const piece of pieces) {
    const bytes = view(piece, 0, piece.length);
    const lines: Uint8Array[] = [];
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
  if (first === 1 && last.includes(CR)) {
    throw new ArrayRecordError('BAD_INPUT', 'its lines end with CR alone. Save it with LF or CRLF line ends.');
  }
  yield { first, lines: [last] };
}

/** Why a record would not be read back from a line as it is, if it would not. */
function lineProblem(record: Uint8Array, position: number): string | undefined {
  if (Buffer.prototype.indexOf.call(record, LF) >= 0) return 'it holds a line break';
  if (record[record.length - 1] === CR) return 'it ends with a carriage return';
  const marks = [BOM, [0xff, 0xfe], [0xfe, 0xff]];
  return position === 0 && marks.some((mark) => startsWith(record, mark))
    ? 'it begins with a byte-order mark'
    : undefined;
}

export function wouldChange(why: string): string {
  return `${why}, so it would not come back the same. Write tfrecord or delimited, which hold any bytes, or print it with \`arrayrecord cat --as base64\`.`;
}

/** Appends a record as a line, or gives the refusal. */
export function addLine(record: Uint8Array, out: ByteBuilder, position: number): string | undefined {
  const problem = lineProblem(record, position);
  if (problem) return wouldChange(problem);
  out.append(record);
  out.byte(LF);
  return undefined;
}
