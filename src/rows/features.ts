import type { Bytes } from '../base/host.js';
import { describe } from '../base/options.js';
import { ListType } from './varints.js';

/** The type of the views that are cut from a record of type `R`. A `Buffer` gives `Buffer`s. */
export type ViewOf<R extends Uint8Array> = R extends Bytes ? Bytes : Uint8Array;

/** A feature as it is stored. A feature without a kind is an empty array. */
export type Feature<B extends Uint8Array = Uint8Array> = B[] | BigInt64Array | Float32Array;
export type Features<B extends Uint8Array = Uint8Array> = Record<string, Feature<B>>;

/** As `JSON.parse` gives it, except that an integer past 2^53 is a bigint. */
// biome-ignore lint/suspicious/noExplicitAny: it is the type of what JSON.parse returns
type Json = any;

interface FeatureTypes<B = Uint8Array> {
  bytes: B;
  string: string;
  /** JSON text, parsed. */
  json: Json;
  /** Refused past 2^53, where a number would lose digits. */
  int: number;
  int32: number;
  int64: bigint;
  /** The same as `int64`. */
  bigint: bigint;
  /** An int64 that is 0 or 1. */
  bool: boolean;
  float: number;
  /** The same as `float`. */
  float32: number;
  'bytes[]': B[];
  'string[]': string[];
  'json[]': Json[];
  'int[]': number[];
  'int32[]': Int32Array;
  'int64[]': BigInt64Array;
  'bigint[]': BigInt64Array;
  'bool[]': boolean[];
  'float[]': Float32Array;
  'float32[]': Float32Array;
}

/** A type without `[]` is exactly one value. With `?` after it, the feature may be absent. */
export type FeatureType = keyof FeatureTypes | `${keyof FeatureTypes}?`;

/** Selects, checks and types features: `{ image: 'bytes', label: 'int' }`. */
export type FeatureDescription = Readonly<Record<string, FeatureType>>;

type ValueOf<Type, B> = Type extends `${infer Base extends keyof FeatureTypes}?`
  ? FeatureTypes<B>[Base] | undefined
  : FeatureTypes<B>[Type & keyof FeatureTypes];

export type Described<D extends FeatureDescription, B> = { -readonly [Name in keyof D]: ValueOf<D[Name], B> };

/** For a feature list, the description gives the type of each step. */
export type DescribedLists<D extends FeatureDescription, B> = {
  -readonly [Name in keyof D]: NonNullable<ValueOf<D[Name], B>>[] | (ValueOf<D[Name], B> & undefined);
};

/** The lists of a batch. Record `k` has `values` from `offsets[k]` to `offsets[k + 1]`. */
export interface ListColumn<Values> {
  values: Values;
  offsets: Uint32Array;
}

type ColumnValues<Base, B> = Base extends 'int'
  ? Float64Array
  : FeatureTypes<B>[`${Base & string}[]` & keyof FeatureTypes];

type ColumnOf<Type, B> = Type extends `${infer Base}[]${'' | '?'}`
  ? ListColumn<ColumnValues<Base, B>>
  : Type extends `${string}?`
    ? ValueOf<Type, B>[]
    : ColumnValues<Type, B>;

/** What `decodeExamples` gives for a description. */
export type Columns<D extends FeatureDescription, B = Uint8Array> = {
  -readonly [Name in keyof D]: ColumnOf<D[Name], B>;
};

/** The features to encode, where those that are described as `json` may have any value. */
export type InputFor<D extends FeatureDescription> = {
  readonly [Name in keyof D]?: D[Name] extends `json${string}` ? unknown : FeatureInput;
};

export interface SequenceDescription<
  C extends FeatureDescription = FeatureDescription,
  L extends FeatureDescription = FeatureDescription,
> {
  context?: C;
  featureLists?: L;
}

type Scalar = string | number | bigint | boolean | Uint8Array;

/** One value or a list. `null` and `undefined` leave the feature out. */
export type FeatureInput = Scalar | ArrayLike<Scalar> | null | undefined;

/** An object of type `T` whose values are all a `Value`. Unlike `Record<string, Value>`, it accepts an interface. */
export type ObjectOf<T, Value> = object & { readonly [Name in keyof T]: Value };

/** The protobuf tags in spec/example.proto: field 1 as one number, and fields 1 and 2 with a length. */
export const Tag = { varint: 0x08, fixed32: 0x0d, first: 0x0a, second: 0x12 } as const;

/** The kinds of list that a feature can be, by their tags. */
export const Kind = { bytes: 0x0a, float: 0x12, int64: 0x1a } as const;
export type Kind = (typeof Kind)[keyof typeof Kind];
export const KIND_NAMES: Readonly<Record<number, string>> = {
  [Kind.bytes]: 'bytes',
  [Kind.float]: 'float',
  [Kind.int64]: 'int64',
};

const BASES = {
  bytes: [Kind.bytes, ListType.bytes],
  string: [Kind.bytes, ListType.bytes],
  json: [Kind.bytes, ListType.bytes],
  int: [Kind.int64, ListType.safeInteger],
  int32: [Kind.int64, ListType.int32],
  int64: [Kind.int64, ListType.int64],
  bigint: [Kind.int64, ListType.int64],
  bool: [Kind.int64, ListType.int32],
  float: [Kind.float, ListType.float32],
  float32: [Kind.float, ListType.float32],
} as const;

export interface ParsedType {
  base: keyof typeof BASES;
  kind: Kind;
  listType: ListType;
  isList: boolean;
  isOptional: boolean;
}

const TYPES = new Map<unknown, ParsedType>(
  Object.entries(BASES).flatMap(([base, [kind, listType]]) =>
    ['', '[]', '?', '[]?'].map((suffix): [string, ParsedType] => [
      base + suffix,
      {
        base: base as ParsedType['base'],
        kind,
        listType,
        isList: suffix.includes('['),
        isOptional: suffix.includes('?'),
      },
    ]),
  ),
);

export function parseTypes(description: FeatureDescription): [name: string, type: ParsedType][] {
  if (typeof description !== 'object' || description === null) {
    throw new TypeError(`A description must be an object such as { label: 'int' }; got ${describe(description)}.`);
  }
  return Object.entries(description).map(([name, text]) => {
    const type = TYPES.get(text);
    if (type) return [name, type];
    throw new TypeError(
      `The type of ${describe(name)} must be one of ${Object.keys(BASES).join(', ')}, perhaps with [] or ? after it; got ${describe(text)}.`,
    );
  });
}
