// Decodes a batch of Examples to columns, in one native call or with its twin.

import { addon } from '../base/addon.js';
import { BufferView, ByteBuilder, concat, isBytes } from '../base/bytes.js';
import { ArrayRecordError, withPlace } from '../base/errors.js';
import { describe } from '../base/options.js';
import {
  checkFeature,
  checkRecord,
  convertValue,
  featureNamed,
  notAnExample,
  readFeatureAs,
} from './decode-example.js';
import { allocateList, findFeatures, type RawFeatures, type RawList } from './example-reader.js';
import {
  type Columns,
  type FeatureDescription,
  Kind,
  type ListColumn,
  type ParsedType,
  parseTypes,
  type ViewOf,
} from './features.js';
import { toObject } from './values.js';

/** A batch in one buffer. Record `k` is `bytes[ranges[2 * k]..ranges[2 * k + 1])`. */
export interface ExampleBatch {
  bytes: Uint8Array;
  ranges: Uint32Array;
}

type NamedType = [name: string, type: ParsedType];
type Packed<R extends Uint8Array = Uint8Array> = { bytes: R; offsets: Uint32Array };

/** Records are copied together only if they do not share their memory already, as those of one read do. */
function inOneBuffer(records: readonly Uint8Array[]): ExampleBatch {
  const ranges = new Uint32Array(2 * records.length);
  let buffer: ArrayBufferLike | undefined;
  let isShared = true;
  for (const record of records) {
    checkRecord(record);
    buffer ??= record.buffer;
    isShared &&= record.buffer === buffer && buffer.byteLength < 2 ** 32;
  }
  for (let k = 0, end = 0; k < records.length; k++) {
    const start = isShared ? records[k].byteOffset : end;
    end = start + records[k].length;
    if (end >= 2 ** 32) throw new ArrayRecordError('LIMIT', 'a batch holds under 4 GiB. Decode fewer records at once.');
    ranges[2 * k] = start;
    ranges[2 * k + 1] = end;
  }
  return { bytes: isShared && buffer ? new BufferView(buffer, 0, buffer.byteLength) : concat(records), ranges };
}

/** @internal */
export function checkBatch(batch: readonly Uint8Array[] | Packed): ExampleBatch {
  if (Array.isArray(batch)) return inOneBuffer(batch);
  const { bytes, offsets } = (batch ?? {}) as Packed;
  if (!isBytes(bytes) || !(offsets?.length > 0))
    throw new TypeError(`decodeExamples takes an array of records or a packed batch; got ${describe(batch)}.`);
  const ranges = new Uint32Array(2 * (offsets.length - 1));
  for (let k = 1; k < offsets.length; k++) {
    if (!(offsets[k - 1] <= offsets[k] && offsets[k] <= bytes.length))
      throw new RangeError('The offsets of a packed batch must be in order, and lie within its bytes.');
    ranges[2 * k - 2] = offsets[k - 1];
    ranges[2 * k - 1] = offsets[k];
  }
  return { bytes, ranges };
}

/** Calls `work` for each record, and adds its position in the batch to an error. */
function forEachRecord(count: number, work: (record: number) => void): void {
  let record = 0;
  try {
    for (; record < count; record++) work(record);
  } catch (error) {
    throw error instanceof ArrayRecordError ? withPlace(error, { record }) : error;
  }
}

/** Returns `undefined` if there is no addon, or if it leaves the batch to the twin. @internal */
export function parseNatively(
  { bytes, ranges }: ExampleBatch,
  types: readonly NamedType[],
): ListColumn<RawList>[] | undefined {
  if (!addon) return undefined;
  const count = ranges.length / 2;
  const names = new ByteBuilder();
  const rows = new Uint32Array(4 * types.length);
  for (const [i, [name, { listType, isList, isOptional }]] of types.entries()) {
    names.text(name);
    rows.set([names.length, listType, Number(isList), Number(isOptional)], 4 * i);
  }
  const all = new Uint32Array(types.length * (count + 1));
  let columns: ListColumn<RawList>[] = [];
  const allocateAll = (): RawList[] => {
    columns = types.map(([, { listType }], i) => {
      const offsets = all.slice(i * (count + 1), (i + 1) * (count + 1));
      return { values: allocateList(listType, offsets[count]), offsets };
    });
    return columns.map(({ values }) => values);
  };
  return addon.parseExamples(bytes, ranges, names.filled(), rows, all, allocateAll) ? columns : undefined;
}

/** The twin of native/examples.cc. It also reports the faults that the addon finds. @internal */
export function parseColumns({ bytes, ranges }: ExampleBatch, types: readonly NamedType[]): ListColumn<RawList>[] {
  const count = ranges.length / 2;
  const found: RawFeatures[] = [];
  forEachRecord(count, (k) => {
    const features = findFeatures(bytes, ranges[2 * k], ranges[2 * k + 1]);
    if (!features) throw notAnExample();
    found.push(features);
  });
  return types.map(([name, type]) => {
    const offsets = new Uint32Array(count + 1);
    forEachRecord(count, (k) => {
      const raw = featureNamed(found[k], name, type);
      offsets[k + 1] = offsets[k] + (raw ? checkFeature(bytes, name, raw, type) : 0);
    });
    const values = allocateList(type.listType, offsets[count]);
    forEachRecord(count, (k) => {
      const raw = found[k].get(name);
      if (raw) readFeatureAs(bytes, name, raw, type, values, offsets[k]);
    });
    return { values, offsets };
  });
}

function toColumn(bytes: Uint8Array, [name, type]: NamedType, { values: raw, offsets }: ListColumn<RawList>): unknown {
  const count = offsets.length - 1;
  let values: ArrayLike<unknown> = raw;
  if (type.kind === Kind.bytes || type.base === 'bool') {
    const numbers = raw as Uint32Array;
    const converted: unknown[] = [];
    forEachRecord(count, (k) => {
      for (let i = offsets[k]; i < offsets[k + 1]; i++) {
        const value = type.base === 'bool' ? numbers[i] : bytes.subarray(numbers[2 * i], numbers[2 * i + 1]);
        converted.push(convertValue(name, type.base, value));
      }
    });
    values = converted;
  }
  if (type.isList) return { values, offsets };
  if (!type.isOptional) return values;
  return Array.from({ length: count }, (_, k) => (offsets[k] < offsets[k + 1] ? values[offsets[k]] : undefined));
}

/**
 * Decodes a batch of `tf.train.Example`s to a column for each feature of the description. Numbers come in typed arrays,
 * and a list comes as `{ values, offsets }`. Bytes values may be views of the batch.
 *
 * @param batch An array of records, or a packed batch.
 * @example
 * ```js
 * const batch = [encodeExample({ label: 1, tokens: [5, 8] }), encodeExample({ label: 0, tokens: [13] })];
 * const { label, tokens } = decodeExamples(batch, { label: 'int32', tokens: 'int32[]' });
 * const first = tokens.values.subarray(tokens.offsets[0], tokens.offsets[1]);
 * ```
 */
export function decodeExamples<const D extends FeatureDescription, R extends Uint8Array = Uint8Array>(
  batch: readonly R[] | Packed<R>,
  description: D,
): Columns<D, ViewOf<R>> {
  const types = parseTypes(description);
  const examples = checkBatch(batch);
  const columns = parseNatively(examples, types) ?? parseColumns(examples, types);
  return toObject(types.map((type, i) => [type[0], toColumn(examples.bytes, type, columns[i])])) as Columns<
    D,
    ViewOf<R>
  >;
}
