// The one place where text files are decoded and cut into lines.
import { concat, part, startsWith } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import type { Input } from './input.js';

export const LF = 0x0a;
export const CR = 0x0d;
export const BOM = [0xef, 0xbb, 0xbf];

/** Lines without their ends. `first` is the number of the first, counting from 1. */
export interface Lines {
  first: number;
  lines: Uint8Array[];
}

/** UTF-16 is known by its byte-order mark. Without one, it is refused rather than guessed. */
function utf16Of(head: Uint8Array): string | undefined {
  const refuse = (what: string): never => {
    throw new ArrayRecordError('BAD_INPUT', `this looks like ${what}. Save it as UTF-8.`);
  };
  if (startsWith(head, [0xff, 0xfe, 0, 0]) || startsWith(head, [0, 0, 0xfe, 0xff])) refuse('UTF-32');
  if (startsWith(head, [0xff, 0xfe])) return 'utf-16le';
  if (startsWith(head, [0xfe, 0xff])) return 'utf-16be';
  const zeros = [0, 1].map((parity) => head.filter((byte, i) => i % 2 === parity && byte === 0).length);
  if (head.length >= 8 && Math.min(...zeros) === 0 && Math.max(...zeros) > 0.4 * head.length) {
    refuse('UTF-16 without a byte-order mark');
  }
  return undefined;
}

async function* toUtf8(pieces: AsyncIterable<Uint8Array>, encoding: string): AsyncGenerator<Uint8Array> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  const decode = (piece?: Uint8Array): Uint8Array => {
    try {
      return Buffer.from(decoder.decode(piece, { stream: piece !== undefined }));
    } catch {
      throw new ArrayRecordError('BAD_INPUT', 'it begins as UTF-16, but is not valid UTF-16. Save it as UTF-8.');
    }
  };
  for await (const piece of pieces) yield decode(piece);
  yield decode();
}

function trim(line: Uint8Array, isFirst: boolean): Uint8Array {
  const start = isFirst && startsWith(line, BOM) ? BOM.length : 0;
  const end = line[line.length - 1] === CR ? line.length - 1 : line.length;
  return start > 0 || end < line.length ? part(line, start, end) : line;
}

/** A line ends with LF or CRLF, or with the file. A byte-order mark at the start is dropped. */
export async function* readLines(input: Input, maxBytes: number): AsyncGenerator<Lines> {
  const encoding = utf16Of(input.head);
  let first = 1;
  let unfinished: Uint8Array[] = [];
  let unfinishedBytes = 0;
  for await (const piece of encoding ? toUtf8(input.pieces, encoding) : input.pieces) {
    const bytes = Buffer.from(piece.buffer, piece.byteOffset, piece.length);
    const lines: Uint8Array[] = [];
    let start = 0;
    for (let end = bytes.indexOf(LF); end >= 0; end = bytes.indexOf(LF, start)) {
      const line = unfinished.length > 0 ? concat([...unfinished, part(bytes, 0, end)]) : part(bytes, start, end);
      if (unfinished.length > 0) [unfinished, unfinishedBytes] = [[], 0];
      lines.push(trim(line, first + lines.length === 1));
      start = end + 1;
    }
    if (start < bytes.length) unfinished.push(part(bytes, start, bytes.length));
    unfinishedBytes += bytes.length - start;
    if (lines.length > 0) yield { first, lines };
    first += lines.length;
    if (unfinishedBytes > maxBytes + BOM.length + 1) {
      throw new ArrayRecordError('LIMIT', `line ${first} is longer than ${maxBytes} bytes, the limit for a record.`);
    }
  }
  const last = concat(unfinished);
  const onlyMark = first === 1 && last.length === BOM.length && startsWith(last, BOM);
  if (last.length === 0 || onlyMark) return;
  if (first === 1 && trim(last, true).includes(CR)) {
    throw new ArrayRecordError('BAD_INPUT', 'its lines end with CR alone. Save it with LF or CRLF line ends.');
  }
  yield { first, lines: [trim(last, first === 1)] };
}
