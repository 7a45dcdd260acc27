// Streams the elements of an array out of one JSON document, which may be far larger than memory.

import { part, view } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import { type Bytes, isUtf8 } from '../../base/host.js';
import { withSlashes } from '../../rows/fields.js';
import { scanJson, unexpectedAt } from '../../rows/json-check.js';
import { Char, isSpace, MAX_DEPTH } from '../../rows/json-parser.js';
import { BufferedStream } from '../common/buffered-stream.js';
import { type FormatKey, fromFlag, type ParsedRecords, type ReadContext } from '../common/format.js';
import { countLines, LF, MAX_ROW_BYTES, NAME_THE_ENCODING } from '../common/text.js';

/** White space does not count towards a record's limit, and this bounds an element that is mostly that. */
const MAX_SPELLED_BYTES = 4 * MAX_ROW_BYTES;

/** A checked value without its white space, and with each string in its plainest escapes. That is never longer. */
function compact(json: Uint8Array): Bytes {
  const out = Buffer.allocUnsafe(json.length);
  let length = 0;
  for (let at = 0; at < json.length; at++) {
    if (json[at] > 0x20) out[length++] = json[at];
    if (json[at] !== Char.quote) continue;
    const start = length - 1;
    let isPlain = true;
    for (at++; json[at] !== Char.quote; at++) {
      if (json[at] === Char.backslash) {
        out[length++] = json[at++];
        isPlain &&= json[at] !== Char.u && json[at] !== Char.slash;
      }
      out[length++] = json[at];
    }
    out[length++] = Char.quote;
    if (!isPlain) length = start + out.write(JSON.stringify(JSON.parse(out.toString('utf8', start, length))), start);
  }
  return out.subarray(0, length);
}

/** Nothing can be skipped here: after a syntax error, there is no telling where the next element begins. */
export class JsonDocument {
  /** The names of the arrays that have been met in objects, with dots for nesting. */
  readonly arrays: string[] = [];
  readonly #stream: BufferedStream;
  readonly #limit: number;
  readonly #formatKey: FormatKey;
  #line = 1;

  constructor(pieces: AsyncIterable<Uint8Array>, { maxRecordBytes, formatKey }: ReadContext) {
    this.#formatKey = formatKey;
    this.#stream = new BufferedStream(pieces);
    this.#limit = Math.min(maxRecordBytes, MAX_ROW_BYTES);
  }

  /** The elements of the document, or with a `field`, of that array within it. All the rest is checked too. */
  async *read(field?: string): AsyncGenerator<ParsedRecords> {
    yield* field === undefined ? this.#elements() : this.#object(withSlashes(field), '', 1);
    if ((await this.#peek()) < 0) return;
    const hint = ` If it has a value on each line, pass ${fromFlag('jsonl', this.#formatKey)}.`;
    throw this.#syntaxError(0, this.#line > 1 ? hint : '');
  }

  #syntaxError(at: number, hint = ''): ArrayRecordError {
    const { bytes } = this.#stream;
    const line = this.#line + countLines(bytes, at);
    if (at === bytes.length)
      return new ArrayRecordError('INCOMPLETE', `the file ends on line ${line}, within its JSON value.`);
    return new ArrayRecordError('BAD_INPUT', `line ${line} is not JSON (${unexpectedAt(bytes, at)}).${hint}`);
  }

  #limitError(what = `is longer than ${this.#limit} bytes`): ArrayRecordError {
    return new ArrayRecordError('LIMIT', `the element on line ${this.#line} ${what}, the limit.`);
  }

