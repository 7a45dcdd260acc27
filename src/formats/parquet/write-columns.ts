// The Parquet columns for what was seen in rows, and each row's values in the form that hyparquet-writer takes.

import type { SchemaElement } from 'hyparquet-writer';
import { isBytes } from '../../base/bytes.js';
import { describe } from '../../base/options.js';
import { hasLoneSurrogate, warn } from '../../base/text.js';
import { type FieldStats, type ObjectStats, Seen } from '../../rows/field-stats.js';
import { excerpt, toJson, toText } from '../../rows/json-writer.js';
import { featureName } from '../../rows/schema.js';
import { type Decimal, fromFloat32, type Row, type Scalar, toNumber, toObject, type Value } from '../../rows/values.js';

export interface OutputColumn {
  /** Its part of the schema, parents first. */
  elements: SchemaElement[];
  /** Converts a value that is not null. */
  encode(value: Value): unknown;
}

type LeafType = Pick<SchemaElement, 'type' | 'converted_type'>;

const TEXT: LeafType = { type: 'BYTE_ARRAY', converted_type: 'UTF8' };
const ANY_NUMBER = Seen.integer | Seen.float;
const ANY_VALUE = ANY_NUMBER | Seen.bool | Seen.decimal | Seen.text | Seen.nonFiniteText | Seen.bytes;

function leafColumn(name: string, type: LeafType, encode: (value: never) => unknown): OutputColumn {
  return { elements: [{ name, repetition_type: 'OPTIONAL', ...type }], encode: encode as OutputColumn['encode'] };
}

function listColumn(name: string, item: OutputColumn, counter: { items: number }): OutputColumn {
  return {
    elements: [
      { name, repetition_type: 'OPTIONAL', converted_type: 'LIST', num_children: 1 },
      { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
      ...item.elements,
    ],
    encode(list: Value): unknown {
      counter.items += (list as Value[]).length;
      return Array.from(list as Value[], item.encode);
    },
  };
}

function significantDigits(text: string): string {
  return text.replace(/e.*|[-.]/gi, '').replace(/^0+|0+$/g, '');
}

/** Whether a 64-bit float gives back all digits of the number that it was read from. */
function isSameNumber(value: bigint | Decimal, float: number): boolean {
  if (!Number.isFinite(float)) return false;
  if (typeof value === 'bigint') return BigInt(float) === value;
  if (`${float}` === value.digits) return true;
  const digits = significantDigits(value.digits);
  return [`${float}`, float.toPrecision(Math.min(100, digits.length || 1))].some(
    (text) => significantDigits(text) === digits,
  );
}

export function encodeOrNull({ encode }: OutputColumn, value: Value | undefined): unknown {
  return value === undefined || value === null ? null : encode(value);
}

/** Chooses the columns, and warns once for each field that becomes JSON text or has a value that its column changes. */
export class ColumnChooser {
  /** The position of the row that is being encoded. */
  position = 0;
  /** Counts the items of the lists that are encoded. */
  items = 0;
  readonly #path: string;
  readonly #warned = new Set<string>();

  constructor(path: string) {
    this.#path = path;
  }

  columnsFor({ fields }: ObjectStats, parent?: string): Map<string, OutputColumn> {
    return new Map(Array.from(fields, ([name, stats]) => [name, this.#column(name, featureName(parent, name), stats)]));
  }

  #warnOnce(field: string, what: string): void {
    if (!this.#warned.has(field)) warn(`${this.#path}: the field ${describe(field)} ${what}`);
    this.#warned.add(field);
  }

  #warnOfChange(field: string, what: string): void {
    this.#warnOnce(field, `has ${what} (record ${this.position} is the first). JSONL keeps every value.`);
  }

  #column(name: string, field: string, stats: FieldStats): OutputColumn {
    const { object, items, seen, declared } = stats;
    if (hasLoneSurrogate(name)) this.#warnOnce(field, 'has U+FFFD for a lone surrogate in its name.');
    const bits = seen | declared;
    const [hasScalars, hasLists] = [(bits & Seen.scalar) !== 0, (bits & Seen.list) !== 0 || items !== undefined];
    const isRegular =
      !(bits & (Seen.irregular | Seen.json)) && [object, hasScalars, hasLists].filter(Boolean).length <= 1;
    const inner = hasLists ? 'element' : name;
    const group = object ?? items;
    const item = !isRegular
      ? undefined
      : !group
        ? this.#scalar(inner, field, stats)
        : bits & ANY_VALUE
          ? undefined
          : this.#struct(inner, field, group);
    if (item) return hasLists ? listColumn(name, item, this) : item;
    if (!(declared & Seen.json))
      this.#warnOnce(
        field,
        `is written as JSON text, because its values do not have one type${stats.place ? ` (${stats.place})` : ''}.`,
      );
    return leafColumn(name, TEXT, (value: Value) => toJson(value));
  }

  /** Parquet has no group without fields. */
  #struct(name: string, field: string, object: ObjectStats): OutputColumn | undefined {
    const columns = [...this.columnsFor(object, field)];
    if (columns.length === 0) return undefined;
    return {
      elements: [
        { name, repetition_type: 'OPTIONAL', num_children: columns.length },
        ...columns.flatMap(([, column]) => column.elements),
      ],
      encode: (row) => toObject(columns.map(([key, column]) => [key, encodeOrNull(column, (row as Row).get(key))])),
    };
  }

  #scalar(name: string, field: string, { seen, declared }: FieldStats): OutputColumn | undefined {
    const bits = seen | declared;
    const hasOnly = (allowed: number): boolean => (bits & ANY_VALUE & ~allowed) === 0;
    const text = (value: Scalar): string | Uint8Array => {
      if (typeof value === 'string' && hasLoneSurrogate(value))
        this.#warnOfChange(field, 'a lone surrogate, which becomes U+FFFD');
      return isBytes(value) ? value : toText(value);
    };
    if (hasOnly(Seen.text | Seen.nonFiniteText) || (declared & Seen.decimal && hasOnly(Seen.decimal | ANY_NUMBER)))
      return leafColumn(name, TEXT, text);
    if (hasOnly(Seen.text | Seen.nonFiniteText | Seen.bytes))
      return leafColumn(name, { type: 'BYTE_ARRAY' }, (value: Scalar) => Buffer.from(text(value)));
    if (hasOnly(Seen.bool)) return leafColumn(name, { type: 'BOOLEAN' }, (value) => value);
    if (hasOnly(Seen.integer))
      return bits & Seen.pastInt64 ? undefined : leafColumn(name, { type: 'INT64' }, (value) => value);
    if (!hasOnly(ANY_NUMBER | Seen.nonFiniteText)) return undefined;
    const isNarrow = (declared & Seen.float) !== 0;
    return leafColumn(name, { type: isNarrow ? 'FLOAT' : 'DOUBLE' }, (value: bigint | number | string | Decimal) => {
      const number = toNumber(value);
      if (typeof value === 'string' || typeof value === 'number') return number;
      const isKept = isSameNumber(value, number);
      if (!isKept || (isNarrow && Math.fround(number) !== number && fromFloat32(Math.fround(number)) !== number))
        this.#warnOfChange(field, `a number that a ${isNarrow ? 32 : 64}-bit float cannot hold, ${excerpt(value)}`);
      return number;
    });
  }
}
