// Tests records against conditions. Examples are tested a column at a time where that gives the same answer as their rows.

import { part } from '../base/bytes.js';
import { describe } from '../base/options.js';
import { warn } from '../base/text.js';
import { Condition } from './conditions.js';
import { checkBatch, type ExampleBatch, parseNatively } from './decode-examples.js';
import { findFeatures } from './example-reader.js';
import { type FeatureDescription, type FeatureType, Kind, parseTypes } from './features.js';
import { fieldIn, fieldNames, listNames, rowOf, unknownFieldError } from './fields.js';
import { RowDecoder } from './row-decoder.js';
import { FieldNode, type Schema, type ValueType } from './schema.js';
import { fromFloat32, type Row, type Scalar, type Value } from './values.js';

/** The type in which to read a feature, for each type of field whose feature holds its values. */
const COLUMN_TYPES: Partial<Record<ValueType, FeatureType>> = {
  int64: 'int64[]?',
  float: 'float[]?',
  string: 'bytes[]?',
  bytes: 'bytes[]?',
};
const TYPE_OF_KIND: Record<number, ValueType | undefined> = {
  [Kind.int64]: 'int64',
  [Kind.float]: 'float',
  [Kind.bytes]: 'bytes',
};
/** The names in this many records are listed for a field that none has. */
const NAMED_RECORDS = 1000;

type FilterBatch = readonly Uint8Array[] | { bytes: Uint8Array; offsets: Uint32Array };

/** The feature that holds a field, by the description or else by the first record. */
function featureFor(
  name: string,
  schema: Schema | undefined,
  { bytes, ranges }: ExampleBatch,
): FeatureDescription | undefined {
  const leaf = schema && fieldIn(RowDecoder.for(schema).leaves, name);
  if (schema && !(leaf instanceof FieldNode && !leaf.field.fields)) return undefined;
  const type =
    leaf instanceof FieldNode
      ? leaf.field.type
      : TYPE_OF_KIND[findFeatures(bytes, ranges[0], ranges[1])?.get(name)?.kind ?? 0];
  const column = type && COLUMN_TYPES[type];
  return column && { [leaf instanceof FieldNode ? leaf.feature : name]: column };
}

/** What a filter has learnt of the fields of its conditions. */
export interface FilterFindings {
  rows: number;
  unseen: string[];
  others: string[];
}

export class RowFilter {
  readonly #given: Condition[];
  /** The given conditions, with the numbers of classes in place of the names that `#schema` has for them. */
  #conditions: Condition[];
  #schema: Schema | undefined;
  /** The fields of the conditions that no record has had yet, and those that records had in their place. */
  readonly #unseen: Set<string>;
  readonly #others = new Set<string>();
  /** The classes that any description so far has given to the fields of the conditions. */
  readonly #classes = new Map<string, Set<string>>();
  #rows = 0;
  readonly #isPartial: boolean;

  /** A record must meet all conditions. `isPartial` says that it gets only some of the records, which may all lack a field. */
  constructor(conditions: string | readonly string[], { isPartial = false } = {}) {
    this.#isPartial = isPartial;
    const all = typeof conditions === 'string' ? [conditions] : conditions;
    if (!Array.isArray(all) || all.some((each) => typeof each !== 'string'))
      throw new TypeError(`Conditions are text such as "lang = de", or an array of that; got ${describe(conditions)}.`);
    this.#given = all.map((source) => new Condition(source));
    this.#conditions = this.#given;
    this.#unseen = new Set(this.#conditions.map(({ field }) => field));
  }

  get findings(): FilterFindings {
    return { rows: this.#rows, unseen: [...this.#unseen], others: [...this.#others] };
  }

  /** `row` is unset for a record that is neither an Example nor a JSON object. */
  matches(row: Row | undefined, schema: Schema | undefined): boolean {
    this.#useSchema(schema);
    if (this.#rows++ < NAMED_RECORDS && this.#unseen.size > 0)
      for (const name of fieldNames(row)) this.#others.add(name);
    let isKept = true;
    for (const condition of this.#conditions) {
      const value = fieldIn(row, condition.field) as Value | undefined;
      if (value !== undefined) this.#unseen.delete(condition.field);
      isKept &&= condition.matches(value);
    }
    return isKept;
  }

  /** The indices of the records of a batch that meet the conditions. */
  select(batch: FilterBatch, schema: Schema | undefined): number[] {
    this.#useSchema(schema);
    const examples = checkBatch(batch);
    const { bytes, ranges } = examples;
    const kept = new Uint8Array(ranges.length / 2).fill(1);
    const isDecided = this.#conditions.every((condition) => this.#testColumn(condition, examples, schema, kept));
    const indices: number[] = [];
    for (let i = 0; i < kept.length; i++)
      if (isDecided ? kept[i] : this.matches(rowOf(part(bytes, ranges[2 * i], ranges[2 * i + 1]), schema), schema))
        indices.push(i);
    return indices;
  }

  /** Fails if there were records, and none had the field of a condition. Warns of a class that no input has. */
  finish(): void {
    if (this.#isPartial) return;
    const [unknown] = this.#unseen;
    if (unknown !== undefined && this.#rows > 0) throw unknownFieldError(unknown, this.#others);
    for (const { field, className } of this.#given) {
      const classes = this.#classes.get(field);
      if (classes && className !== undefined && !classes.has(className))
        warn(
          `The field ${describe(field)} has no class ${describe(className)}. Its classes are ${listNames([...classes])}.`,
        );
    }
  }

  #useSchema(schema: Schema | undefined): void {
    if (schema === this.#schema) return;
    this.#schema = schema;
    this.#conditions = this.#given.map((condition) => {
      const leaf = schema && fieldIn(RowDecoder.for(schema).leaves, condition.field);
      const classes = leaf instanceof FieldNode ? leaf.field.classes : undefined;
      if (!classes) return condition;
      this.#classes.set(condition.field, new Set([...(this.#classes.get(condition.field) ?? []), ...classes]));
      return condition.onClasses(classes);
    });
  }

  /** Clears `kept` where the condition fails. Returns false if it cannot tell without the rows. */
  #testColumn(condition: Condition, examples: ExampleBatch, schema: Schema | undefined, kept: Uint8Array): boolean {
    const feature = kept.length > 0 && featureFor(condition.field, schema, examples);
    const [column] = (feature && parseNatively(examples, parseTypes(feature))) || [];
    if (!column) return false;
    this.#unseen.delete(condition.field);
    const { values, offsets } = column;
    const itemAt = (at: number): Scalar => {
      if (values instanceof Uint32Array) return part(examples.bytes, values[2 * at], values[2 * at + 1]);
      return values instanceof Float32Array ? fromFloat32(values[at]) : values[at];
    };
    for (let i = 0; i < kept.length; i++) {
      if (!kept[i]) continue;
      let isMet = offsets[i] === offsets[i + 1] && condition.matchesNone;
      for (let at = offsets[i]; at < offsets[i + 1] && !isMet; at++) isMet = condition.matchesItem(itemAt(at));
      kept[i] = Number(isMet);
    }
    return true;
  }
}