  /** Skips the white space in the buffer, and returns the next byte if it is there. */
  #peekBuffered(): number | undefined {
    const { bytes } = this.#stream;
    let at = 0;
    for (; at < bytes.length && isSpace(bytes[at]); at++) this.#line += Number(bytes[at] === LF);
    if (at > 0) this.#stream.consume(at);
    return this.#stream.bytes[0];
  }

  /** The next byte that is not white space, or -1 at the end. */
  async #peek(): Promise<number> {
    while (this.#peekBuffered() === undefined) if (!(await this.#stream.ensure(1))) return -1;
    return this.#stream.bytes[0];
  }

  /** Consumes the byte that has been peeked at, which must be one of these. Returns whether it is the first. */
  #takeMark(first: number, second = first): boolean {
    const [byte] = this.#stream.bytes;
    if (byte !== first && byte !== second) throw this.#syntaxError(0);
    this.#stream.consume(1);
    return byte === first;
  }

  /** Consumes the value that has been peeked at. Returns `undefined` if it may go on past the buffer. */
  #takeValue(isAtEnd: boolean): Bytes | undefined {
    const { bytes } = this.#stream;
    const end = scanJson(bytes, MAX_DEPTH);
    if (typeof end !== 'number' && end.isTooDeep) throw this.#limitError(`is nested deeper than ${MAX_DEPTH}`);
    if (!isAtEnd && (typeof end === 'number' ? end : end.at) === bytes.length) return undefined;
    if (typeof end !== 'number') throw this.#syntaxError(end.at);
    const spelled = part(bytes, 0, end);
    if (!isUtf8(spelled)) {
      const line =
        this.#line +
        view(bytes, 0, end)
          .toString('latin1')
          .split('\n')
          .findIndex((text) => !isUtf8(Buffer.from(text, 'latin1')));
      throw new ArrayRecordError('BAD_INPUT', `line ${line} is not UTF-8. ${NAME_THE_ENCODING}`);
    }
    const value = compact(spelled);
    if (value.length > this.#limit) throw this.#limitError();
    if (value.length < end) this.#line += countLines(bytes, end);
    this.#stream.consume(end);
    return value;
  }

  /** The buffer doubles, so that a long value is not scanned again for each piece. */
  async #value(): Promise<Bytes> {
    await this.#peek();
    for (let isAtEnd = false; ; ) {
      const value = this.#takeValue(isAtEnd);
      if (value) return value;
      const { length } = this.#stream.bytes;
      if (length >= MAX_SPELLED_BYTES) throw this.#limitError();
      await this.#stream.prefetch(Math.min(MAX_SPELLED_BYTES, 2 * length));
      isAtEnd = !(await this.#stream.ensure(length + 1));
    }
  }

  /** Consumes an opening bracket, and the closing one if it follows. Returns whether there is anything between them. */
  async #open(opening: number, closing: number): Promise<boolean> {
    await this.#peek();
    this.#takeMark(opening);
    return (await this.#peek()) !== closing || !this.#takeMark(closing);
  }

  async *#elements(): AsyncGenerator<ParsedRecords> {
    const [records, lines]: [Bytes[], number[]] = [[], []];
    const take = (): ParsedRecords => ({ records: records.splice(0), lines: lines.splice(0) });
    for (
      let hasMore = await this.#open(Char.openList, Char.closeList);
      hasMore;
      hasMore = this.#takeMark(Char.comma, Char.closeList)
    ) {
      if (this.#peekBuffered() === undefined) {
        yield take();
        await this.#peek();
      }
      const line = this.#line;
      const buffered = this.#takeValue(false);
      if (!buffered) yield take();
      records.push(buffered ?? (await this.#value()));
      lines.push(line);
      if (this.#peekBuffered() === undefined) await this.#peek();
    }
    yield take();
  }

  async *#object(wanted: string, prefix: string, depth: number): AsyncGenerator<ParsedRecords> {
    if (depth > MAX_DEPTH) throw this.#limitError(`is nested deeper than ${MAX_DEPTH}`);
    for (
      let hasMore = await this.#open(Char.openObject, Char.closeObject);
      hasMore;
      hasMore = this.#takeMark(Char.comma, Char.closeObject)
    ) {
      if ((await this.#peek()) !== Char.quote) throw this.#syntaxError(0);
      const name = prefix + JSON.parse(String(await this.#value()));
      await this.#peek();
      this.#takeMark(Char.colon);
      const next = await this.#peek();
      if (next === Char.openList) {
        const isWanted = withSlashes(name) === wanted;
        if (isWanted || this.arrays.length < 100) this.arrays.push(name);
        // Empty batches let the caller be aborted while it passes another array.
        for await (const batch of this.#elements()) yield isWanted ? batch : { records: [] };
      } else if (next === Char.openObject) yield* this.#object(wanted, `${name}.`, depth + 1);
      else await this.#value();
      await this.#peek();
    }
  }
}
