import { isBytes } from '../base/bytes.js';
import type { Bytes } from '../base/host.js';
import { checkKeys, describe, tagOf } from '../base/options.js';
import { hasLoneSurrogate, warn } from '../base/text.js';
import { allocateList } from './example-reader.js';
import { type ValueList, writeExample } from './example-writer.js';
import {
  type FeatureDescription,
  type FeatureInput,
  type InputFor,
  KIND_NAMES,
  Kind,
  type ObjectOf,
  type ParsedType,
  parseTypes,
  type SequenceDescription,
} from './features.js';
import { toJson } from './json-writer.js';
import { fromPlain, isInt64, isList } from './values.js';
import { ListType } from './varints.js';

/** Typed arrays whose values need no check to be integers of 32 bits. */
const INT32_ARRAYS = ['Int8Array', 'Uint8ClampedArray', 'Int16Array', 'Uint16Array'];

/** The features whose lone surrogates have been warned of. */
const warnedOf = new Set<string>();

/** The name of a typed array of numbers. It is empty for any other value. */
function arrayType(value: unknown): string {
  return isList(value) && !Array.isArray(value) ? value[Symbol.toStringTag] : '';
}

function listOf(value: unknown): ArrayLike<unknown> {
  return isList(value) ? value : [value];
}

/** Returns `undefined` for an empty array, whose kind cannot be inferred. */
function kindOf(value: unknown): Kind | undefined {
  if (arrayType(value)) return arrayType(value).startsWith('Float') ? Kind.float : Kind.int64;
  const values = listOf(value) as unknown[];
  if (values.length === 0) return undefined;
  if (typeof values[0] === 'string' || isBytes(values[0])) return Kind.bytes;
  return values.some((each) => typeof each === 'number' && !Number.isInteger(each)) ? Kind.float : Kind.int64;
}

function fitsJson(value: unknown): boolean {
  try {
    fromPlain(value);
    return true;
  } catch {
    return false;
  }
}

function refusal(name: string, kind: Kind, value: unknown, Class: ErrorConstructor = TypeError): Error {
  const isScalar = /String|Number|BigInt$|Boolean|Uint8Array/.test(tagOf(value));
  const got = isScalar ? `${describe(value)}, and its type is ${KIND_NAMES[kind]}` : describe(value);
  return new Class(
    `The feature ${describe(name)} holds ${got}. A feature is a string, a Uint8Array, a float32, an int64 (a bigint past 2^53), or a flat array of one of these. Convert it${fitsJson(value) ? ", or describe it as 'json', along with every other feature to keep" : ''}.`,
  );
}

function toBytesList(name: string, values: ArrayLike<unknown>): (string | Uint8Array)[] {
  return Array.from(values, (value) => {
    if (typeof value === 'string' && hasLoneSurrogate(value) && !warnedOf.has(name)) {
      warnedOf.add(name);
      warn(
        `The feature ${describe(name)} has a lone surrogate, which became U+FFFD. Describe it as 'json' to keep those.`,
      );
    }
    if (typeof value === 'string' || isBytes(value)) return value;
    throw refusal(name, Kind.bytes, value);
  });
}

function toJsonList(name: string, values: ArrayLike<unknown>): string[] {
  try {
    return Array.from(values, (each) => toJson(fromPlain(each)));
  } catch (error) {
    (error as Error).message = `The feature ${describe(name)}: ${(error as Error).message}`;
    throw error;
  }
}

function toFloatList(name: string, values: ArrayLike<unknown>): Float32Array {
  if (values instanceof Float32Array) return values;
  const floats = allocateList(ListType.float32, values.length) as Float32Array;
  for (let i = 0; i < floats.length; i++) {
    const value = values[i];
    if (typeof value !== 'number' && typeof value !== 'bigint') throw refusal(name, Kind.float, value);
    floats[i] = Number(value);
    if (!Number.isFinite(floats[i]) && Number.isFinite(Number(value)))
      throw refusal(name, Kind.float, value, RangeError);
  }
  return floats;
}

function toInt64(name: string, value: unknown): bigint {
  if (!['number', 'bigint', 'boolean'].includes(typeof value)) throw refusal(name, Kind.int64, value);
  const isExact = typeof value === 'number' ? Number.isSafeInteger(value) : isInt64(BigInt(value as bigint));
  if (!isExact) throw refusal(name, Kind.int64, value, RangeError);
  return BigInt(value as bigint);
}

