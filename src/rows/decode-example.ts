import { isBytes } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { checkKeys, describe } from '../base/options.js';
import {
  allocateList,
  countValues,
  findFeatures,
  type RawFeature,
  type RawFeatures,
  type RawList,
  readValues,
} from './example-reader.js';
import {
  type Described,
  type DescribedLists,
  type Feature,
  type FeatureDescription,
  type Features,
  KIND_NAMES,
  Kind,
  type ParsedType,
  parseTypes,
  type SequenceDescription,
  type ViewOf,
} from './features.js';
import { parseJson } from './json-parser.js';
import { toObject, toPlain } from './values.js';
import { ListType } from './varints.js';

export interface SequenceExample<B extends Uint8Array = Uint8Array> {
  context: Features<B>;
  featureLists: Record<string, Feature<B>[]>;
}

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

export function notAnExample(type = 'Example'): ArrayRecordError {
  return new ArrayRecordError('BAD_INPUT', `this is not a tf.train.${type}.`);
}

function mismatchError(name: string, what: string): ArrayRecordError {
  return new ArrayRecordError('BAD_INPUT', `the feature ${describe(name)} ${what}.`);
}

export function checkRecord(record: unknown): void {
  if (!isBytes(record)) throw new TypeError(`An Example is decoded from a Uint8Array; got ${describe(record)}.`);
}

function bytesValues(record: Uint8Array, { parts }: RawFeature): Uint8Array[] {
  const values: Uint8Array[] = [];
  for (let i = 0; i < parts.length; i += 2) values.push(record.subarray(parts[i], parts[i + 1]));
  return values;
}

/** Returns `undefined` if its integers are malformed. */
function toFeature(record: Uint8Array, raw: RawFeature): Feature | undefined {
  if (raw.kind !== Kind.float && raw.kind !== Kind.int64) return bytesValues(record, raw);
  const type = raw.kind === Kind.float ? ListType.float32 : ListType.int64;
  const values = allocateList(type, countValues(record, raw));
  return readValues(record, raw, type, values, 0) ? (values as Feature) : undefined;
}

function toFeatures(record: Uint8Array, found: RawFeatures | undefined): Map<string, Feature> | undefined {
  const features = new Map<string, Feature>();
  for (const [name, raw] of found ?? []) {
    const feature = toFeature(record, raw);
    if (!feature) return undefined;
    features.set(name, feature);
  }
  return found && features;
}

/** The features of a record in their stored order, or `undefined` if it is no Example. */
export function tryDecodeExample(record: Uint8Array): Map<string, Feature> | undefined {
  return toFeatures(record, findFeatures(record));
}

export function tryDecodeSequenceExample(record: Uint8Array): SequenceExample | undefined {
  const found = new Map<string, RawFeature[]>();
  const context = toFeatures(record, findFeatures(record, 0, record.length, found));
  const lists = Array.from(found, ([name, steps]) => [name, steps.map((step) => toFeature(record, step))] as const);
  if (!context || lists.some(([, steps]) => steps.includes(undefined))) return undefined;
  return { context: toObject(context), featureLists: toObject(lists) as SequenceExample['featureLists'] };
}

/** The feature of that name, or `undefined` if it is absent and may be. */
export function featureNamed<T>(
  found: ReadonlyMap<string, T>,
  name: string,
  { isOptional }: ParsedType,
): T | undefined {
  const feature = found.get(name);
  if (feature || isOptional) return feature;
  throw mismatchError(name, `is missing. The record has ${[...found.keys()].join(', ') || 'none'}`);
}

/** Returns the number of a feature's values, once their kind and number have been checked against its type. */
export function checkFeature(
  bytes: Uint8Array,
  name: string,
  raw: RawFeature,
  { base, kind, isList }: ParsedType,
): number {
  const count = countValues(bytes, raw);
  if (count > 0 && raw.kind !== kind)
    throw mismatchError(name, `holds ${KIND_NAMES[raw.kind]} values, and the description says ${base}`);
  if (!isList && count !== 1) throw mismatchError(name, `holds ${count} values, not one. Describe it as '${base}[]'`);
  return count;
}

/** Decodes a checked feature to `out`, from value `first` on. */
export function readFeatureAs(
  bytes: Uint8Array,
  name: string,
  raw: RawFeature,
  { base, kind, listType }: ParsedType,
  out: RawList,
  first: number,
): void {
  if (raw.kind !== kind || readValues(bytes, raw, listType, out, first)) return;
  if (!toFeature(bytes, raw)) throw notAnExample();
  const limit = base === 'int' ? '2^53' : '2^31';
  throw mismatchError(name, `holds an integer past ${limit}. Describe it as '${base === 'int' ? 'bigint' : 'int64'}'`);
}

