// What a pass over rows has seen in each field, and the type that follows from it.
import { mergeClasses } from './merge-schemas.js';
import type { Field, ValueType } from './schema.js';
import { Decimal, FloatText, isInt64, isNonFiniteText, type NumberList, type Scalar, wholeValue } from './values.js';

/** The things that can be seen in a field, as bits. */
export const Seen = {
  bool: 1 << 0,
  integer: 1 << 1,
  pastInt64: 1 << 2,
  float: 1 << 3,
  /** A float that no int64 can hold. */
  fraction: 1 << 4,
  /** A whole number that a 32-bit float would change. */
  pastFloat32: 1 << 5,
  decimal: 1 << 6,
  text: 1 << 7,
  /** One of the strings that stand for NaN and the infinities. */
  nonFiniteText: 1 << 8,
  bytes: 1 << 9,
  scalar: 1 << 10,
  list: 1 << 11,
  /** A list that holds a list or a null, or objects beside other values. */
  irregular: 1 << 12,
  /** In a list of objects, it did not have exactly one value in each. */
  ragged: 1 << 13,
  /** It is stored as JSON text already. */
  json: 1 << 14,
} as const;

const NUMBERS = Seen.bool | Seen.integer | Seen.float;
const TYPE_BITS: Readonly<Record<ValueType, number>> = {
  bool: Seen.bool,
  int64: Seen.integer,
  float: Seen.float,
  decimal: Seen.decimal,
  string: Seen.text,
  bytes: Seen.bytes,
  'string|bytes': Seen.text | Seen.bytes,
  json: Seen.json,
  unknown: 0,
};

/** The bits that stand for a type that is known. If it is stored, whole numbers do not move it between int64 and float. */
export function bitsOfType(type: ValueType, isStored: boolean): number {
  const pinned = type === 'int64' ? Seen.pastFloat32 : type === 'float' ? Seen.fraction : 0;
  return TYPE_BITS[type] | (isStored ? pinned : 0);
}

/** The type that holds all of these values, or `undefined` if it takes JSON. */
export function typeOfBits(seen: number): ValueType | undefined {
  if (seen & (Seen.json | Seen.irregular)) return undefined;
  if (seen & (Seen.text | Seen.bytes)) {
    if (seen & NUMBERS) return undefined;
    if (!(seen & Seen.bytes)) return 'string';
    return seen & (Seen.text | Seen.nonFiniteText | Seen.decimal) ? 'string|bytes' : 'bytes';
  }
  if (seen & Seen.decimal) return seen & (Seen.bool | Seen.nonFiniteText) ? undefined : 'decimal';
  if (seen & (Seen.fraction | Seen.nonFiniteText)) return 'float';
  if (seen & Seen.pastInt64) return undefined;
  if (seen & Seen.float && !(seen & Seen.pastFloat32)) return 'float';
  return seen & (Seen.integer | Seen.float) ? 'int64' : seen & Seen.bool ? 'bool' : 'unknown';
}

function bitsOfInteger(value: bigint): number {
  if (value >= -0x1000000n && value <= 0x1000000n) return 0;
  if (!isInt64(value)) return Seen.pastInt64;
  return BigInt(Math.fround(Number(value))) === value ? 0 : Seen.pastFloat32;
}

function bitsOfFloat(value: number): number {
  if (!Number.isInteger(value) || Math.abs(value) >= 2 ** 63) return Seen.float | Seen.fraction;
  return Math.fround(value) === value ? Seen.float : Seen.float | Seen.pastFloat32;
}

export function bitsOfScalar(value: Scalar): number {
  if (typeof value === 'string') return isNonFiniteText(value) ? Seen.nonFiniteText : Seen.text;
  if (typeof value === 'bigint') return Seen.integer | bitsOfInteger(value);
  if (typeof value === 'number') return bitsOfFloat(value);
  if (typeof value === 'boolean') return Seen.bool;
  if (!(value instanceof FloatText)) return value instanceof Decimal ? Seen.decimal : Seen.bytes;
  const [whole, number] = [wholeValue(value), Number(value.digits)];
  if (whole !== undefined && whole === wholeValue(number)) return bitsOfFloat(number);
  return Seen.float | (whole !== undefined && isInt64(whole) ? bitsOfInteger(whole) : Seen.fraction);
}

