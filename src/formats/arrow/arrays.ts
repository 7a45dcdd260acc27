// Reads the arrays of an Arrow record batch by position, as the columnar format lays them out. Every offset is checked
// when it is used.

import { part, readUint32 } from '../../base/bytes.js';
import type { Row, Value } from '../../rows/values.js';
import { exactText } from '../common/scalars.js';
import type { RowBatcher } from '../common/table-rows.js';
import { type BatchBuffers, malformedBatch } from './buffers.js';
import { type ArrowValues, integerValues, isSet, scalarValues } from './scalars.js';
import type { ArrowField } from './schema.js';

export interface ArrowArray extends ArrowValues {
  length: number;
}

/** A view of up to this many bytes holds them itself. */
const INLINE_BYTES = 12;

function checkSpan(start: number, end: number, length: number): void {
  if (!(start >= 0 && start <= end && end <= length)) malformedBatch();
}

function valueAt(array: ArrowArray, index: number): Value {
  checkSpan(index, index + 1, array.length);
  return array.at(index);
}

/** Builds the arrays of one batch. It takes the buffers in order, so each field must be read once, in its turn. */
export class ArrayReader {
  readonly #buffers: BatchBuffers;
  readonly #dictionaries: ReadonlyMap<number, readonly ArrowArray[]>;
  readonly #batcher: RowBatcher;

  /** A dictionary is a list of arrays, since later batches can add to it. */
  constructor(buffers: BatchBuffers, dictionaries: ReadonlyMap<number, readonly ArrowArray[]>, batcher: RowBatcher) {
    this.#buffers = buffers;
    this.#dictionaries = dictionaries;
    this.#batcher = batcher;
  }

  /** Reads the fields as rows. */
  rows(fields: readonly ArrowField[], length: number): (index: number) => Row {
    const arrays = fields.map((field) => this.array(field));
    if (arrays.some((array) => array.length < length)) malformedBatch();
    return (index) => {
      const row: Row = new Map();
      for (let i = 0; i < fields.length; i++) row.set(fields[i].name, arrays[i].at(index));
      return row;
    };
  }

  array(field: ArrowField): ArrowArray {
    const [length, nulls] = this.#buffers.node();
    if (!field.dictionary) {
      if (field.type === 'Null') return { length, at: () => null };
      if (field.type === 'Union') return { length, at: this.#union(field, length) };
      if (field.type === 'RunEndEncoded') return { length, at: this.#runs(field) };
    }
    const validity = this.#buffers.array<Uint8Array>(Uint8Array, nulls === 0 ? 0 : Math.ceil(length / 8));
    const values = field.dictionary ? this.#lookUp(field.dictionary, length) : this.#values(field, length);
    return nulls === 0 ? { ...values, length } : { length, at: (i) => (isSet(validity, i) ? values.at(i) : null) };
  }

  #values(field: ArrowField, length: number): ArrowValues {
    const { type } = field;
    if (type === 'Struct') return { at: this.rows(field.children, length) };
    if (type.includes('List')) return { at: this.#lists(field, length) };
    if (type === 'Map') {
      if (field.children[0].type !== 'Struct') malformedBatch();
      const entriesAt = this.#lists(field, length);
      return { at: (i) => this.#batcher.mapOf(entriesAt(i) as Value[]) };
    }
    if (!/^(Large)?(Binary|Utf8)/.test(type)) return scalarValues(field, this.#buffers, length);
    const bytesAt = type.endsWith('View') ? this.#views(length) : this.#binaries(field, length);
    const isText = type.includes('Utf8');
    return {
      at: (i) => {
        const bytes = bytesAt(i);
        this.#batcher.bytes += bytes.length;
        return isText ? exactText(bytes) : bytes;
      },
    };
  }

  /** The next buffer as offsets or sizes. An empty array may have none. */
  #offsets({ type }: ArrowField, count: number, length: number): (index: number) => number {
    const Type = (type.startsWith('Large') ? BigInt64Array : Int32Array) as typeof Int32Array;
    const offsets = this.#buffers.array<Int32Array | BigInt64Array>(Type, length === 0 ? 0 : count);
    return (i) => Number(offsets[i]);
  }

  #binaries(field: ArrowField, length: number): (index: number) => Uint8Array {
    const [offsetAt, bytes] = [this.#offsets(field, length + 1, length), this.#buffers.bytes()];
    return (i) => {
      checkSpan(offsetAt(i), offsetAt(i + 1), bytes.length);
      return part(bytes, offsetAt(i), offsetAt(i + 1));
    };
  }

  #views(length: number): (index: number) => Uint8Array {
    const [views, buffers] = [this.#buffers.array<Uint8Array>(Uint8Array, 16 * length), this.#buffers.variadic()];
    return (i) => {
      const size = readUint32(views, 16 * i);
      if (size <= INLINE_BYTES) return part(views, 16 * i + 4, 16 * i + 4 + size);
      const [bytes, start] = [
        buffers[readUint32(views, 16 * i + 8)] ?? malformedBatch(),
        readUint32(views, 16 * i + 12),
      ];
      checkSpan(start, start + size, bytes.length);
      return part(bytes, start, start + size);
    };
  }

  #lists(field: ArrowField, length: number): (index: number) => Value {
    const isView = field.type.endsWith('View');
    const fixedSize = field.type === 'FixedSizeList' ? field.options.integer(0, 4) : undefined;
    const startAt =
      fixedSize === undefined
        ? this.#offsets(field, isView ? length : length + 1, length)
        : (i: number): number => i * fixedSize;
    const sizeAt = isView ? this.#offsets(field, length, length) : (i: number): number => startAt(i + 1) - startAt(i);
    const items = this.array(field.children[0]);
    return (i) => {
      const [start, size] = [startAt(i), sizeAt(i)];
      checkSpan(start, start + size, items.length);
      this.#batcher.addItems(size);
      return size > 0 && items.slice
        ? items.slice(start, start + size)
        : Array.from({ length: size }, (_, k) => items.at(start + k));
    };
  }

  #lookUp({ id, index }: NonNullable<ArrowField['dictionary']>, length: number): ArrowValues {
    const indices = integerValues(this.#buffers, length, index?.integer(0, 4) ?? 32, index?.integer(1, 1) !== 0);
    const parts = this.#dictionaries.get(id) ?? [];
    return {
      at: (i) => {
        let position = Number(indices.at(i));
        for (const values of parts) {
          if (position < values.length) return valueAt(values, position);
          position -= values.length;
        }
        return malformedBatch();
      },
    };
  }

  #union({ options, children }: ArrowField, length: number): (index: number) => Value {
    const stated = options.structs(1, 4, [0, 4]).flat();
    const tags = this.#buffers.array<Int8Array>(Int8Array, length);
    const offsets = options.integer(0, 2) === 1 ? this.#buffers.array<Int32Array>(Int32Array, length) : undefined;
    const members = new Map(children.map((child, i) => [stated[i] ?? i, this.array(child)]));
    return (i) => valueAt(members.get(tags[i]) ?? malformedBatch(), offsets ? offsets[i] : i);
  }

  #runs({ children }: ArrowField): (index: number) => Value {
    const [ends, values] = children.map((child) => this.array(child));
    return (i) => {
      let [low, high] = [0, ends.length];
      while (low < high) {
        const middle = Math.floor((low + high) / 2);
        if (Number(ends.at(middle)) > i) high = middle;
        else low = middle + 1;
      }
      return valueAt(values, low);
    };
  }
}
