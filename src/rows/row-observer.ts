// Finds the description of rows. A field's type depends on all rows, so every row is observed before any is encoded.

import {
  bitsOfNumbers,
  bitsOfScalar,
  bitsOfType,
  type FieldStats,
  ObjectStats,
  Seen,
  typeOfBits,
} from './field-stats.js';
import { mergeClasses, type NamedSchema } from './merge-schemas.js';
import type { Schema } from './schema.js';
import { isList, type NumberList, type Row, type Value } from './values.js';

/** Names a row for a message, such as "a.jsonl, line 7". */
export type RowPlace = () => string;

/** How many values each field has had in the list of objects in progress. */
type ListCounts = Map<FieldStats, number>;

/** Collects what is seen in rows, and what is declared of them. */
export class RowObserver {
  readonly root = new ObjectStats();
  /** The file that the rows are added to. */
  readonly target: NamedSchema | undefined;
  #place: RowPlace = () => '';

  constructor(target?: NamedSchema) {
    this.target = target;
    if (target && !target.isInferred) this.#declare(this.root, target.schema, 'target');
  }

  /** Adds the types that an input states. They count as values of those types would, and are all there is for an empty list. */
  declare(schema: Schema, source: 'columns' | 'examples'): void {
    this.#declare(this.root, schema, source);
  }

  observe(row: Row, place: RowPlace): void {
    this.#place = place;
    this.#observeObject(this.root, row, undefined);
  }

  /** The file that is appended to counts as one row, so that its fields and the new ones become optional as need be. */
  #declare(object: ObjectStats, schema: Schema, source: 'columns' | 'examples' | 'target'): void {
    if (source === 'target') object.count++;
    for (const field of schema) {
      const stats = object.field(field.name);
      const { type, shape, fields, repeated, absent } = field;
      if (type)
        stats.declared |=
          bitsOfType(type, source !== 'columns') | (shape ? Seen.list : 0) | (shape === 'list' ? 0 : Seen.scalar);
      stats.classes = mergeClasses(field.name, stats.classes, field.classes);
      if (fields && repeated) stats.items ??= new ObjectStats();
      else if (fields) stats.object ??= new ObjectStats();
      if (fields) this.#declare((repeated ? stats.items : stats.object) as ObjectStats, fields, source);
      if (source !== 'target') continue;
      stats.stored = field;
      if (absent !== 'missing') stats[absent === 'null' ? 'nulls' : absent ? 'empties' : 'filled']++;
    }
  }

  #see(stats: FieldStats, bits: number): void {
    if ((bits & ~stats.seen) === 0) return;
    // Once a field needs JSON, the row that caused that is the one to name.
    if (typeOfBits(stats.seen) && !(stats.seen & Seen.ragged)) stats.place = this.#place();
    stats.seen |= bits;
  }

  /** Returns whether the object has any values. `counts` is set within a list of objects. */
  #observeObject(object: ObjectStats, row: Row, counts: ListCounts | undefined): boolean {
    object.count++;
    let isFilled = false;
    for (const [name, value] of row) {
      const stats = object.field(name);
      if (value === null) {
        stats.nulls++;
        continue;
      }
      if (value instanceof Map) {
        if (!stats.object?.count || !stats.place) stats.place = this.#place();
        stats.object ??= new ObjectStats();
        if (!this.#observeObject(stats.object, value, counts)) {
          stats.empties++;
          continue;
        }
      } else if (isList(value)) this.#observeList(stats, value, counts);
      else {
        this.#see(stats, Seen.scalar | bitsOfScalar(value));
        counts?.set(stats, (counts.get(stats) ?? 0) + 1);
      }
      stats.filled++;
      isFilled = true;
    }
    return isFilled;
  }

  #observeList(stats: FieldStats, list: NumberList | Value[], counts: ListCounts | undefined): void {
    if (counts && list.length !== 1) this.#see(stats, Seen.ragged);
    if (Array.isArray(list) && list.length > 0 && list.every((item) => item instanceof Map)) {
      if (!stats.items?.count || !stats.place) stats.place = this.#place();
      stats.items ??= new ObjectStats();
      const own = counts ?? new Map();
      for (const item of list) this.#observeObject(stats.items, item, own);
      if (!counts) for (const [column, count] of own) if (count !== list.length) this.#see(column, Seen.ragged);
      return;
    }
    let bits: number = Seen.list;
    if (!Array.isArray(list)) bits |= bitsOfNumbers(list, stats.seen);
    else
      for (const item of list)
        bits |= item === null || item instanceof Map || isList(item) ? Seen.irregular : bitsOfScalar(item);
    this.#see(stats, bits);
    counts?.set(stats, (counts.get(stats) ?? 0) + 1);
  }
}
