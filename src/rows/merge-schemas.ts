// One description for the records of several files.

import { ArrayRecordError } from '../base/errors.js';
import { describe } from '../base/options.js';
import { warn } from '../base/text.js';
import { type Field, featureName, leavesOf, type Schema, type ValueType } from './schema.js';

/** A description, and the file that has it. */
export interface NamedSchema {
  name: string;
  schema: Schema;
  /** Set if the file does not store it, and it was inferred from the records. */
  isInferred?: boolean;
}

function knownType({ type }: Field): ValueType | undefined {
  return type === 'unknown' ? undefined : type;
}

/** A field's type, for a message. */
export function typeName({ type, shape, fields, repeated }: Field): string {
  const value =
    type === 'unknown' ? 'an empty list' : shape === 'list' ? `${type}[]` : shape ? `${type} or ${type}[]` : type;
  return [value, fields && (repeated ? 'a list of objects' : 'an object')].filter(Boolean).join(' or ');
}

/** Whether two files' versions of a field differ, apart from the fields within it. One that was always null or empty fits any. */
export function typesDiffer(a: Field, b: Field): boolean {
  if (![a, b].every((field) => knownType(field) || field.fields)) return false;
  const isSameValue = knownType(a) === knownType(b) && (!knownType(a) || a.shape === b.shape);
  return !isSameValue || !a.fields !== !b.fields || a.repeated !== b.repeated;
}

/** `first` and `second` each give a type and where it is found. */
export function conflictError(feature: string, first: string, second: string): ArrayRecordError {
  const remedy =
    "Join them in a new file with `arrayrecord convert --encode example` (`encode: 'example'`), which finds a type for both.";
  return new ArrayRecordError('BAD_INPUT', `the field ${describe(feature)} is ${first}, and ${second}. ${remedy}`);
}

/** The longer of two lists of classes, which must begin with the other. */
export function mergeClasses(feature: string, a: Field['classes'], b: Field['classes']): Field['classes'] {
  const at = a?.findIndex((name, i) => name !== (b?.[i] ?? name)) ?? -1;
  if (at < 0) return (a?.length ?? 0) > (b?.length ?? 0) ? a : b;
  const reason = `the field ${describe(feature)} has ${at} for ${describe(a?.[at])} in one input, and for ${describe(b?.[at])} in another. Pack their folders in one run, or add one folder with \`convert --append\` (\`append: true\`).`;
  throw new ArrayRecordError('BAD_INPUT', reason);
}

class SchemaMerger {
  /** The file in which each field of the result first had its type. */
  readonly #origins = new Map<Field, string>();

  /** `earlier` is `undefined` for the first file. */
  merge(earlier: Schema | undefined, added: Schema, path: string, parent?: string): Field[] {
    const merged = new Map(earlier?.map((field) => [field.name, field]));
    const names = new Set(added.map(({ name }) => name));
    for (const field of earlier ?? []) if (!names.has(field.name)) this.#setAbsent(field, 'missing', parent);
    for (const field of added) {
      const known = merged.get(field.name) ?? { name: field.name, absent: earlier && 'missing' };
      merged.set(field.name, this.#mergeField(known, field, path, parent));
    }
    return [...merged.values()];
  }

  /** Changes and returns `known`. */
  #mergeField(known: Field, added: Field, path: string, parent: string | undefined): Field {
    const feature = featureName(parent, added.name);
    if (typesDiffer(known, added))
      throw conflictError(
        feature,
        `${typeName(known)} in ${this.#origins.get(known)}`,
        `${typeName(added)} in ${path}`,
      );
    if (!knownType(known) && !known.fields) this.#origins.set(known, path);
    if (added.type) {
      const [typed, other] = knownType(known) ? [known, added] : [added, known];
      const shape = typed.shape ?? (other.type === 'unknown' && typed.type !== 'json' ? 'mixed' : undefined);
      Object.assign(known, { type: typed.type, shape });
    }
    known.classes = mergeClasses(feature, known.classes, added.classes);
    if (added.fields)
      Object.assign(known, { fields: this.merge(known.fields, added.fields, path, feature), repeated: added.repeated });
    if (added.absent) this.#setAbsent(known, added.absent, parent);
    return known;
  }

  #setAbsent(field: Field, absent: NonNullable<Field['absent']>, parent: string | undefined): void {
    const earlier = field.absent ?? absent;
    if (earlier !== absent && [earlier, absent].includes('empty')) {
      warn(
        `The field ${describe(featureName(parent, field.name))} is an empty object in some inputs and absent in others, and their records do not show which. It is now absent in all of those rows. Converting with --encode example keeps them apart.`,
      );
    }
    field.absent = earlier === absent ? absent : 'missing';
  }
}

/** Fails if two files give one field different types. Returns `undefined` for no files. */
export function mergeSchemas(sources: readonly NamedSchema[]): Schema | undefined {
  const distinct = sources.filter(({ schema }, i) => schema !== sources[i - 1]?.schema);
  if (distinct.length <= 1) return distinct[0]?.schema;
  const merger = new SchemaMerger();
  const merged = distinct.reduce<Schema | undefined>(
    (sum, { name, schema }) => merger.merge(sum, schema, name),
    undefined,
  );
  const features = new Set<string>();
  for (const { feature } of leavesOf(merged as Schema)) {
    if (features.has(feature)) throw conflictError(feature, 'nested in one input', 'a name with a slash in another');
    features.add(feature);
  }
  return merged;
}
