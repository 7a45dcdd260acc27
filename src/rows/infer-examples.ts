// Describes Examples that come without a description, from the records themselves.

import { part } from '../base/bytes.js';
import { isUtf8 } from '../base/host.js';
import { isText } from '../base/sniff.js';
import { countValues, findFeatures, type RawFeature } from './example-reader.js';
import { Kind, Tag } from './features.js';
import { jsonProblem } from './json-check.js';
import { conflictError, type NamedSchema, typeName } from './merge-schemas.js';
import { type Field, FieldNode, KINDS, type Schema } from './schema.js';

/** A quick test, which rules out JSON that begins with a line break. The record may still fail to parse. */
export function mayBeExample(record: Uint8Array): boolean {
  return record[0] === Tag.first && (!isText(record) || jsonProblem(record) !== undefined);
}

export function isExample(record: Uint8Array): boolean {
  return mayBeExample(record) && findFeatures(record) !== undefined;
}

export interface InferredField extends Field {
  /** Set for integers that are not all 0 or 1, and so cannot have been booleans. */
  isNumber?: boolean;
}

function hasOnlyBits(record: Uint8Array, { parts }: RawFeature): boolean {
  for (let i = 0; i < parts.length; i += 2)
    if (part(record, parts[i], parts[i + 1]).some((byte) => byte > 1)) return false;
  return true;
}

/** Every feature becomes a top-level field, since a name such as `image/width` may or may not stand for nesting. */
export class ExampleObserver {
  readonly #features = new Map<string, { field: InferredField; records: number }>();
  #records = 0;

  /** Records that are not Examples are skipped. */
  observe(record: Uint8Array): void {
    const found = findFeatures(record);
    if (!found) return;
    this.#records++;
    for (const [name, raw] of found) {
      const known = this.#features.get(name) ?? { field: { name, type: 'unknown' }, records: 0 };
      if (known.records++ === 0) this.#features.set(name, known);
      const { field } = known;
      const count = field.shape && field.type !== 'unknown' ? undefined : countValues(record, raw);
      if (count !== 1) field.shape = 'list';
      if (count && field.type === 'unknown')
        field.type = raw.kind === Kind.bytes ? 'string' : raw.kind === Kind.float ? 'float' : 'int64';
      if (raw.kind === Kind.int64) field.isNumber ||= !hasOnlyBits(record, raw);
      for (let i = 0; raw.kind === Kind.bytes && field.type === 'string' && i < raw.parts.length; i += 2)
        if (!isUtf8(part(record, raw.parts[i], raw.parts[i + 1]))) field.type = 'bytes';
    }
  }

  /** In the order of their names, because writers store features in any order. */
  get schema(): Schema {
    return Array.from(
      this.#features.values(),
      ({ field, records }): Field => (records < this.#records ? { ...field, absent: 'null' } : field),
    ).sort((a, b) => (a.name < b.name ? -1 : 1));
  }
}

/** What an `ExampleObserver` would find in the records of all these observers, in their order. */
export function mergeInferred(schemas: readonly Schema[]): Schema {
  const versions = new Map<string, Field[]>();
  for (const field of schemas.flat()) {
    if (!versions.has(field.name)) versions.set(field.name, []);
    versions.get(field.name)?.push(field);
  }
  return Array.from(versions, ([name, all]): Field => {
    const first = all.find(({ type }) => type !== 'unknown')?.type ?? 'unknown';
    const field: Field = {
      name,
      type: first === 'string' && all.some(({ type }) => type === 'bytes') ? 'bytes' : first,
    };
    if (all.some(({ shape }) => shape)) field.shape = 'list';
    if (all.length < schemas.length || all.some(({ absent }) => absent)) field.absent = 'null';
    return field;
  }).sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** Whether records whose feature was inferred as `inferred` can be read as the described field. */
export function fitsInferred(
  { type = 'unknown' }: Field,
  { type: inferred = 'unknown', isNumber }: InferredField,
): boolean {
  if (type === 'unknown' || inferred === 'unknown') return true;
  return KINDS[type] === KINDS[inferred] && type !== 'json' && !(type === 'bool' && isNumber);
}

/** Widens a description, so that it also fits the Examples from which `inferred` was made. They match by feature name. */
export function widenSchema(described: NamedSchema, inferred: NamedSchema): Schema {
  const schema = structuredClone(described.schema) as Field[];
  const others = new Map(inferred.schema.map((field) => [field.name, field]));
  const root = FieldNode.rootOf(schema);
  for (const { feature, field, featureType } of root.leaves()) {
    const other = others.get(feature);
    others.delete(feature);
    if (!other || other.absent) field.absent ??= 'missing';
    if (!other) continue;
    if (!fitsInferred(field, other))
      throw conflictError(feature, `${typeName(other)} in ${inferred.name}`, `${typeName(field)} in ${described.name}`);
    if (field.type === 'unknown') field.type = other.type;
    else if (other.type === 'bytes' && field.type !== 'bytes') field.type = 'string|bytes';
    if (other.shape && !featureType.includes('[') && field.type !== 'json') field.shape = 'mixed';
  }
  for (const { name, type, shape } of others.values()) {
    const own = root.children.get(name)?.field;
    if (own) Object.assign(own, { type, shape });
    else schema.push({ name, type, shape, absent: 'missing' });
  }
  return schema;
}
