// VARIANT columns, as VariantEncoding.md and VariantShredding.md of the Parquet format define them.
import { isBytes, part, readUint } from '../../base/bytes.js';
import { MAX_DEPTH } from '../../rows/json-parser.js';
import type { Row, Value } from '../../rows/values.js';
import {
  dateText,
  decimalOf,
  exactText,
  signedBigEndian,
  timestampText,
  timeText,
  uuidText,
} from '../common/scalars.js';

const BasicType = { primitive: 0, shortString: 1, object: 2, array: 3 } as const;

function malformed(): never {
  throw new RangeError('its variant is malformed');
}

function rangeOf(bytes: Uint8Array, at: number, size: number): Uint8Array {
  return size >= 0 && at + size <= bytes.length ? part(bytes, at, at + size) : malformed();
}

function unsignedAt(bytes: Uint8Array, at: number, size: number): number {
  return at + size <= bytes.length ? readUint(bytes, at, size) : malformed();
}

/** The name that a field id stands for, from the dictionary in a variant's metadata. */
function keyAt(metadata: Uint8Array, id: number): string {
  if ((metadata[0] & 0x0f) !== 1) throw new RangeError('its variant is of an unknown version');
  const size = (metadata[0] >> 6) + 1;
  const count = unsignedAt(metadata, 1, size);
  const [start, end] = id < count ? [1, 2].map((k) => unsignedAt(metadata, 1 + (id + k) * size, size)) : malformed();
  return exactText(rangeOf(metadata, 1 + (count + 2) * size + start, end - start));
}

/** The primitive of that type whose data begins at `at`. */
function primitive(type: number, bytes: Uint8Array, at: number): Value {
  const data = (size: number, skip = 0): Buffer => Buffer.from(rangeOf(bytes, at + skip, size));
  const integer = (size: number, skip = 0): bigint => signedBigEndian(data(size, skip).reverse());
  const sized = (): Uint8Array => rangeOf(bytes, at + 4, unsignedAt(bytes, at, 4));
  switch (type) {
    case 0:
      return null;
    case 1:
    case 2:
      return type === 1;
    case 3:
    case 4:
    case 5:
    case 6:
      return integer(2 ** (type - 3));
    case 7:
      return data(8).readDoubleLE();
    case 8:
    case 9:
    case 10:
      return decimalOf(integer(2 ** (type - 6), 1), bytes[at]);
    case 11:
      return dateText(Number(integer(4)));
    case 12:
    case 13:
      return timestampText(integer(8), 6, type === 12);
    case 14:
      return data(4).readFloatLE();
    case 15:
      return sized();
    case 16:
      return exactText(sized());
    case 17:
      return timeText(integer(8), 6);
    case 18:
    case 19:
      return timestampText(integer(8), 9, type === 18);
    case 20:
      return uuidText(data(16));
    default:
      throw new RangeError(`its variant has the unknown type ${type}`);
  }
}

export function decodeVariant(bytes: Uint8Array, metadata: Uint8Array): Value {
  // Offsets could name one value many times over. A valid variant has a byte for each value.
  let budget = bytes.length;
  function valueAt(at: number, depth: number): Value {
    if (budget-- === 0 || depth > MAX_DEPTH) malformed();
    const [type, header] = [unsignedAt(bytes, at, 1) & 3, bytes[at] >> 2];
    if (type === BasicType.primitive) return primitive(header, bytes, at + 1);
    if (type === BasicType.shortString) return exactText(rangeOf(bytes, at + 1, header));
    const isObject = type === BasicType.object;
    const [offsetSize, idSize] = [(header & 3) + 1, isObject ? ((header >> 2) & 3) + 1 : 0];
    const countSize = header & (isObject ? 0x10 : 0x04) ? 4 : 1;
    const count = unsignedAt(bytes, at + 1, countSize);
    const ids = at + 1 + countSize;
    const offsets = ids + count * idSize;
    const values = offsets + (count + 1) * offsetSize;
    if (values > bytes.length) malformed();
    const items = Array.from({ length: count }, (_, i) =>
      valueAt(values + unsignedAt(bytes, offsets + i * offsetSize, offsetSize), depth + 1),
    );
    if (!isObject) return items;
    const row = new Map(items.map((item, i) => [keyAt(metadata, unsignedAt(bytes, ids + i * idSize, idSize)), item]));
    return row.size === count ? row : malformed();
  }
  return valueAt(0, 0);
}

/**
 * Joins the two columns of one place in a variant, or returns `undefined` if it is in neither. Groups and lists in
 * `typed_value` come from the schema alone, and each of their members is such a place again.
 */
function joinColumns(place: Value, metadata: Uint8Array): Value | undefined {
  if (place === null) return undefined;
  if (!(place instanceof Map)) malformed();
  const [stored = null, typed = null] = [place.get('value'), place.get('typed_value')];
  const value = stored === null ? undefined : isBytes(stored) ? decodeVariant(stored, metadata) : malformed();
  if (typed === null) return value;
  if (!(typed instanceof Map)) {
    if (value !== undefined) malformed();
    return Array.isArray(typed) ? typed.map((item) => joinColumns(item, metadata) ?? null) : typed;
  }
  const row = value === undefined ? new Map<string, Value>() : value instanceof Map ? value : malformed();
  for (const [name, member] of typed) {
    const field = joinColumns(member, metadata);
    if (field !== undefined) row.set(name, field);
    else if (row.has(name)) malformed();
  }
  return row;
}

/** The value of a variant, from its group's columns. */
export function unshred(group: Row): Value {
  const metadata = group.get('metadata');
  return isBytes(metadata) ? (joinColumns(group, metadata) ?? null) : malformed();
}
