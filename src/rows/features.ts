import type { Bytes } from '../base/host.js';
import { describe } from '../base/options.js';

/** The type of the views that are cut from a record of type `R`. A `Buffer` gives `Buffer`s. */
export type ViewOf<R extends Uint8Array> = R extends Bytes ? Bytes : Uint8Array;

/** A feature as it is stored. A feature without a kind is an empty array. */
export type Feature<B extends Uint8Array = Uint8Array> = B[] | BigInt64Array | Float32Array;
export type Features<B extends Uint8Array = Uint8Array> = Record<string, Feature<B>>;

interface FeatureTypes<B = Uint8Array> {
  bytes: B;
  string: string;
  /** Refused past 2^53, where a number would lose digits. */
  int: number;
  bigint: bigint;
  float: number;
  'bytes[]': B[];
  'string[]': string[];
  'int[]': number[];
  'bigint[]': BigInt64Array;
  'float[]': Float32Array;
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

export type Kind = 'bytes' | 'int64' | 'float';

export interface ParsedType {
  base: 'bytes' | 'string' | 'int' | 'bigint' | 'float';
  kind: Kind;
  isList: boolean;
  isOptional: boolean;
}

const KINDS = { bytes: 'bytes', string: 'bytes', int: 'int64', bigint: 'int64', float: 'float' } as const;

const TYPES = new Map<unknown, ParsedType>(
  (Object.keys(KINDS) as ParsedType['base'][]).flatMap((base) =>
    ['', '[]', '?', '[]?'].map((suffix): [string, ParsedType] => [
      base + suffix,
      { base, kind: KINDS[base], isList: suffix.includes('['), isOptional: suffix.includes('?') },
    ]),
  ),
);

export function parseDescription(description: FeatureDescription): [name: string, type: ParsedType][] {
  if (typeof description !== 'object' || description === null) {
    throw new TypeError(`A description must be an object such as { label: 'int' }; got ${describe(description)}.`);
  }
  return Object.entries(description).map(([name, text]) => {
    const type = TYPES.get(text);
    if (type) return [name, type];
    throw new TypeError(
      `The type of ${describe(name)} must be one of ${Object.keys(KINDS).join(', ')}, perhaps with [] or ? after it; got ${describe(text)}.`,
    );
  });
}