function toIntegerList(name: string, values: ArrayLike<unknown>): Int32Array | BigInt64Array {
  const type = arrayType(values);
  if (type === 'Int32Array' || type === 'BigInt64Array') return values as Int32Array;
  const small = allocateList(ListType.int32, values.length) as Int32Array;
  if (INT32_ARRAYS.includes(type)) small.set(values as Int16Array);
  else {
    for (let i = 0; i < small.length; i++) {
      const value = values[i];
      if (typeof value !== 'number' || (value | 0) !== value)
        return BigInt64Array.from(values, (each) => toInt64(name, each));
      small[i] = value;
    }
  }
  return small;
}

/** `inferred` is the kind to use without a description. */
function toValueList(
  name: string,
  value: unknown,
  type: ParsedType | undefined,
  inferred: Kind | undefined,
): ValueList {
  const isJson = type?.base === 'json';
  const values = isJson && !type.isList ? [value] : listOf(value);
  if (type && !type.isList && values.length !== 1) {
    throw new TypeError(
      `The feature ${describe(name)} has ${values.length} values, not one. Describe it as '${type.base}[]'.`,
    );
  }
  if (isJson) return toJsonList(name, values);
  const kind = type?.kind ?? inferred;
  if (kind === Kind.bytes) return toBytesList(name, values);
  return kind === Kind.float ? toFloatList(name, values) : kind && toIntegerList(name, values);
}

/** Converts each feature that is to be written. */
function selectFeatures<T>(
  given: unknown,
  description: FeatureDescription | undefined,
  convert: (name: string, value: unknown, type: ParsedType | undefined) => T,
): Map<string, T> {
  if (tagOf(given) !== 'Object') throw new TypeError(`Features must be a plain object; got ${describe(given)}.`);
  const values = given as Record<string, unknown>;
  // `array.map(encodeExample)` passes an index as the description.
  const types: [string, ParsedType?][] =
    description === undefined || typeof description === 'number'
      ? Object.keys(values).map((name) => [name])
      : parseTypes(description);
  const features = new Map<string, T>();
  for (const [name, type] of types) {
    const value = Object.hasOwn(values, name) ? values[name] : undefined;
    if (value !== null && value !== undefined) features.set(name, convert(name, value, type));
    else if (type && !type.isOptional) throw new TypeError(`The feature ${describe(name)} is missing.`);
  }
  return features;
}

function toValueLists(given: unknown, description: FeatureDescription | undefined): Map<string, ValueList> {
  return selectFeatures(given, description, (name, value, type) =>
    toValueList(name, value, type, type ? undefined : kindOf(value)),
  );
}

/**
 * Encodes a `tf.train.Example`. Without a description, text and bytes make a bytes list, integers
 * an int64 list, and other numbers a float list. So describe a float that may be whole, such as 1.
 * With a description, only the features that it names are written. The type `json` stores a nested value as JSON text.
 *
 * @example
 * ```js
 * const row = { text: 'hello', score: 1, meta: { lang: 'en' } };
 * const record = encodeExample(row, { text: 'string', score: 'float', meta: 'json' });
 * ```
 */
export function encodeExample<T extends ObjectOf<T, FeatureInput>>(
  features: T,
  description?: FeatureDescription,
): Bytes;
export function encodeExample<const D extends FeatureDescription>(features: InputFor<D>, description: D): Bytes;
export function encodeExample(features: object, description?: FeatureDescription): Bytes {
  return writeExample(toValueLists(features, description));
}

/**
 * Encodes a `tf.train.SequenceExample`. Each feature list has one value, or list of values, for each step.
 *
 * @example
 * ```js
 * const record = encodeSequenceExample({ context: { id: 7 }, featureLists: { frames: [[0.5, 1], [2, 3]] } });
 * ```
 */
export function encodeSequenceExample<
  C extends ObjectOf<C, FeatureInput>,
  L extends ObjectOf<L, readonly FeatureInput[] | undefined>,
>(example: { context?: C; featureLists?: L }, description?: SequenceDescription): Bytes {
  checkKeys('SequenceExample', example, ['context', 'featureLists']);
  const lists = selectFeatures(example.featureLists ?? {}, description?.featureLists, (name, steps, type) => {
    if (!Array.isArray(steps))
      throw new TypeError(`The feature list ${describe(name)} must be an array of steps; got ${describe(steps)}.`);
    // All steps of a list must be of one kind.
    const kinds = steps.map(kindOf);
    const kind = kinds.includes(Kind.float) ? Kind.float : kinds.find(Boolean);
    return steps.map((step) => toValueList(name, step, type, kind));
  });
  return writeExample(toValueLists(example.context ?? {}, description?.context), lists);
}
