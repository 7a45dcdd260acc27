// Encodes rows as Examples, by their description. See spec/fields.md.

import type { Bytes } from '../base/host.js';
import { describe } from '../base/options.js';
import { formatCount, hasLoneSurrogate, warn } from '../base/text.js';
import { type ValueList, writeExample } from './example-writer.js';
import { excerpt, toJson } from './json-writer.js';
import { featureFlag } from './overrides.js';
import type { RowPlace } from './row-observer.js';
import { EXACT_SUFFIX, FieldNode, type Schema, type ValueType } from './schema.js';
import { changedRowError, keepsItsType, type Loss, toFeatureList } from './value-lists.js';
import { isList, type NumberList, type Row, type Scalar, type Value } from './values.js';

interface LossReport extends Loss {
  place: string;
  count: number;
}

/** The part of a text around its first lone surrogate. */
function aroundSurrogate(text: string): string {
  const at = text.search(/\p{Surrogate}/u);
  return [...text.slice(0, at + 1)].slice(-20).join('');
}

export class RowEncoder {
  readonly #root: FieldNode;
  /** The top-level fields that store the digits of numbers. */
  readonly #withDigits = new Set<string>();
  readonly #features: Set<string>;
  readonly #losses = new Map<string, LossReport>();
  /** For each field that needed its JSON text beside its features, the first row that did. */
  readonly #copies = new Map<string, string>();

  /** The row in progress. `added` counts the times that values were added to it. */
  #columns = new Map<FieldNode, ArrayLike<Scalar>>();
  #lists = new Map<string, ValueList>();
  #added = 0;
  #place: RowPlace = () => '';

  constructor(schema: Schema) {
    this.#root = FieldNode.rootOf(schema);
    this.#features = new Set(this.#root.leaves().map(({ feature }) => feature));
    for (const [name, node] of this.#root.children) {
      const types = [node, ...node.leaves()].map(({ field }) => field.type);
      if (types.includes('json') || types.includes('decimal')) this.#withDigits.add(name);
    }
    for (const { field, feature } of this.#root.descendants())
      if (hasLoneSurrogate(field.name))
        warn(`The name of the feature ${describe(feature)} has U+FFFD for a lone surrogate.`);
  }

  needsDigits(field: string): boolean {
    return this.#withDigits.has(field);
  }

  /** It throws a `RangeError` for a row that it cannot encode. */
  encode(row: Row, place: RowPlace): Bytes {
    this.#place = place;
    this.#columns = new Map();
    this.#lists = new Map();
    this.#addObject(this.#root, row, false);
    for (const [{ field, feature }, values] of this.#columns) {
      if (this.#lists.has(feature)) throw new RangeError(`two fields have the feature name ${describe(feature)}`);
      this.#lists.set(
        feature,
        toFeatureList(field.type as ValueType, values, (loss) => this.#noteLoss(feature, loss)),
      );
    }
    return writeExample(this.#lists);
  }

  /** Warns once for each field whose values were changed, or needed a second feature. */
  report(isAppend: boolean): void {
    const how = isAppend ? 'Convert all rows to a new file with --encode example and' : 'Pass';
    for (const [feature, { value, stored, place, count }] of this.#losses) {
      const what =
        typeof value === 'string'
          ? `with a lone surrogate, which UTF-8 cannot hold. In ${toJson(aroundSurrogate(value))} it`
          : `that a 32-bit float cannot hold. ${excerpt(value)}`;
      warn(
        `The field ${describe(feature)} has ${formatCount(count, 'value')} ${what} became ${stored} (${place}). ${how} ${featureFlag(feature, 'json')} to keep every value.`,
      );
    }
    for (const [feature, place] of this.#copies) {
      warn(
        `The field ${describe(feature)} has values that its features alone would not give back (${place}). Those rows also have it as JSON text, in the feature ${describe(feature + EXACT_SUFFIX)}.`,
      );
    }
  }

  #noteLoss(feature: string, loss: Loss): void {
    const report = this.#losses.get(feature);
    if (report) report.count++;
    else this.#losses.set(feature, { ...loss, place: this.#place(), count: 1 });
  }

  /** This and `addField` return whether the features will give the value back. */
  #addObject(node: FieldNode, row: Row, isInList: boolean): boolean {
    let isExact = true;
    const add = (child: FieldNode | undefined, value: Value): void => {
      if (!child) throw changedRowError();
      if (this.#addField(child, value, isInList)) return;
      if (isInList) isExact = false;
      else this.#addCopy(child.feature, value);
    };
    for (const [name, value] of row) add(node.children.get(name), value);
    if (row.size < node.children.size)
      for (const child of isInList ? node.children.values() : node.defaulted)
        if (!row.has(child.field.name)) add(child, null);
    return isExact;
  }

  #addField(node: FieldNode, value: Value, isInList: boolean): boolean {
    const { type, shape, repeated, absent } = node.field;
    // JSON in a list needs a value for each object, or they would not line up.
    if (type === 'json' && (value !== null || node.parent?.field.repeated))
      return this.#addValues(node, [toJson(value)], isInList);
    if (value === null) return absent !== 'empty';
    const before = this.#added;
    if (value instanceof Map)
      return this.#addObject(node, value, isInList) && (this.#added > before || absent === 'empty');
    if (repeated && Array.isArray(value) && (value.length === 0 || value[0] instanceof Map)) {
      const exact = value.map((item) => this.#addObject(node, item as Row, true));
      if (value.length === 0) for (const leaf of node.leaves()) this.#addValues(leaf, [], isInList);
      return this.#added > before && !exact.includes(false);
    }
    const values = (isList(value) ? value : [value]) as NumberList | Scalar[];
    if (!type) throw changedRowError();
    this.#addValues(node, values, isInList);
    if (shape === 'mixed' && values === value && values.length === 1) return false;
    return !Array.isArray(values) || values.every((each) => keepsItsType(type, each));
  }

  #addValues(node: FieldNode, values: NumberList | Scalar[], isInList: boolean): true {
    const column = isInList && (this.#columns.get(node) as Scalar[] | undefined);
    if (column) column.push(values[0]);
    else this.#columns.set(node, isInList ? [values[0]] : values);
    this.#added++;
    return true;
  }

  #addCopy(feature: string, value: Value): void {
    const name = feature + EXACT_SUFFIX;
    if (this.#features.has(name) || this.#lists.has(name))
      throw new RangeError(`the feature name ${describe(name)} is needed twice. Pass ${featureFlag(feature, 'json')}`);
    this.#lists.set(name, [toJson(value)]);
    this.#added++;
    if (!this.#copies.has(feature)) this.#copies.set(feature, this.#place());
  }
}