/** `seen` is what is known of the field, which may end the loop early. */
export function bitsOfNumbers(values: NumberList, seen: number): number {
  if (!(values instanceof BigInt64Array)) {
    let bits = Seen.float;
    for (let i = 0; i < values.length && !((bits | seen) & Seen.fraction); i++) bits |= bitsOfFloat(values[i]);
    return bits;
  }
  let bits = Seen.integer;
  const halves = values.length > 8 ? new Int32Array(values.buffer, values.byteOffset, 2 * values.length) : undefined;
  for (let i = 0; i < values.length && !((bits | seen) & Seen.pastFloat32); i++)
    if (!halves || (halves[2 * i] >>> 24) | halves[2 * i + 1]) bits |= bitsOfInteger(values[i]);
  return bits;
}

/** The objects that were seen in one place. */
export class ObjectStats {
  count = 0;
  readonly fields = new Map<string, FieldStats>();
  /** The names that have a slash in them. */
  readonly slashed: string[] = [];

  field(name: string): FieldStats {
    let stats = this.fields.get(name);
    if (!stats) {
      stats = new FieldStats();
      this.fields.set(name, stats);
      if (name.includes('/')) this.slashed.push(name);
    }
    return stats;
  }

  /** Whether a field has had floats and no fraction. Only then can the values of more numbers change its type. */
  hasWholeFloats(): boolean {
    return [...this.fields.values()].some(
      ({ seen, declared, object, items }) =>
        ((seen | declared) & (Seen.float | Seen.fraction)) === Seen.float ||
        object?.hasWholeFloats() ||
        items?.hasWholeFloats(),
    );
  }
}

export class FieldStats {
  seen = 0;
  /** The bits that descriptions of the inputs and of the output stand for. */
  declared = 0;
  /** The row that last added to what was seen. */
  place = '';
  /** How often it had values, was null, and was an object without any values. */
  filled = 0;
  nulls = 0;
  empties = 0;
  /** Where it was an object, and where it was a list of objects. */
  object: ObjectStats | undefined;
  items: ObjectStats | undefined;
  classes: Field['classes'];
  /** Its description in the file that is appended to. */
  stored: Field | undefined;

  /** Whether it, or a field within it, has any of these bits. */
  hasAny(bits: number): boolean {
    if ((this.seen | this.declared) & bits) return true;
    return [this.object, this.items].some((each) =>
      [...(each?.fields.values() ?? [])].some((field) => field.hasAny(bits)),
    );
  }
}

type SavedField = Pick<FieldStats, 'seen' | 'declared' | 'place' | 'filled' | 'nulls' | 'empties' | 'classes'> & {
  name: string;
  object?: SavedStats;
  items?: SavedStats;
};

/** `ObjectStats` as plain data, which JSON keeps. */
export interface SavedStats {
  count: number;
  fields: SavedField[];
}

export function saveStats({ count, fields }: ObjectStats): SavedStats {
  return {
    count,
    fields: Array.from(fields, ([name, { object, items, stored: _, ...own }]) => ({
      ...own,
      name,
      object: object && saveStats(object),
      items: items && saveStats(items),
    })),
  };
}

/** Adds what was seen in later rows, with the result of one pass over both. */
export function addStats(sum: ObjectStats, later: SavedStats): void {
  sum.count += later.count;
  for (const field of later.fields) {
    const stats = sum.field(field.name);
    // Once a field needs JSON, the row that caused that is the one to name.
    const addsBits = field.seen & ~stats.seen && typeOfBits(stats.seen) && !(stats.seen & Seen.ragged);
    if (addsBits || !stats.place) stats.place = field.place;
    stats.seen |= field.seen;
    stats.declared |= field.declared;
    stats.classes = mergeClasses(field.name, stats.classes, field.classes);
    for (const key of ['filled', 'nulls', 'empties'] as const) stats[key] += field[key];
    for (const key of ['object', 'items'] as const) {
      if (!field[key]) continue;
      stats[key] ??= new ObjectStats();
      addStats(stats[key], field[key]);
    }
  }
}
