// Turns what was seen in rows into their description.

import { describe } from '../base/options.js';
import { warn } from '../base/text.js';
import { bitsOfType, type FieldStats, type ObjectStats, Seen, typeOfBits } from './field-stats.js';
import { fitsInferred, widenSchema } from './infer-examples.js';
import { conflictError, type NamedSchema, typeName, typesDiffer } from './merge-schemas.js';
import type { FeatureOverrides } from './overrides.js';
import type { RowObserver } from './row-observer.js';
import { type Field, featureName, type Schema } from './schema.js';

const SHAPES = Seen.scalar | Seen.list;
const UNEVEN = Seen.ragged | Seen.irregular;
const FORCED_TYPES = { int: 'int64', float: 'float', string: 'string' } as const;

/** Why a field is stored as JSON text. */
interface JsonCause {
  /** Empty if that was asked for. */
  reason: string;
  /** The row that shows it, if that is not the field's own `place`. */
  place?: string;
}

function shapeOf(bits: number): Field['shape'] {
  return bits & Seen.list ? (bits & Seen.scalar ? 'mixed' : 'list') : undefined;
}

function absentOf({ filled, nulls, empties, stored }: FieldStats, { count }: ObjectStats): Field['absent'] {
  // The records that a file has already must keep their meaning.
  if (stored?.absent === 'empty') return 'empty';
  return filled + nulls + empties < count ? 'missing' : nulls > 0 ? 'null' : empties > 0 ? 'empty' : undefined;
}

/** A field's type in the rows alone, for a message. */
function observedName({ seen, object, items }: FieldStats): string {
  const type = seen & (SHAPES | Seen.irregular) ? (typeOfBits(seen) ?? 'json') : undefined;
  const value = type && typeName({ name: '', type, shape: type === 'json' ? undefined : shapeOf(seen) });
  return value ?? (items && !object ? 'a list of objects' : 'an object');
}

class TypeChooser {
  readonly notices: string[] = [];
  readonly #overrides: FeatureOverrides;
  readonly #target: NamedSchema | undefined;
  /** The features of a file without a description that is appended to. */
  readonly #inferred: Map<string, Field>;

  constructor(overrides: FeatureOverrides, target: NamedSchema | undefined) {
    this.#overrides = overrides;
    this.#target = target;
    this.#inferred = new Map(target?.isInferred ? target.schema.map((field) => [field.name, field]) : []);
  }

  /** `uneven` lists the fields that must be JSON, because they do not line up in their list. */
  fieldsOf(object: ObjectStats, parent?: string, uneven: readonly FieldStats[] = []): Field[] {
    const fields: Field[] = [];
    for (const [name, stats] of object.fields) {
      const feature = featureName(parent, name);
      if (this.#overrides.typeOf(feature) === 'skip' && !stats.stored) continue;
      const cause = uneven.includes(stats)
        ? { reason: 'it does not have one value in each object of its list' }
        : this.#whyJson(stats, name, feature, object);
      const field = cause ? this.#jsonField(stats, name, feature, cause) : this.#typedField(stats, name, feature);
      const absent = absentOf(stats, object);
      if (absent && !(absent === 'empty' && field.type === 'json')) field.absent = absent;
      this.#checkTarget(stats, field, feature, cause);
      fields.push(field);
    }
    return fields;
  }

  #bitsOf({ seen, declared }: FieldStats, feature: string): number {
    const inferred = seen & SHAPES ? this.#inferred.get(feature) : undefined;
    const own = typeOfBits(seen);
    // The file's kind of number wins. Booleans, text and bytes that fit it keep their own types.
    const keepsOwn =
      !inferred || (own !== 'int64' && own !== 'float' && fitsInferred({ name: '', type: own }, inferred));
    return seen | declared | (keepsOwn ? 0 : bitsOfType(inferred.type ?? 'unknown', true));
  }

