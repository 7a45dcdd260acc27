import protobuf from 'protobufjs/minimal.js';
import { isBytes } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { checkKeys, describe } from '../base/options.js';
import {
  type Described,
  type DescribedLists,
  type Feature,
  type FeatureDescription,
  type Features,
  type Kind,
  type ParsedType,
  parseDescription,
  type SequenceDescription,
  type ViewOf,
} from './features.js';
import { tensorflow } from './generated/example.js';

export interface SequenceExample<B extends Uint8Array = Uint8Array> {
  context: Features<B>;
  featureLists: Record<string, Feature<B>[]>;
}

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

function refuseUnknown(): never {
  throw new Error('unknown field');
}

/** Unknown fields are refused, because many byte strings would parse as a message that has only those. */
function parse<T>(type: { decode(reader: protobuf.Reader): T }, record: Uint8Array): T | undefined {
  if (!isBytes(record)) throw new TypeError(`An Example is decoded from a Uint8Array; got ${describe(record)}.`);
  try {
    return type.decode(Object.assign(protobuf.Reader.create(record), { skipType: refuseUnknown }));
  } catch {
    return undefined;
  }
}

function toFeature(feature: tensorflow.Feature.$Properties | null | undefined): Feature {
  if (feature?.floatList) return Float32Array.from(feature.floatList.value ?? []);
  if (!feature?.int64List) return [...(feature?.bytesList?.value ?? [])];
  const longs = (feature.int64List.value ?? []) as { low: number; high: number }[];
  const values = new BigInt64Array(longs.length);
  for (const [i, { low, high }] of longs.entries()) values[i] = (BigInt(high) << 32n) | BigInt(low >>> 0);
  return values;
}

function toFeatures(features: tensorflow.Features.$Properties | null | undefined): Features {
  return Object.fromEntries((features?.pairs ?? []).map(({ name, feature }) => [name ?? '', toFeature(feature)]));
}

export function tryDecodeExample(record: Uint8Array): Features | undefined {
  const example = parse(tensorflow.Example, record);
  return example && toFeatures(example.features);
}

export function tryDecodeSequenceExample(record: Uint8Array): SequenceExample | undefined {
  const example = parse(tensorflow.SequenceExample, record);
  const lists = (example?.featureLists?.pairs ?? []).map(({ name, list }) => [
    name ?? '',
    (list?.feature ?? []).map(toFeature),
  ]);
  return example && { context: toFeatures(example.context), featureLists: Object.fromEntries(lists) };
}

function mismatchError(name: string, what: string): ArrayRecordError {
  return new ArrayRecordError('BAD_INPUT', `the feature ${describe(name)} ${what}.`);
}

function convertFeature(name: string, stored: Feature, { base, kind, isList }: ParsedType): unknown {
  const actual: Kind = Array.isArray(stored) ? 'bytes' : stored instanceof Float32Array ? 'float' : 'int64';
  if (stored.length > 0 && actual !== kind)
    throw mismatchError(name, `holds ${actual} values, and the description says ${base}`);
  if (!isList && stored.length !== 1)
    throw mismatchError(name, `holds ${stored.length} values, not one. Describe it as '${base}[]'`);
  let values: ArrayLike<unknown> = stored;
  if (base === 'string') {
    try {
      values = Array.from(stored as Uint8Array[], (bytes) => utf8.decode(bytes));
    } catch {
      throw mismatchError(name, "is not UTF-8. Describe it as 'bytes'");
    }
  } else if (base === 'int') {
    const numbers = Array.from(stored as BigInt64Array, Number);
    if (!numbers.every(Number.isSafeInteger))
      throw mismatchError(name, "holds an integer past 2^53. Describe it as 'bigint'");
    values = numbers;
  } else if (actual !== kind) values = { bytes: [], int64: new BigInt64Array(), float: new Float32Array() }[kind];
  return isList ? values : values[0];
}

function select<V>(
  stored: Record<string, V>,
  description: FeatureDescription,
  convert: (name: string, value: V, type: ParsedType) => unknown,
): object {
  const entries = parseDescription(description).map(([name, type]) => {
    if (Object.hasOwn(stored, name)) return [name, convert(name, stored[name], type)];
    if (type.isOptional) return [name, undefined];
    throw mismatchError(name, `is missing. The record has ${Object.keys(stored).join(', ') || 'none'}`);
  });
  return Object.fromEntries(entries);
}

/**
 * Decodes a `tf.train.Example`. Its bytes values are views of `record`.
 *
 * @example
 * const { image, label } = decodeExample(record, { image: 'bytes', label: 'int' });
 */
export function decodeExample<const D extends FeatureDescription, R extends Uint8Array = Uint8Array>(
  record: R,
  description: D,
): Described<D, ViewOf<R>>;
export function decodeExample<R extends Uint8Array>(record: R): Features<ViewOf<R>>;
export function decodeExample(record: Uint8Array): Features;
export function decodeExample(record: Uint8Array, description?: FeatureDescription): object {
  const features = tryDecodeExample(record);
  if (!features) throw new ArrayRecordError('BAD_INPUT', 'this is not a tf.train.Example.');
  // `array.map(decodeExample)` passes an index here.
  return description === undefined || typeof description === 'number'
    ? features
    : select(features, description, convertFeature);
}

/**
 * Decodes a `tf.train.SequenceExample`.
 *
 * @example
 * const { context, featureLists } = decodeSequenceExample(record, { context: { id: 'int' }, featureLists: { frames: 'float[]' } });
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
  const example = tryDecodeSequenceExample(record);
  if (!example) throw new ArrayRecordError('BAD_INPUT', 'this is not a tf.train.SequenceExample.');
  if (description === undefined || typeof description === 'number') return example;
  checkKeys('SequenceExample description', description, ['context', 'featureLists']);
  return {
    context: select(example.context, description.context ?? {}, convertFeature),
    featureLists: select(example.featureLists, description.featureLists ?? {}, (name, steps, type) =>
      steps.map((step) => convertFeature(name, step, type)),
    ),
  };
}
