// The types that a user gives to fields, in place of those that would be found.

import { isBytes } from '../base/bytes.js';
import { checkChoice, describe, tagOf } from '../base/options.js';
import { shellWord } from '../base/text.js';
import { isWithin, mapField, unknownFieldError, withSlashes } from './fields.js';
import { JSON_NUMBER } from './json-parser.js';
import { excerpt, toText } from './json-writer.js';
import { leavesOf, type Schema } from './schema.js';
import { Decimal, FloatText, isInt64, isList, isNonFiniteText, type Row, type Value, wholeValue } from './values.js';

const OVERRIDE_TYPES = ['int', 'float', 'string', 'json', 'skip'] as const;
export type OverrideType = (typeof OVERRIDE_TYPES)[number];

/** Text that spells a number counts as that number, since a CSV file has only text. */
function toNumeric(value: Value): bigint | number | Decimal | undefined {
  if (typeof value === 'boolean') return BigInt(value);
  if (typeof value === 'bigint' || typeof value === 'number') return value;
  if (value instanceof Decimal) return new FloatText(value.digits);
  if (typeof value !== 'string') return undefined;
  const text = value.trim();
  return JSON_NUMBER.test(text) ? new FloatText(text) : isNonFiniteText(text) ? Number(text) : undefined;
}

function toInteger(value: Value): bigint | undefined {
  const number = toNumeric(value);
  const whole = number === undefined || typeof number === 'bigint' ? number : wholeValue(number);
  return whole !== undefined && isInt64(whole) ? whole : undefined;
}

function isScalar(value: Value): boolean {
  return value !== null && !(value instanceof Map) && !isList(value);
}

function convertField(name: string, type: 'int' | 'float' | 'string', value: Value): Value {
  if (value === null) return null;
  const items = isList(value) ? Array.from<Value>(value) : [value];
  if (type === 'string') {
    const toTextItem = (item: Value): Value => (isBytes(item) ? item : toText(item));
    return isList(value) && items.every(isScalar) ? items.map(toTextItem) : toTextItem(value);
  }
  // An empty cell of a table is a missing number.
  if (value === '') return null;
  const numbers = items.map((item) => {
    const number = type === 'int' ? toInteger(item) : toNumeric(item);
    if (number !== undefined) return number;
    throw new RangeError(
      `the field ${describe(name)} has ${excerpt(item)}, which is no ${type}. Pass ${featureFlag(name, 'json')} to keep any value`,
    );
  });
  return isList(value) ? numbers : numbers[0];
}

/** Names an override for a message, as the flag and as the option. */
export function featureFlag(name: string, type: OverrideType): string {
  return `--feature ${shellWord(`${name}=${type}`)} (\`features: { ${JSON.stringify(name)}: "${type}" }\`)`;
}

export class FeatureOverrides {
  /** By the name with slashes for dots. */
  readonly #types = new Map<string, { name: string; type: OverrideType; isUsed: boolean }>();

  constructor(given: unknown = {}) {
    if (tagOf(given) !== 'Object')
      throw new TypeError(`features must be an object such as { id: 'int' }; got ${describe(given)}.`);
    for (const [name, type] of Object.entries(given as object))
      this.#types.set(withSlashes(name), {
        name,
        type: checkChoice(`The type of the feature ${describe(name)}`, type, OVERRIDE_TYPES),
        isUsed: false,
      });
  }

  get isEmpty(): boolean {
    return this.#types.size === 0;
  }

  /** The names that a field has had so far. */
  get usedNames(): string[] {
    return [...this.#types.values()].filter(({ isUsed }) => isUsed).map(({ name }) => name);
  }

  /** Takes the `usedNames` of a pass over other rows. */
  markUsed(names: readonly string[]): void {
    for (const name of names) this.typeOf(name);
  }

  typeOf(feature: string): OverrideType | undefined {
    const override = this.#types.get(withSlashes(feature));
    if (override) override.isUsed = true;
    return override?.type;
  }

  /** Whether it concerns this top-level field, or one within it. */
  touches(field: string): boolean {
    for (const name of this.#types.keys()) if (isWithin(name, field)) return true;
    return false;
  }

  /** Converts and removes the row's fields. It throws a `RangeError` for a value that does not convert. */
  apply(row: Row): void {
    for (const override of this.#types.values()) {
      const { name, type } = override;
      mapField(row, name, (owner, key) => {
        if (!(owner instanceof Map)) return;
        override.isUsed = true;
        if (type === 'skip') owner.delete(key);
        else if (type !== 'json') owner.set(key, convertField(name, type, owner.get(key)));
      });
    }
  }

  /** Fails for a name that no field has, unless there were no rows. */
  checkUsed(schema: Schema): void {
    const unused = [...this.#types.values()].find(({ isUsed }) => !isUsed);
    if (unused && schema.length > 0)
      throw unknownFieldError(
        unused.name,
        leavesOf(schema).map(({ feature }) => feature),
      );
  }
}
