// Checks JSON on its bytes. No value is built, so it takes no memory but a number for each open bracket.

import { addon } from '../base/addon.js';
import { view } from '../base/bytes.js';
import { isUtf8 } from '../base/host.js';
import { describe } from '../base/options.js';
import { Char, isDigit, isSpace } from './json-parser.js';

export const NOT_UTF8 = 'not UTF-8';
/** A JSONL line is only checked, which needs no recursion. */
const MAX_LINE_DEPTH = 1_000_000;
export const TOO_DEEP = `nested deeper than ${MAX_LINE_DEPTH}`;

export interface JsonFault {
  /** The position of the first byte that does not fit, which is the length if the text is cut short. */
  at: number;
  isTooDeep: boolean;
}

const bytesOf = (text: string): number[] => Array.from(text, (char) => char.charCodeAt(0));
const WORDS = ['true', 'false', 'null'].map(bytesOf);
const [NAN, INFINITY] = ['NaN', 'Infinity'].map(bytesOf);
const ESCAPES = bytesOf('"\\/bfnrt');
const HEX_DIGITS = bytesOf('0123456789abcdefABCDEF');
/** `]` and `}` lie this far after `[` and `{`. */
const TO_CLOSING = 2;

/** The twin of native/json.cc. Each step returns false at a fault, and leaves `at` on it. @internal */
export class JsonScanner {
  at = 0;
  isTooDeep = false;
  readonly #bytes: Uint8Array;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  value(maxDepth: number): boolean {
    const closing: number[] = [];
    for (;;) {
      if (this.#takeMark(Char.openObject) || this.#take(Char.openList)) {
        this.isTooDeep = closing.length === maxDepth;
        if (this.isTooDeep) return false;
        const mark = this.#bytes[this.at - 1] + TO_CLOSING;
        if (!this.#takeMark(mark)) {
          closing.push(mark);
          if (mark === Char.closeObject && !this.#key()) return false;
          continue;
        }
      } else if (!this.#scalar()) return false;
      while (closing.length > 0 && !this.#takeMark(Char.comma)) if (!this.#take(closing.pop() as number)) return false;
      if (closing.length === 0) return true;
      if (closing[closing.length - 1] === Char.closeObject && !this.#key()) return false;
    }
  }

  #take(byte: number): boolean {
    if (this.at === this.#bytes.length || this.#bytes[this.at] !== byte) return false;
    this.at++;
    return true;
  }

  #takeMark(mark: number): boolean {
    this.at = skipSpaces(this.#bytes, this.at);
    return this.#take(mark);
  }

  #key(): boolean {
    return this.#takeMark(Char.quote) && this.#string() && this.#takeMark(Char.colon);
  }

  #scalar(): boolean {
    if (this.#take(Char.quote)) return this.#string();
    const isNegative = this.#take(Char.minus);
    const first = this.#bytes[this.at];
    if (isDigit(first)) return this.#number();
    const special = first === INFINITY[0] ? INFINITY : isNegative ? undefined : NAN;
    const word = (isNegative ? undefined : WORDS.find(([letter]) => letter === first)) ?? special;
    return word?.every((letter) => this.#take(letter)) ?? false;
  }

  #digits(): boolean {
    const start = this.at;
    while (this.at < this.#bytes.length && isDigit(this.#bytes[this.at])) this.at++;
    return this.at > start;
  }

  #number(): boolean {
    if (!this.#take(Char.zero)) this.#digits();
    if (this.#take(Char.point) && !this.#digits()) return false;
    if (!this.#take(Char.e) && !this.#take(Char.e - 0x20)) return true;
    if (!this.#take(Char.plus)) this.#take(Char.minus);
    return this.#digits();
  }

  #takeOneOf(choices: readonly number[]): boolean {
    return choices.includes(this.#bytes[this.at]) && ++this.at > 0;
  }

  /** The rest of a string, after its opening mark. */
  #string(): boolean {
    const bytes = this.#bytes;
    for (;;) {
      let { at } = this;
      while (at < bytes.length && bytes[at] >= 0x20 && bytes[at] !== Char.quote && bytes[at] !== Char.backslash) at++;
      this.at = at;
      if (this.#take(Char.quote)) return true;
      if (!this.#take(Char.backslash)) return false;
      const digits = this.#take(Char.u) ? 4 : 0;
      for (let i = 0; i < digits; i++) if (!this.#takeOneOf(HEX_DIGITS)) return false;
      if (digits === 0 && !this.#takeOneOf(ESCAPES)) return false;
    }
  }
}

export function skipSpaces(bytes: Uint8Array, start: number): number {
  let at = start;
  while (at < bytes.length && isSpace(bytes[at])) at++;
  return at;
}

/**
 * The position after the JSON value that `bytes` begin with. It does not check that strings are UTF-8. It accepts
 * the bare `NaN`, `Infinity` and `-Infinity` that Python writes.
 */
export function scanJson(bytes: Uint8Array, maxDepth: number): number | JsonFault {
  const end = addon?.skipJsonValue(bytes);
  if (end) return end > 0 ? end : { at: bytes.length, isTooDeep: false };
  const scanner = new JsonScanner(bytes);
  return scanner.value(maxDepth) ? scanner.at : scanner;
}

/** What stands at a fault, for a message. */
export function unexpectedAt(bytes: Uint8Array, at: number): string {
  const text = view(bytes, at, Math.min(bytes.length, at + 12))
    .toString()
    .replace(/(?<=.)[\r\n].*|\ufffd+$/s, '');
  return at === bytes.length ? 'it ends too early' : `unexpected ${describe(text)}`;
}

/** Checks that bytes are one JSON value. If not, it returns the end of a sentence that begins "it is". */
export function jsonProblem(bytes: Uint8Array): string | undefined {
  if (!isUtf8(bytes)) return NOT_UTF8;
  const end = scanJson(bytes, MAX_LINE_DEPTH);
  if (typeof end !== 'number' && end.isTooDeep) return TOO_DEEP;
  const at = typeof end === 'number' ? skipSpaces(bytes, end) : end.at;
  if (typeof end === 'number' && at === bytes.length) return undefined;
  return `not JSON (${unexpectedAt(bytes, at)}${at < bytes.length ? ` at byte ${at + 1}` : ''})`;
}
