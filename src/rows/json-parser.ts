// Parses JSON into the values of a row. No library tells 1 from 1.0, keeps every digit and every key, accepts the NaN and
// Infinity that Python writes, and reads a list of numbers straight into a typed array.

import { fromBase64 } from '../base/host.js';
import { describe } from '../base/options.js';
import { toJson } from './json-writer.js';
import { FloatText, type NumberList, type Row, type Value } from './values.js';

export interface JsonOptions {
  /**
   * Keep each float as it is spelled, everywhere or in the top-level fields that a function picks. Otherwise that is done
   * only where a `number` might wrongly seem whole or infinite.
   */
  keepsDigits?: boolean | ((field: string) => boolean);
  /** Read `{"base64": ...}` as the bytes that it stands for. */
  readsBytes?: boolean;
}

/** The deepest nesting that is parsed. */
export const MAX_DEPTH = 1000;
export const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;

/** A `number` holds any decimal of this many digits. */
const EXACT_DIGITS = 15;
const POWERS_OF_TEN = Array.from({ length: EXACT_DIGITS + 1 }, (_, power) => Number(`1e${power}`));
/** A longer string is left to `JSON.parse`. */
const SHORT_STRING = 32;
const WORDS: [string, Value][] = [
  ['true', true],
  ['false', false],
  ['null', null],
  ['NaN', NaN],
  ['Infinity', Infinity],
  ['-Infinity', -Infinity],
];
export const Char = {
  quote: 0x22,
  plus: 0x2b,
  comma: 0x2c,
  minus: 0x2d,
  point: 0x2e,
  slash: 0x2f,
  zero: 0x30,
  colon: 0x3a,
  openList: 0x5b,
  backslash: 0x5c,
  closeList: 0x5d,
  e: 0x65,
  u: 0x75,
  openObject: 0x7b,
  closeObject: 0x7d,
} as const;

/** Collects a list of numbers until its length is known. */
let numbers = new Float64Array(1024);

export function isDigit(char: number): boolean {
  return char >= Char.zero && char <= Char.zero + 9;
}

export function isSpace(char: number): boolean {
  return char === 0x20 || char === 0x0a || char === 0x0d || char === 0x09;
}

function toInt64s(values: Float64Array, count: number): BigInt64Array {
  const list = new BigInt64Array(count);
  if (count <= 8) for (let i = 0; i < count; i++) list[i] = BigInt(values[i]);
  else {
    const halves = new Int32Array(list.buffer);
    for (let i = 0; i < count; i++) {
      halves[2 * i] = values[i];
      halves[2 * i + 1] = Math.floor(values[i] / 2 ** 32);
    }
  }
  return list;
}

class JsonParser {
  readonly #text: string;
  readonly #options: JsonOptions;
  #keepsDigits: boolean;
  #at = 0;
  /** Of the last number: whether it had no point or exponent, and whether a `number` can stand for it. */
  #isInteger = false;
  #isPlain = false;

  constructor(text: string, options: JsonOptions) {
    this.#text = text;
    this.#options = options;
    this.#keepsDigits = options.keepsDigits === true;
  }

  parse(): Value {
    const value = this.#value(0);
    this.#peek();
    return this.#at === this.#text.length ? value : this.#fail();
  }

