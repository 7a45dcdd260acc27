import { describe } from '../base/options.js';

/** A feature as it is stored. One of no kind is an empty array. */
export type Feature = Uint8Array[] | BigInt64Array | Float32Array;
export type Features = Record<string, Feature>;

interface FeatureTypes {
  bytes: Uint8Array;
  string: string;
  /** Refused past 2^53, where a number would lose digits. */
  int: number;
  bigint: bigint;
  float: number;
  'bytes[]': Uint8Array[];
  'string[]': string[];
  'int[]': number[];
  'bigint[]': BigInt64Array;
  'float[]': Float32Array;
}

/** A type without `[]` is exactly one value. With `?` after it, the feature may be absent. */
export type FeatureType = keyof FeatureTypes | `${keyof FeatureTypes}?`;

/** Selects, checks and types features: `{ image: 'bytes', label: 'int' }`. */
export type FeatureDescription = Readonly<Record<string, FeatureType>>;

type ValueOf<Type> = Type extends `${infer Base extends keyof FeatureTypes}?`
  ? FeatureTypes[Base] | undefined
  : FeatureTypes[Type & keyof FeatureTypes];

export type Described<D extends FeatureDescription> = { -readonly [Name in keyof D]: ValueOf<D[Name]> };

/** For a feature list, a type is that of each step. */
export type DescribedLists<D extends FeatureDescription> = {
  -readonly [Name in keyof D]: NonNullable<ValueOf<D[Name]>>[] | (ValueOf<D[Name]> & undefined);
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
