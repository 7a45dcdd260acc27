// Reads the wire form of `tf.train.Example` and `SequenceExample`, which spec/example.proto defines.
// Unknown fields are refused, because many byte strings would parse as a message that has only those.

import { allocate, part, readUint32 } from '../base/bytes.js';
import { VarintReader } from '../base/protobuf.js';
import { Kind, Tag } from './features.js';
import { countVarints, type IntegerList, ListType, readVarints } from './varints.js';

/** A feature that has been found, and not yet decoded. */
export interface RawFeature {
  /** The tag of its list, or 0 if it has none. */
  kind: number;
  /** The start and end in the record of each bytes value or run of numbers. A number that is not packed is a run of one. */
  parts: number[];
}

export type RawFeatures = Map<string, RawFeature>;

const utf8 = new TextDecoder('utf-8', { ignoreBOM: true });
/** Made once, because telling Examples from other records throws it often. */
const MALFORMED = new Error('malformed');

/** Steps through the fields of a message. */
class FieldReader extends VarintReader {
  /** Where the payload of the current field starts. It ends at `at`. */
  start = 0;

  /** Returns the next field's tag, or 0 at the end. */
  field(): number {
    if (this.at === this.end) return 0;
    const tag = this.next();
    let size = tag === Tag.fixed32 ? 4 : tag === Tag.varint ? 1 : this.next();
    if (tag === Tag.varint) while (this.at + size < this.end && this.bytes[this.at + size - 1] >= 0x80) size++;
    if (tag === 0 || size > this.end - this.at) throw MALFORMED;
    this.start = this.at;
    this.at += size;
    return tag;
  }

  /** Moves to the next field, which must have this tag. Returns false at the end. */
  nextIs(expected: number): boolean {
    const tag = this.field();
    if (tag !== 0 && tag !== expected) throw MALFORMED;
    return tag !== 0;
  }

  message(): FieldReader {
    return new FieldReader(this.bytes, this.start, this.at);
  }

  text(): string {
    let text = '';
    for (let at = this.start; at < this.at; at++) {
      if (this.bytes[at] >= 0x80 || text.length > 12) return utf8.decode(part(this.bytes, this.start, this.at));
      text += String.fromCharCode(this.bytes[at]);
    }
    return text;
  }
}

/** As in any protobuf message, a list that is repeated is joined, and one of another kind replaces it. */
function readFeature(reader: FieldReader, feature: RawFeature = { kind: 0, parts: [] }): RawFeature {
  for (let kind = reader.field(); kind !== 0; kind = reader.field()) {
    if (kind !== Kind.bytes && kind !== Kind.float && kind !== Kind.int64) throw MALFORMED;
    if (kind !== feature.kind && feature.kind !== 0) feature.parts = [];
    feature.kind = kind;
    const single = kind === Kind.float ? Tag.fixed32 : kind === Kind.int64 ? Tag.varint : Tag.first;
    const list = reader.message();
    for (let tag = list.field(); tag !== 0; tag = list.field()) {
      if ((tag !== Tag.first && tag !== single) || (kind === Kind.float && (list.at - list.start) % 4 !== 0))
        throw MALFORMED;
      feature.parts.push(list.start, list.at);
    }
  }
  return feature;
}

function readSteps(reader: FieldReader, steps: RawFeature[] = []): RawFeature[] {
  while (reader.nextIs(Tag.first)) steps.push(readFeature(reader.message()));
  return steps;
}

/** Reads a protobuf map. Of two pairs with one name, the later counts. */
function readPairs<T>(
  reader: FieldReader,
  readValue: (reader: FieldReader, value?: T) => T,
  pairs: Map<string, T>,
): void {
  while (reader.nextIs(Tag.first)) {
    const pair = reader.message();
    let name = '';
    let value: T | undefined;
    for (let tag = pair.field(); tag !== 0; tag = pair.field()) {
      if (tag === Tag.first) name = pair.text();
      else if (tag === Tag.second) value = readValue(pair.message(), value);
      else throw MALFORMED;
    }
    pairs.set(name, value ?? readValue(pair));
  }
}

/**
 * Finds the features of the Example in `bytes[start..end)`, or returns `undefined` if it is none. Given `lists`, it reads
 * a SequenceExample, adds its feature lists there, and returns its context.
 */
export function findFeatures(
  bytes: Uint8Array,
  start = 0,
  end = bytes.length,
  lists?: Map<string, RawFeature[]>,
): RawFeatures | undefined {
  const features: RawFeatures = new Map();
  const reader = new FieldReader(bytes, start, end);
  try {
    for (let tag = reader.field(); tag !== 0; tag = reader.field()) {
      if (tag === Tag.first) readPairs(reader.message(), readFeature, features);
      else if (tag === Tag.second && lists) readPairs(reader.message(), readSteps, lists);
      else return undefined;
    }
    return features;
  } catch (error) {
    if (error === MALFORMED) return undefined;
    throw error;
  }
}

export function countValues(bytes: Uint8Array, { kind, parts }: RawFeature): number {
  if (kind === Kind.bytes) return parts.length / 2;
  let count = 0;
  for (let i = 0; i < parts.length; i += 2)
    count += kind === Kind.float ? (parts[i + 1] - parts[i]) / 4 : countVarints(bytes, parts[i], parts[i + 1]);
  return count;
}

/** Decoded values. A bytes value is its start and its end. */
export type RawList = Uint32Array | Float32Array | IntegerList;

const ARRAYS = [Uint32Array, Float32Array, Int32Array, BigInt64Array, Float64Array];

export function allocateList(type: ListType, count: number): RawList {
  const List = ARRAYS[type];
  const length = type === ListType.bytes ? 2 * count : count;
  // V8 keeps short arrays on its heap, which is much quicker. Long ones are quicker to make without zeroing them.
  return length <= 64 ? new List(length) : new List(allocate(length * List.BYTES_PER_ELEMENT).buffer as ArrayBuffer);
}

const float32 = new Float32Array(1);
const float32Bits = new Uint32Array(float32.buffer);

/** Decodes a feature of the type's kind to `out`, from value `first` on. Returns false if `readVarints` fails. */
export function readValues(
  bytes: Uint8Array,
  { parts }: RawFeature,
  type: ListType,
  out: RawList,
  first: number,
): boolean {
  let index = first;
  for (let i = 0; i < parts.length && index >= 0; i += 2) {
    const [start, end] = [parts[i], parts[i + 1]];
    if (type === ListType.bytes) {
      out[2 * index] = start;
      out[2 * index++ + 1] = end;
    } else if (type !== ListType.float32) index = readVarints(bytes, start, end, type, out as IntegerList, index);
    else if (end - start > 64) {
      new Uint8Array(out.buffer, 4 * index).set(part(bytes, start, end));
      index += (end - start) / 4;
    } else {
      for (let at = start; at < end; at += 4) {
        float32Bits[0] = readUint32(bytes, at);
        out[index++] = float32[0];
      }
    }
  }
  return index >= 0;
}