/** A value of a type that no typed array holds: text, JSON or a boolean. */
export function convertValue(name: string, base: ParsedType['base'], value: Uint8Array | number): unknown {
  if (typeof value === 'number') {
    if (value === 0 || value === 1) return value === 1;
    throw mismatchError(name, `holds ${value}, which is no boolean. Describe it as 'int'`);
  }
  try {
    return base === 'bytes' ? value : base === 'json' ? toPlain(parseJson(utf8.decode(value))) : utf8.decode(value);
  } catch {
    throw mismatchError(name, `is not ${base === 'json' ? 'JSON' : 'UTF-8'}. Describe it as 'bytes'`);
  }
}

function convertFeature(record: Uint8Array, name: string, raw: RawFeature, type: ParsedType): unknown {
  const count = checkFeature(record, name, raw, type);
  let values: ArrayLike<unknown>;
  if (type.kind === Kind.bytes) {
    values = count === 0 ? [] : bytesValues(record, raw).map((value) => convertValue(name, type.base, value));
  } else {
    const numbers = allocateList(type.listType, count);
    readFeatureAs(record, name, raw, type, numbers, 0);
    values = numbers;
    if (type.base === 'bool') values = Array.from(numbers as Int32Array, (value) => convertValue(name, 'bool', value));
    else if (type.base === 'int' && type.isList) {
      const list: number[] = new Array(count);
      for (let i = 0; i < count; i++) list[i] = numbers[i] as number;
      values = list;
    }
  }
  return type.isList ? values : values[0];
}

function select<V>(
  found: ReadonlyMap<string, V>,
  description: FeatureDescription,
  convert: (name: string, value: V, type: ParsedType) => unknown,
): object {
  return toObject(
    parseTypes(description).map(([name, type]) => {
      const value = featureNamed(found, name, type);
      return [name, value && convert(name, value, type)];
    }),
  );
}

/**
 * Decodes a `tf.train.Example`. A description selects features and gives each a type. Without one, each feature is an
 * array of bytes values, a `BigInt64Array` or a `Float32Array`. Bytes values are views of `record`.
 *
 * @example
 * ```js
 * const record = encodeExample({ text: 'good', label: 1 });
 * const { text, label } = decodeExample(record, { text: 'string', label: 'int' });
 * ```
 */
export function decodeExample<const D extends FeatureDescription, R extends Uint8Array = Uint8Array>(
  record: R,
  description: D,
): Described<D, ViewOf<R>>;
export function decodeExample<R extends Uint8Array>(record: R): Features<ViewOf<R>>;
export function decodeExample(record: Uint8Array): Features;
export function decodeExample(record: Uint8Array, description?: FeatureDescription): object {
  checkRecord(record);
  // `array.map(decodeExample)` passes an index here.
  if (description === undefined || typeof description === 'number') {
    const features = tryDecodeExample(record);
    if (features) return toObject(features);
  } else {
    const found = findFeatures(record);
    if (found) return select(found, description, (name, raw, type) => convertFeature(record, name, raw, type));
  }
  throw notAnExample();
}

/**
 * Decodes a `tf.train.SequenceExample`. Each feature list becomes an array of steps, and its type in the description is
 * the type of one step.
 *
 * @example
 * ```js
 * const record = encodeSequenceExample({ context: { id: 7 }, featureLists: { frames: [[0.5, 1], [2, 3]] } });
 * const description = { context: { id: 'int' }, featureLists: { frames: 'float[]' } };
 * const { context, featureLists } = decodeSequenceExample(record, description);
 * ```
 */
export function decodeSequenceExample<
  const C extends FeatureDescription,
  const L extends FeatureDescription,
  R extends Uint8Array = Uint8Array,
>(
  record: R,
  description: SequenceDescription<C, L>,
): { context: Described<C, ViewOf<R>>; featureLists: DescribedLists<L, ViewOf<R>> };
export function decodeSequenceExample<R extends Uint8Array>(record: R): SequenceExample<ViewOf<R>>;
export function decodeSequenceExample(record: Uint8Array): SequenceExample;
export function decodeSequenceExample(record: Uint8Array, description?: SequenceDescription): object {
  checkRecord(record);
  if (description === undefined || typeof description === 'number') {
    const example = tryDecodeSequenceExample(record);
    if (example) return example;
    throw notAnExample('SequenceExample');
  }
  const lists = new Map<string, RawFeature[]>();
  const context = findFeatures(record, 0, record.length, lists);
  if (!context) throw notAnExample('SequenceExample');
  checkKeys('SequenceExample description', description, ['context', 'featureLists']);
  return {
    context: select(context, description.context ?? {}, (name, raw, type) => convertFeature(record, name, raw, type)),
    featureLists: select(lists, description.featureLists ?? {}, (name, steps, type) =>
      steps.map((step) => convertFeature(record, name, step, type)),
    ),
  };
}
