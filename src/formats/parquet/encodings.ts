// The encodings of the values in a Parquet page.

import type { SchemaElement } from 'hyparquet';
import { alpDecode } from 'hyparquet/src/alp.js';
import { deltaBinaryUnpack, deltaByteArray, deltaLengthByteArray } from 'hyparquet/src/delta.js';
import { byteStreamSplit } from 'hyparquet/src/encoding.js';
import { readPlain } from 'hyparquet/src/plain.js';
import { allocate } from '../../base/bytes.js';
import type { NumberList } from '../../rows/values.js';
import { HybridDecoder } from './hybrid.js';
import { readerOn, type StoredValues, type ValueConverter } from './values.js';

/** Gives a page's next `count` values, which is at least one. Numbers come as the typed array that a row has. */
export type ValueDecoder = (count: number) => StoredValues;

/** What decoding needs to know of a column. */
export interface ValueColumn extends ValueConverter {
  element: SchemaElement;
}

function unknownIndex(): never {
  throw new Error('it names a value that its dictionary lacks');
}

// There are two loops, since each is much quicker for seeing one type of array. Integers keep the bits of a NaN.
function gather32(from: Int32Array, indices: Int32Array, to: Int32Array): void {
  for (let i = 0; i < indices.length; i++) to[i] = from[indices[i]] ?? unknownIndex();
}

function gather64(from: BigInt64Array, indices: Int32Array, to: BigInt64Array): void {
  const { length } = from;
  for (let i = 0; i < indices.length; i++) {
    const index = indices[i];
    if (index < 0 || index >= length) unknownIndex();
    to[i] = from[index];
  }
}

function gatherNumbers(dictionary: NumberList, indices: Int32Array): NumberList {
  const { buffer, byteOffset, length, BYTES_PER_ELEMENT: size } = dictionary;
  const out = allocate(size * indices.length).buffer;
  if (size === 4) gather32(new Int32Array(buffer, byteOffset, length), indices, new Int32Array(out));
  else gather64(new BigInt64Array(buffer, byteOffset, length), indices, new BigInt64Array(out));
  return new (dictionary.constructor as new (buffer: ArrayBufferLike) => NumberList)(out);
}

function dictionaryDecoder(bytes: Uint8Array, dictionary: StoredValues | undefined, hasNumbers: boolean): ValueDecoder {
  if (!dictionary?.length) throw new Error('its dictionary is missing');
  const decoder = new HybridDecoder(bytes.subarray(1), bytes[0]);
  let buffer = new Int32Array();
  return (count) => {
    if (buffer.length < count) buffer = new Int32Array(count);
    const indices = buffer.subarray(0, count);
    decoder.read(indices);
    if (hasNumbers) return gatherNumbers(dictionary as NumberList, indices);
    const values: unknown[] = [];
    for (let i = 0; i < count; i++) values.push(dictionary[indices[i]] ?? unknownIndex());
    return values;
  };
}

function booleanDecoder(decoder: HybridDecoder): ValueDecoder {
  return (count) => {
    const bits = new Uint8Array(count);
    decoder.read(bits);
    return Array.from(bits, Boolean);
  };
}

/** Runs one of hyparquet's decoders, which can read on past the page where that is part of a larger buffer. */
function within(
  bytes: Uint8Array,
  decode: (reader: ReturnType<typeof readerOn>, count: number) => unknown,
): ValueDecoder {
  const reader = readerOn(bytes);
  return (count) => {
    const values = decode(reader, count);
    if (reader.offset > bytes.length) throw new Error('its values run past its end');
    return values as StoredValues;
  };
}

function decodeWhole(
  bytes: Uint8Array,
  encoding: string,
  { type = 'BOOLEAN', type_length: size }: SchemaElement,
  count: number,
): StoredValues {
  // The last block of a delta encoding may stop short of its padding, so its end is not checked.
  if (encoding === 'DELTA_BINARY_PACKED' && (type === 'INT32' || type === 'INT64')) {
    const integers = type === 'INT32' ? new Int32Array(count) : new BigInt64Array(count);
    deltaBinaryUnpack(readerOn(bytes), count, integers);
    return integers;
  }
  return within(bytes, (reader) => {
    if (encoding === 'PLAIN') return readPlain(reader, type, count, size);
    if (encoding === 'BYTE_STREAM_SPLIT') return byteStreamSplit(reader, count, type, size);
    if (encoding === 'ALP') return alpDecode(reader, count, type);
    if (!/^DELTA(_LENGTH)?_BYTE_ARRAY$/.test(encoding) || !type.endsWith('BYTE_ARRAY'))
      throw new Error(`the encoding ${encoding} is not supported for ${type}`);
    const values: Uint8Array[] = [];
    (encoding === 'DELTA_BYTE_ARRAY' ? deltaByteArray : deltaLengthByteArray)(reader, count, values);
    return values;
  })(count);
}

/** `countAll` gives the page's number of values, for the encodings that cannot be decoded in steps. */
export function valueDecoder(
  bytes: Uint8Array,
  encoding: string,
  { element, toNumbers }: ValueColumn,
  dictionary: StoredValues | undefined,
  countAll: () => number,
): ValueDecoder {
  const { type = 'BOOLEAN', type_length: size } = element;
  if (encoding.endsWith('_DICTIONARY')) return dictionaryDecoder(bytes, dictionary, toNumbers !== undefined);
  if (encoding === 'RLE' && type === 'BOOLEAN') return booleanDecoder(new HybridDecoder(bytes.subarray(4), 1));
  let decode = within(bytes, (reader, count) => readPlain(reader, type, count, size));
  if (encoding !== 'PLAIN' || type === 'BOOLEAN') {
    const all = decodeWhole(bytes, encoding, element, countAll());
    let taken = 0;
    decode = (count) => {
      taken += count;
      return all.slice(taken - count, taken);
    };
  }
  return toNumbers ? (count) => toNumbers(decode(count)) : decode;
}