  #fail(): never {
    const found = this.#at < this.#text.length ? describe(this.#text[this.#at]) : 'end';
    throw new SyntaxError(`it is not JSON (unexpected ${found} at position ${this.#at})`);
  }

  /** Skips white space, and returns the next character. */
  #peek(): number {
    for (; this.#at < this.#text.length; this.#at++) {
      const char = this.#text.charCodeAt(this.#at);
      if (!isSpace(char)) return char;
    }
    return -1;
  }

  #take(char: number): boolean {
    if (this.#peek() !== char) return false;
    this.#at++;
    return true;
  }

  #value(depth: number): Value {
    const char = this.#peek();
    if (char === Char.quote) return this.#string();
    if (char === Char.openList || char === Char.openObject) {
      if (depth === MAX_DEPTH) throw new RangeError(`it is nested deeper than ${MAX_DEPTH}`);
      this.#at++;
      return char === Char.openObject ? this.#object(depth + 1) : (this.#numberList() ?? this.#list(depth + 1));
    }
    const start = this.#at;
    if (this.#startsNumber()) {
      const value = this.#number();
      if (this.#isInteger) return BigInt(this.#isPlain ? value : this.#text.slice(start, this.#at));
      return this.#isPlain ? value : new FloatText(this.#text.slice(start, this.#at));
    }
    const [word, value] = WORDS.find(([each]) => this.#text.startsWith(each, start)) ?? this.#fail();
    this.#at += word.length;
    return value;
  }

  #startsNumber(): boolean {
    const char = this.#peek();
    return isDigit(char === Char.minus ? this.#text.charCodeAt(this.#at + 1) : char);
  }

  /** Skips one or more digits, and returns `value` with them appended. */
  #digits(value: number): number {
    const text = this.#text;
    let [at, sum] = [this.#at, value];
    for (; at < text.length && isDigit(text.charCodeAt(at)); at++) sum = 10 * sum + (text.charCodeAt(at) - Char.zero);
    if (at === this.#at) this.#fail();
    this.#at = at;
    return sum;
  }

  #number(): number {
    const [text, start] = [this.#text, this.#at];
    const isNegative = text.charCodeAt(start) === Char.minus;
    if (isNegative) this.#at++;
    const first = this.#at;
    let mantissa = 0;
    if (text.charCodeAt(first) === Char.zero) this.#at++;
    else mantissa = this.#digits(0);
    const point = this.#at;
    if (text.charCodeAt(point) === Char.point) {
      this.#at++;
      mantissa = this.#digits(mantissa);
    }
    const places = Math.max(0, this.#at - point - 1);
    let isShort = point - first + places <= EXACT_DIGITS;
    if ((text.charCodeAt(this.#at) | 0x20) === Char.e) {
      const sign = text.charCodeAt(++this.#at);
      if (sign === Char.plus || sign === Char.minus) this.#at++;
      this.#digits(0);
      isShort = false;
    }
    // One division of two exact numbers is rounded correctly.
    const value = isShort
      ? (isNegative ? -mantissa : mantissa) / POWERS_OF_TEN[places]
      : Number(text.slice(start, this.#at));
    this.#isInteger = this.#at === point;
    this.#isPlain = (isShort || Math.floor(value) !== value) && (this.#isInteger || !this.#keepsDigits);
    return value;
  }

  /** Reads a list of plain numbers. If it meets anything else, it goes back and returns `undefined`. */
  #numberList(): NumberList | undefined {
    const start = this.#at;
    let count = 0;
    let areIntegers = true;
    while (this.#startsNumber()) {
      if (count === numbers.length) {
        const larger = new Float64Array(2 * count);
        larger.set(numbers);
        numbers = larger;
      }
      const value = this.#number();
      // The integer -0 is 0.
      numbers[count++] = this.#isInteger ? value + 0 : value;
      if (!this.#isPlain) break;
      areIntegers &&= this.#isInteger;
      if (this.#take(Char.comma)) continue;
      if (this.#take(Char.closeList)) return areIntegers ? toInt64s(numbers, count) : numbers.slice(0, count);
      break;
    }
    this.#at = start;
    return undefined;
  }

  #list(depth: number): Value[] {
    const items: Value[] = [];
    if (this.#take(Char.closeList)) return items;
    do items.push(this.#value(depth));
    while (this.#take(Char.comma));
    return this.#take(Char.closeList) ? items : this.#fail();
  }

  #object(depth: number): Row | Uint8Array {
    const row: Row = new Map();
    if (this.#take(Char.closeObject)) return row;
    do {
      const name = this.#peek() === Char.quote ? this.#string() : this.#fail();
      if (depth === 1 && typeof this.#options.keepsDigits === 'function')
        this.#keepsDigits = this.#options.keepsDigits(name);
      const value = this.#take(Char.colon) ? this.#value(depth) : this.#fail();
      const earlier = row.get(name);
      if (earlier !== undefined && toJson(earlier) !== toJson(value))
        throw new RangeError(`its field ${describe(name)} comes twice, with different values`);
      row.set(name, value);
    } while (this.#take(Char.comma));
    if (!this.#take(Char.closeObject)) this.#fail();
    const base64 = this.#options.readsBytes && depth > 1 && row.size === 1 && row.get('base64');
    return (typeof base64 === 'string' && fromBase64(base64)) || row;
  }

  #string(): string {
    const [text, start] = [this.#text, this.#at];
    for (let at = start + 1; at < start + SHORT_STRING; at++) {
      const char = text.charCodeAt(at);
      if (char === Char.quote) {
        this.#at = at + 1;
        return text.slice(start + 1, at);
      }
      if (!(char >= 0x20) || char === Char.backslash) break;
    }
    for (let end = text.indexOf('"', start + 1); end >= 0; end = text.indexOf('"', end + 1)) {
      let backslashes = 0;
      while (text.charCodeAt(end - 1 - backslashes) === Char.backslash) backslashes++;
      if (backslashes % 2 === 1) continue;
      try {
        this.#at = end + 1;
        return JSON.parse(text.slice(start, end + 1));
      } catch {
        break;
      }
    }
    throw new SyntaxError(`it is not JSON (a bad string at position ${start})`);
  }
}

/** An error's message completes a sentence about the text. It is a `SyntaxError` if the text is not JSON. */
export function parseJson(text: string, options: JsonOptions = {}): Value {
  if (numbers.length > 1 << 20) numbers = new Float64Array(1024);
  return new JsonParser(text, options).parse();
}
