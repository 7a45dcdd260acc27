// Conditions on a field, as `--where` spells them: FIELD OP VALUE. They are parsed, and never evaluated as code.

import { isBytes } from '../base/bytes.js';
import { describe } from '../base/options.js';
import { toText } from './json-writer.js';
import { keyText } from './keys.js';
import {
  Decimal,
  FloatColumn,
  FloatText,
  fromFloat32,
  isList,
  type Row,
  type Scalar,
  splitDecimal,
  toNumber,
  type Value,
  wholeValue,
} from './values.js';

type Operator = '=' | '!=' | '<' | '<=' | '>' | '>=' | '~';
type Numeric = bigint | number | Decimal;

const SYNTAX = /^("(?:[^"\\]|\\.)*"|[^=!<>~]+)\s*(!=|<=|>=|==|[=<>~])(.*)$/s;
const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$|^-?Infinity$/;
/** Text counts as a number only as JSON would spell it, so that a code such as 007 stays text. */
const NUMBER_TEXT = /^-?((0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?|Infinity)$/;

/** Negative, zero, positive or NaN. A float counts by the digits that JSON gives it, and all else by every digit. */
function compareNumbers(a: Numeric, b: Decimal): number {
  const [x, y] = [toNumber(a), toNumber(b)];
  if (x !== y) return x - y;
  const isFloat = typeof a === 'number' || a instanceof FloatText;
  if (x === 0 || !Number.isFinite(x) || (isFloat && Math.abs(x) < 2 ** 53)) return 0;
  const [[p, i], [q, k]] = [splitDecimal(a instanceof Decimal ? a.digits : `${a}`), splitDecimal(b.digits)];
  return Number(BigInt(p) * 10n ** BigInt(Math.max(0, i - k)) - BigInt(q) * 10n ** BigInt(Math.max(0, k - i)));
}

/** The text within quotation marks, or `undefined` if it has none. Double ones take JSON's escapes. */
function unquoted(text: string): string | undefined {
  if (/^'.*'$/s.test(text)) return text.slice(1, -1);
  return /^".*"$/s.test(text) ? JSON.parse(text) : undefined;
}

export class Condition {
  readonly field: string;
  /** Whether a record that has no value for the field meets it. */
  readonly matchesNone: boolean;
  /** The class that it names, should the field be a label. A number always means the label itself. */
  readonly className: string | undefined;
  readonly #operator: Operator;
  /** The value as UTF-8 in a Latin-1 string, which orders by code points. It is unset for `null`. */
  readonly #text: string | undefined;
  readonly #number: Decimal | undefined;
  readonly #integer: bigint | undefined;
  readonly #isBoolean: boolean;

  constructor(source: string) {
    const refuse = (why: string): never => {
      throw new TypeError(`The condition ${describe(source)} ${why}.`);
    };
    const [, name, operator, rest] =
      SYNTAX.exec(source.trim()) ?? refuse('must be FIELD OP VALUE, where OP is =, !=, <, <=, >, >= or ~');
    const value = rest.trim();
    if (/^$|^[=<>~]/.test(value))
      refuse('needs one operator and a value. Put a value that is empty or begins with an operator in double quotes');
    let [field, quoted]: (string | undefined)[] = [];
    try {
      [field, quoted] = [unquoted(name.trim()), unquoted(value)];
    } catch {
      refuse('has a quoted part that is no JSON string. Give each condition on its own');
    }
    this.field = field ?? name.trim();
    this.#operator = operator === '==' ? '=' : (operator as Operator);
    const isNull = value === 'null' && operator !== '~';
    if (isNull && /[<>]/.test(operator)) refuse('orders by null, which takes only = and !=');
    this.matchesNone = isNull && this.#operator === '=';
    this.#text = isNull ? undefined : keyText(quoted ?? value);
    this.#isBoolean = value === 'true' || value === 'false';
    const digits = this.#isBoolean ? `${Number(value === 'true')}` : value;
    this.#number = NUMBER.test(digits) && operator !== '~' ? new Decimal(digits) : undefined;
    this.#integer = this.#number && wholeValue(this.#number);
    this.className = !isNull && !this.#number && /^!?=$/.test(this.#operator) ? (quoted ?? value) : undefined;
  }

  /** For a label: the condition on its number, if this one names a class. */
  onClasses(classes: readonly string[]): Condition {
    const label = this.className === undefined ? -1 : classes.indexOf(this.className);
    return label < 0 ? this : new Condition(`${JSON.stringify(this.field)}${this.#operator}${label}`);
  }

  /** A list meets it if any of its items does. A null or an empty list is no value. */
  matches(value: Value | undefined): boolean {
    const items = itemsOf(value);
    return items.length === 0 ? this.matchesNone : items.some((item) => this.matchesItem(item));
  }

  matchesItem(item: Scalar | Row): boolean {
    const [operator, text] = [this.#operator, this.#text];
    if (text === undefined) return operator === '!=';
    if (operator === '~') return keyText(isBytes(item) ? item : toText(item)).includes(text);
    const order = this.#compare(typeof item === 'boolean' ? BigInt(item) : item, text);
    if (operator === '=' || operator === '!=') return (order === 0) === (operator === '=');
    return order === 0 ? operator.length === 2 : operator[0] === '<' ? order < 0 : order > 0;
  }

  /** NaN if the two have no order. */
  #compare(item: Exclude<Scalar, boolean> | Row, text: string): number {
    const [number, integer] = [this.#number, this.#integer];
    if (typeof item === 'bigint' && integer !== undefined) return item < integer ? -1 : item > integer ? 1 : 0;
    if (item instanceof Map) return NaN;
    const isText = typeof item === 'string' || isBytes(item);
    if (!isText && !Number.isNaN(item)) return number ? compareNumbers(item, number) : NaN;
    // JSON rows spell NaN as text.
    const own = keyText(item);
    if (own === text) return 0;
    if (number && !this.#isBoolean) return NUMBER_TEXT.test(own) ? compareNumbers(new Decimal(own), number) : NaN;
    return own < text ? -1 : 1;
  }
}

function itemsOf(value: Value | undefined): (Scalar | Row)[] {
  if (value instanceof Float32Array && !(value instanceof FloatColumn)) return Array.from(value, fromFloat32);
  if (isList(value)) return Array.from(value as Value[]).flatMap(itemsOf);
  return value === undefined || value === null ? [] : [value];
}
