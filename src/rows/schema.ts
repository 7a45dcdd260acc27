// The description of a file's fields, which says how rows map to Examples and back. See spec/fields.md.

import { warn } from '../base/text.js';
import { type FeatureDescription, type FeatureType, Kind } from './features.js';
import { MAX_DEPTH } from './json-parser.js';
import { toObject } from './values.js';

/** `unknown` is the type of a list that is empty in every row. */
const VALUE_TYPES = [
  'bool',
  'int64',
  'float',
  'decimal',
  'string',
  'bytes',
  'string|bytes',
  'json',
  'unknown',
] as const;
export type ValueType = (typeof VALUE_TYPES)[number];

/** One key of an object. It has both `type` and `fields` if it is an object in only some rows, and neither if always null. */
export interface Field {
  name: string;
  /** The type of its values, which are stored in one feature. */
  type?: ValueType;
  /** Unset for a scalar. `mixed` is a scalar where the feature has one value, and otherwise a list. */
  shape?: 'list' | 'mixed';
  /** For a label: the name of the class that each integer stands for. */
  classes?: readonly string[];
  /** The fields of an object, or with `repeated` those of each object in a list. */
  fields?: Schema;
  repeated?: true;
  /** What it is in a row that has no feature for it: left out, `null` or an object. Unset if no row is like that. */
  absent?: 'missing' | 'null' | 'empty';
}

export type Schema = readonly Field[];

/** Added to a field's feature name, for the JSON text of a value that its features do not give back exactly. */
export const EXACT_SUFFIX = '#json';

export const KINDS: Readonly<Record<ValueType, Kind | undefined>> = {
  bool: Kind.int64,
  int64: Kind.int64,
  float: Kind.float,
  decimal: Kind.bytes,
  string: Kind.bytes,
  bytes: Kind.bytes,
  'string|bytes': Kind.bytes,
  json: Kind.bytes,
  unknown: undefined,
};

/** UTF-8 cannot hold a lone surrogate, so a feature's name has U+FFFD for it. */
export function featureName(parent: string | undefined, name: string): string {
  return (parent === undefined ? name : `${parent}/${name}`).replace(/\p{Surrogate}/gu, '\ufffd');
}

/** A field in its place in a schema. The root stands for the row. */
export class FieldNode {
  readonly field: Field;
  readonly parent: FieldNode | undefined;
  /** Its position among its parent's fields. */
  readonly index: number;
  /** The name of its feature, and the prefix of those of its fields. */
  readonly feature: string;
  readonly children = new Map<string, FieldNode>();
  /** The fields that stand for something where a row has no feature for them. */
  readonly defaulted: FieldNode[];

  static rootOf(schema: Schema): FieldNode {
    return new FieldNode({ name: '', fields: schema }, undefined, 0);
  }

  private constructor(field: Field, parent: FieldNode | undefined, index: number) {
    this.field = field;
    this.parent = parent;
    this.index = index;
    this.feature = featureName(parent?.parent && parent.feature, field.name);
    for (const [i, child] of (field.fields ?? []).entries())
      this.children.set(child.name, new FieldNode(child, this, i));
    this.defaulted = [...this.children.values()].filter(
      ({ field: { absent } }) => absent === 'null' || absent === 'empty',
    );
  }

  /** The nodes below it, parents first. */
  descendants(nodes: FieldNode[] = []): FieldNode[] {
    for (const child of this.children.values()) {
      nodes.push(child);
      child.descendants(nodes);
    }
    return nodes;
  }

  /** The nodes below it that have a feature. */
  leaves(): FieldNode[] {
    return this.descendants().filter(({ field }) => field.type);
  }

  /** Its feature's type, as `decodeExample` takes it. */
  get featureType(): FeatureType {
    const { type, shape } = this.field;
    let [isList, isOptional] = [shape !== undefined, false];
    for (let node: FieldNode | undefined = this; node; node = node.parent) {
      const { absent, repeated, type: own, fields } = node.field;
      isList ||= node !== this && repeated === true;
      isOptional ||= absent !== undefined || (own !== undefined && fields !== undefined);
    }
    const base = type === 'decimal' ? 'string' : type === 'unknown' || type === 'string|bytes' ? 'bytes' : type;
    return `${base}${isList ? '[]' : ''}${isOptional ? '?' : ''}` as FeatureType;
  }
}

export function leavesOf(schema: Schema): FieldNode[] {
  return FieldNode.rootOf(schema).leaves();
}

/** The public form of a schema: each feature's name and type. */
export function featuresOf(schema: Schema): FeatureDescription {
  return Object.freeze(toObject(leavesOf(schema).map((leaf) => [leaf.feature, leaf.featureType])));
}

/** For each feature that is a label, the names of its classes. */
export type ClassNames = Readonly<Record<string, readonly string[]>>;

export function classNamesOf(schema: Schema | undefined): ClassNames | undefined {
  const labels = leavesOf(schema ?? []).filter(({ field }) => field.classes);
  return labels.length > 0
    ? toObject(labels.map(({ feature, field }) => [feature, [...(field.classes ?? [])]]))
    : undefined;
}

export function formatSchema(fields: Schema): string {
  return JSON.stringify({ fields });
}

function isSchema(fields: unknown, depth: number): fields is Schema {
  const isField = (field: Field | null): boolean =>
    typeof field?.name === 'string' &&
    [undefined, ...VALUE_TYPES].includes(field.type) &&
    [undefined, 'list', 'mixed'].includes(field.shape) &&
    [undefined, 'missing', 'null', 'empty'].includes(field.absent) &&
    (field.classes ?? []).every((name) => typeof name === 'string') &&
    [undefined, true].includes(field.repeated) &&
    (field.fields === undefined || isSchema(field.fields, depth + 1));
  return depth <= MAX_DEPTH && Array.isArray(fields) && fields.every(isField);
}

/** The shards of a set have equal descriptions, and so share one. */
let lastParsed: { text: string; schema: Schema } | undefined;

/** Returns `undefined` for text that is no description, or has a type that this release does not know. */
export function parseSchema(text: string): Schema | undefined {
  if (text === lastParsed?.text) return lastParsed.schema;
  try {
    const { fields } = JSON.parse(text);
    if (isSchema(fields, 1)) lastParsed = { text, schema: fields };
  } catch {
    return undefined;
  }
  return text === lastParsed?.text ? lastParsed.schema : undefined;
}

/** The description that a file stores. `null` stands for one that is damaged, which gives a warning. */
export function storedSchema(text: string | null | undefined, path: string): Schema | undefined {
  const schema = typeof text === 'string' ? parseSchema(text) : undefined;
  if (!schema && text !== undefined)
    warn(`${path}: the description of its fields is damaged or too new, and is not used. The records do not need it.`);
  return schema;
}
