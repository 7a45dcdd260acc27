import { copyOf, isBytes } from '../base/bytes.js';
import { type Bytes, toUtf8 } from '../base/host.js';
import { checkKeys, describe } from '../base/options.js';
import {
  type FeatureDescription,
  type FeatureInput,
  type Kind,
  type ObjectOf,
  type ParsedType,
  parseDescription,
  type SequenceDescription,
} from './features.js';
import { tensorflow } from './generated/example.js';

type Message = tensorflow.Feature.$Properties;

function listOf(value: unknown): unknown[] {
  const isList = Array.isArray(value) || (ArrayBuffer.isView(value) && !isBytes(value));
  return isList ? Array.from(value as ArrayLike<unknown>) : [value];
}

/** Returns `undefined` for an empty array, whose kind cannot be inferred. */
function kindOf(value: unknown): Kind | undefined {
  if (ArrayBuffer.isView(value) && !isBytes(value))
    return value.constructor.name.startsWith('Float') ? 'float' : 'int64';
  const values = listOf(value);
  if (values.length === 0) return undefined;
  if (typeof values[0] === 'string' || isBytes(values[0])) return 'bytes';
  return values.some((each) => typeof each === 'number' && !Number.isInteger(each)) ? 'float' : 'int64';
}

function toMessage(name: string, values: unknown[], kind: Kind | undefined): Message {
  const refuse = (value: unknown, Class: ErrorConstructor = TypeError): never => {
    throw new Class(`The feature ${describe(name)} is a list of ${kind}, which cannot hold ${describe(value)}.`);
  };
  const toBytes = (value: unknown): Uint8Array =>
    typeof value === 'string' ? toUtf8(value) : isBytes(value) ? value : refuse(value);
  const toFloat = (value: unknown): number => {
    if (typeof value !== 'number' && typeof value !== 'bigint') return refuse(value);
    return Number.isFinite(Number(value)) && !Number.isFinite(Math.fround(Number(value)))
      ? refuse(value, RangeError)
      : Number(value);
  };
  const toLong = (value: unknown): { low: number; high: number } => {
    if (!['number', 'bigint', 'boolean'].includes(typeof value)) refuse(value);
    if (typeof value === 'number' && !Number.isSafeInteger(value)) refuse(value, RangeError);
    const big = BigInt(value as bigint);
    if (BigInt.asIntN(64, big) !== big) refuse(value, RangeError);
    return { low: Number(BigInt.asIntN(32, big)), high: Number(big >> 32n) };
  };
  if (kind === 'bytes') return { bytesList: { value: values.map(toBytes) } };
  if (kind === 'float') return { floatList: { value: values.map(toFloat) } };
  return kind ? ({ int64List: { value: values.map(toLong) } } as Message) : {};
}

function toFeature(name: string, value: unknown, type: ParsedType | undefined, kind = kindOf(value)): Message {
  const values = listOf(value);
  if (type && !type.isList && values.length !== 1) {
    throw new TypeError(
      `The feature ${describe(name)} has ${values.length} values, not one. Describe it as '${type.base}[]'.`,
    );
  }
  return toMessage(name, values, type?.kind ?? kind);
}

/** The features to write, sorted by name so that equal values give equal bytes. */
function selectFeatures(
  values: unknown,
  description: FeatureDescription | undefined,
): [string, unknown, ParsedType | undefined][] {
  if (Object.prototype.toString.call(values) !== '[object Object]')
    throw new TypeError(`Features must be a plain object; got ${describe(values)}.`);
  const given = new Map(Object.entries(values as object).filter(([, value]) => value !== null && value !== undefined));
  const types = new Map(
    description === undefined || typeof description === 'number'
      ? [...given.keys()].map((name) => [name, undefined])
      : (parseDescription(description) as [string, ParsedType | undefined][]),
  );
  for (const [name, type] of types)
    if (!given.has(name) && !type?.isOptional) throw new TypeError(`The feature ${describe(name)} is missing.`);
  return [...types.keys()]
    .filter((name) => given.has(name))
    .sort()
    .map((name) => [name, given.get(name), types.get(name)]);
}

function toFeatures(values: unknown, description: FeatureDescription | undefined): tensorflow.Features.$Properties {
  return {
    pairs: selectFeatures(values, description).map(([name, value, type]) => ({
      name,
      feature: toFeature(name, value, type),
    })),
  };
}

/**
 * Encodes a `tf.train.Example`. Without a description, text and bytes make a bytes list, integers
 * an int64 list, and other numbers a float list. So describe a float that may be whole, such as 1.
 *
 * @example
 * encodeExample({ text: 'hello', score: 1 }, { text: 'string', score: 'float' });
 */
export function encodeExample<T extends ObjectOf<T, FeatureInput>>(
  features: T,
  description?: FeatureDescription,
): Bytes {
  return copyOf(tensorflow.Example.encode({ features: toFeatures(features, description) }).finish());
}

/**
 * Encodes a `tf.train.SequenceExample`. Each feature list has one value, or list of values, for each step.
 *
 * @example
 * encodeSequenceExample({ context: { id: 7 }, featureLists: { frames: [[0.5, 1], [2, 3]] } });
 */
export function encodeSequenceExample<
  C extends ObjectOf<C, FeatureInput>,
  L extends ObjectOf<L, readonly FeatureInput[] | undefined>,
>(example: { context?: C; featureLists?: L }, description?: SequenceDescription): Bytes {
  checkKeys('SequenceExample', example, ['context', 'featureLists']);
  const pairs = selectFeatures(example.featureLists ?? {}, description?.featureLists).map(([name, steps, type]) => {
    if (!Array.isArray(steps))
      throw new TypeError(`The feature list ${describe(name)} must be an array of steps; got ${describe(steps)}.`);
    // All steps of a list must be of one kind.
    const kinds = steps.map(kindOf);
    const kind = kinds.includes('float') ? 'float' : kinds.find(Boolean);
    return { name, list: { feature: steps.map((step) => toFeature(name, step, type, kind)) } };
  });
  const context = toFeatures(example.context ?? {}, description?.context);
  return copyOf(tensorflow.SequenceExample.encode({ context, featureLists: { pairs } }).finish());
}