  /** The fields of a list's objects that cannot be lists themselves. */
  #unevenIn({ items }: FieldStats, feature: string): FieldStats[] {
    return [...(items?.fields ?? [])].flatMap(([name, stats]) => {
      const isJson = stats.declared & Seen.json || this.#overrides.typeOf(featureName(feature, name)) === 'json';
      return !isJson && stats.hasAny(UNEVEN) ? [stats] : [];
    });
  }

  /** Why the field must be stored as JSON text, if it must. */
  #whyJson(stats: FieldStats, name: string, feature: string, siblings: ObjectStats): JsonCause | undefined {
    const forced = this.#overrides.typeOf(feature);
    if (forced === 'json') return { reason: '' };
    if (forced && forced !== 'skip') return undefined;
    const bits = this.#bitsOf(stats, feature);
    if (bits & Seen.json) return { reason: '' };
    if (bits & Seen.irregular)
      return { reason: 'it is a list that holds lists or nulls, or objects beside other values' };
    if (!typeOfBits(bits)) {
      const isMixed = bits & (Seen.text | Seen.bytes | Seen.decimal);
      return { reason: isMixed ? 'its values are of different types' : 'it holds an integer past int64' };
    }
    if (stats.object && stats.items) return { reason: 'it is an object in some rows and a list of them in others' };
    const uneven = this.#unevenIn(stats, feature);
    // Images and other bytes stay a list of bytes, whatever lies beside them.
    const hasBytes = [...(stats.items?.fields.values() ?? [])].some(
      (each) => !uneven.includes(each) && each.hasAny(Seen.bytes),
    );
    if (uneven.length > 0 && !hasBytes)
      return { reason: 'it is a list of objects whose fields differ, are null or are lists', place: uneven[0].place };
    return hasNameClash(stats, name, siblings)
      ? { reason: 'a field within it and one beside it would have the same feature name' }
      : undefined;
  }

  #jsonField(stats: FieldStats, name: string, feature: string, { reason, place = stats.place }: JsonCause): Field {
    if (reason)
      this.notices.push(
        `The field ${describe(feature)} is stored as JSON text, because ${reason}${place ? ` (${place})` : ''}.`,
      );
    return { name, type: 'json' };
  }

  #typedField(stats: FieldStats, name: string, feature: string): Field {
    const field: Field = { name };
    const forced = this.#overrides.typeOf(feature) as keyof typeof FORCED_TYPES | 'skip' | undefined;
    const isForced = forced !== undefined && forced !== 'skip';
    const bits = isForced
      ? stats.seen | (stats.seen & SHAPES && !stats.stored ? 0 : stats.declared)
      : this.#bitsOf(stats, feature);
    const type = isForced ? FORCED_TYPES[forced] : typeOfBits(bits);
    const object = isForced && !stats.stored ? undefined : (stats.items ?? stats.object);
    // An empty list belongs to the list of objects, if there is one.
    if (type !== 'unknown' || stats.stored?.type || (bits & Seen.list && !stats.items)) {
      field.type = type;
      if (shapeOf(bits)) field.shape = shapeOf(bits);
    }
    if (type === 'int64' && stats.classes) field.classes = stats.classes;
    if (object) field.fields = this.fieldsOf(object, feature, this.#unevenIn(stats, feature));
    if (object && stats.items) field.repeated = true;
    return field;
  }

  #checkTarget(stats: FieldStats, field: Field, feature: string, cause: JsonCause | undefined): void {
    const earlier = stats.stored ?? this.#inferred.get(feature);
    if (!earlier || !(stats.stored ? typesDiffer(earlier, field) : !fitsInferred(field, earlier))) return;
    const forced = this.#overrides.typeOf(feature);
    const { reason, place = stats.place }: Partial<JsonCause> = cause ?? {};
    const own = forced
      ? `${typeName(field)} by --feature`
      : `${reason && stats.items && earlier.repeated ? 'one whose objects differ' : observedName(stats)} in ${place || 'the input'}`;
    throw conflictError(feature, `${typeName(earlier)} in ${this.#target?.name}`, own);
  }
}

/** Whether a field within this one has the feature name of one beside it, as `{"a": {"b": 1}}` and `{"a/b": 2}` do. */
function hasNameClash(stats: FieldStats, name: string, siblings: ObjectStats): boolean {
  if (!stats.object && !stats.items) return false;
  const namesIn = (each: FieldStats, prefix: string): string[] => [
    prefix,
    ...[each.object, each.items].flatMap((inner) =>
      [...(inner?.fields ?? [])].flatMap(([key, child]) => namesIn(child, `${prefix}/${key}`)),
    ),
  ];
  const beside = siblings.slashed.flatMap((key) =>
    key.startsWith(`${name}/`) ? namesIn(siblings.field(key), key) : [],
  );
  const own = new Set(beside.length > 0 ? namesIn(stats, name) : []);
  return beside.some((each) => own.has(each));
}

/**
 * The description of all observed rows, which for an append also covers the file's own. It gives a notice for each field
 * that is stored as JSON text.
 */
export function chooseTypes({ root, target }: RowObserver, overrides: FeatureOverrides): Schema {
  const chooser = new TypeChooser(overrides, target);
  const schema = chooser.fieldsOf(root);
  overrides.checkUsed(schema);
  const whole = target?.isInferred ? widenSchema({ name: 'the new rows', schema }, target) : schema;
  for (const notice of chooser.notices) warn(notice);
  return whole;
}
