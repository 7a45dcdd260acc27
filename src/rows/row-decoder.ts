// Turns Examples back into rows, by their description. See spec/fields.md.
//
// A record need not fit the description, since anything can be appended to a file. A value that does not fit its type
// comes back as it is stored, and so does a feature that the description lacks. Nothing is left out.

import { isBytes } from '../base/bytes.js';
import { tryDecodeExample } from './decode-example.js';
import { textOrBytes } from './example-json.js';
import type { Feature } from './features.js';
import { parseJson } from './json-parser.js';
import { EXACT_SUFFIX, type Field, FieldNode, type Schema, type ValueType } from './schema.js';
import { Decimal, fromFloat32, type Row, type Value } from './values.js';

type FeatureItem = Uint8Array | bigint | number;

const JSON_NUMBER_START = /^-?\d/;

function parseOr(text: string, fallback: Value): Value {
  try {
    return parseJson(text, { keepsDigits: true, readsBytes: true });
  } catch {
    return fallback;
  }
}

function toScalar(type: ValueType | undefined, item: FeatureItem): Value {
  if (typeof item === 'number') return fromFloat32(item);
  if (typeof item === 'bigint') return type === 'bool' && (item === 0n || item === 1n) ? item === 1n : item;
  const text = type === 'bytes' ? item : textOrBytes(item);
  if (typeof text !== 'string') return text;
  if (type === 'json') return parseOr(text, text);
  return type === 'decimal' && JSON_NUMBER_START.test(text) && parseOr(text, text) !== text ? new Decimal(text) : text;
}

function toValue({ type, shape }: Pick<Field, 'type' | 'shape'>, feature: Feature): Value {
  if (shape !== 'list' && feature.length === 1) return toScalar(type, feature[0]);
  return Array.isArray(feature) || type === 'bool'
    ? Array.from(feature as FeatureItem[], (item) => toScalar(type, item))
    : feature;
}

/** Builds one row. It visits only the fields that the record has, since a description may list very many. */
class RowBuilder {
  /** The features that have not been used yet. */
  readonly #features: Map<string, Feature>;
  /** For each object, its fields that have a feature in or under them. */
  readonly #present = new Map<FieldNode, FieldNode[]>();
  readonly #copies = new Map<FieldNode, Value>();

  constructor(
    features: Map<string, Feature>,
    leaves: ReadonlyMap<string, FieldNode>,
    nodes: ReadonlyMap<string, FieldNode>,
  ) {
    this.#features = features;
    for (const [name, [first, second]] of features) {
      let node = leaves.get(name);
      if (!node && name.endsWith(EXACT_SUFFIX) && isBytes(first) && second === undefined) {
        node = nodes.get(name.slice(0, -EXACT_SUFFIX.length));
        if (node) this.#copies.set(node, toScalar('json', first));
        if (node) features.delete(name);
      }
      this.#markPresent(node);
    }
  }

  build(root: FieldNode): Row {
    const row = this.#object(root, undefined);
    for (const [name, feature] of this.#features) {
      let key = name;
      while ((row.get(key) ?? null) !== null) key += '_';
      row.set(key, toValue({}, feature));
    }
    return row;
  }

  #markPresent(node: FieldNode | undefined): void {
    if (!node || this.#present.has(node)) return;
    this.#present.set(node, []);
    this.#markPresent(node.parent);
    if (node.parent) this.#present.get(node.parent)?.push(node);
  }

  /** The features that the record has under a node. */
  #featuresUnder(node: FieldNode): string[] {
    return (this.#present.get(node) ?? []).flatMap((child) => [
      ...(child.field.type && this.#features.has(child.feature) ? [child.feature] : []),
      ...this.#featuresUnder(child),
    ]);
  }

  /** `item` is the position in a list of objects, if it is within one. */
  #object(node: FieldNode, item: number | undefined): Row {
    const present = this.#present.get(node) ?? [];
    const children = present.concat(node.defaulted.filter((child) => !this.#present.has(child)));
    const row: Row = new Map();
    for (const child of children.sort((a, b) => a.index - b.index)) {
      const value = this.#present.has(child) ? this.#value(child, item) : undefined;
      const { name, absent } = child.field;
      if (value !== undefined && (value !== null || absent !== 'missing')) row.set(name, value);
      else if (absent === 'null' || absent === 'empty')
        row.set(name, absent === 'null' ? null : this.#object(child, item));
    }
    return row;
  }

  #value(node: FieldNode, item: number | undefined): Value | undefined {
    const { field, feature: name } = node;
    const feature = field.type && this.#features.get(name);
    if (item !== undefined) {
      if (!feature && !this.#present.get(node)?.length) return undefined;
      const value = feature ? toScalar(field.type, feature[item]) : this.#object(node, item);
      return (feature ? field.shape === 'list' : field.repeated) ? [value] : value;
    }
    if (feature) this.#features.delete(name);
    if (!this.#copies.has(node) && (feature || !field.repeated))
      return feature ? toValue(field, feature) : this.#object(node, undefined);
    const columns = this.#featuresUnder(node);
    const [length, ...others] = columns.map((column) => this.#features.get(column)?.length ?? 0);
    let value = this.#copies.get(node);
    if (value === undefined && others.every((other) => other === length))
      value = Array.from({ length }, (_, i) => this.#object(node, i));
    if (value !== undefined) for (const column of columns) this.#features.delete(column);
    return value;
  }
}

export class RowDecoder {
  static readonly #cache = new WeakMap<Schema, RowDecoder>();
  static readonly #undescribed = new RowDecoder([]);

  /** By feature name: the fields that have a feature, and all fields that lie outside lists. */
  readonly leaves = new Map<string, FieldNode>();
  readonly #nodes = new Map<string, FieldNode>();
  readonly #root: FieldNode;

  /** Without a description, each feature is a field, and one that has one value is a scalar. */
  static for(schema: Schema | undefined): RowDecoder {
    if (schema && !RowDecoder.#cache.has(schema)) RowDecoder.#cache.set(schema, new RowDecoder(schema));
    return (schema && RowDecoder.#cache.get(schema)) ?? RowDecoder.#undescribed;
  }

  private constructor(schema: Schema) {
    this.#root = FieldNode.rootOf(schema);
    const outsideLists = new Set([this.#root]);
    for (const node of this.#root.descendants()) {
      if (node.field.type) this.leaves.set(node.feature, node);
      if (!outsideLists.has(node.parent as FieldNode)) continue;
      this.#nodes.set(node.feature, node);
      if (!node.field.repeated) outsideLists.add(node);
    }
  }

  /** Returns `undefined` for a record that is no Example. */
  decode(record: Uint8Array): Row | undefined {
    const features = tryDecodeExample(record);
    return features && this.toRow(features);
  }

  /** It removes entries from `features` as it uses them. */
  toRow(features: Map<string, Feature>): Row {
    return new RowBuilder(features, this.leaves, this.#nodes).build(this.#root);
  }
}
