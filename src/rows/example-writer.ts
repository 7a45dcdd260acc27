// Writes the wire form of `tf.train.Example` and `SequenceExample`, which spec/example.proto defines.
import { allocate, ByteBuilder, part } from '../base/bytes.js';
import { type Bytes, utf8Size, writeUtf8 } from '../base/host.js';
import { varintSize } from '../base/protobuf.js';
import { Kind, Tag } from './features.js';
import { MAX_VARINT_SIZE, writeVarints } from './varints.js';

/** The values of one feature. `undefined` is a feature without a kind, which TensorFlow takes as an empty list of any type. */
export type ValueList = readonly (string | Uint8Array)[] | Float32Array | Int32Array | BigInt64Array | undefined;

/** A length-delimited field. Its size comes before its content, so all sizes are found before anything is written. */
interface WireField {
  tag: number;
  size: number;
  /** Text, bytes, fields, or where its bytes start in `varints`. */
  content: string | Uint8Array | WireField[] | number;
}

const MAX_REUSED_BYTES = 1 << 20;
/** The integer lists of the record in progress, encoded. */
let varints = new ByteBuilder();

function bytesField(content: string | Uint8Array): WireField {
  return { tag: Tag.first, size: typeof content === 'string' ? utf8Size(content) : content.length, content };
}

function messageField(tag: number, content: WireField[]): WireField {
  let size = 0;
  for (const field of content) size += 1 + varintSize(field.size) + field.size;
  return { tag, size, content };
}

function listField(values: NonNullable<ValueList>): WireField {
  if (!ArrayBuffer.isView(values)) return messageField(Kind.bytes, values.map(bytesField));
  const kind = values instanceof Float32Array ? Kind.float : Kind.int64;
  if (values.length === 0) return messageField(kind, []);
  if (values instanceof Float32Array)
    return messageField(kind, [bytesField(new Uint8Array(values.buffer, values.byteOffset, values.byteLength))]);
  const start = varints.length;
  varints.reserve(MAX_VARINT_SIZE * values.length);
  varints.length = writeVarints(values, varints.bytes, start);
  return messageField(kind, [{ tag: Tag.first, size: varints.length - start, content: start }]);
}

function featureField(tag: number, values: ValueList): WireField {
  return messageField(tag, values ? [listField(values)] : []);
}

/** The pairs are sorted by name, so that equal values give equal bytes. */
function protoMapField<T>(
  tag: number,
  pairs: ReadonlyMap<string, T>,
  toField: (tag: number, value: T) => WireField,
): WireField {
  const fields = [...pairs.keys()].sort().map((name) => {
    const value = toField(Tag.second, pairs.get(name) as T);
    return messageField(Tag.first, name === '' ? [value] : [bytesField(name), value]);
  });
  return messageField(tag, fields);
}

function stepsField(tag: number, steps: readonly ValueList[]): WireField {
  return messageField(
    tag,
    steps.map((step) => featureField(Tag.first, step)),
  );
}

function writeFields(fields: readonly WireField[], out: Uint8Array, first: number): void {
  let at = first;
  for (const { tag, size, content } of fields) {
    out[at++] = tag;
    let rest = size;
    for (; rest >= 0x80; rest >>>= 7) out[at++] = rest | 0x80;
    out[at++] = rest;
    if (typeof content === 'string') writeUtf8(content, out, at);
    else if (Array.isArray(content)) writeFields(content, out, at);
    else if (typeof content !== 'number') out.set(content, at);
    else if (size > 32) out.set(part(varints.bytes, content, content + size), at);
    else for (let i = 0; i < size; i++) out[at + i] = varints.bytes[content + i];
    at += size;
  }
}

/** With `lists`, it writes a SequenceExample whose context is `features`. */
export function writeExample(
  features: ReadonlyMap<string, ValueList>,
  lists?: ReadonlyMap<string, readonly ValueList[]>,
): Bytes {
  varints.length = 0;
  const fields = [protoMapField(Tag.first, features, featureField)];
  if (lists) fields.push(protoMapField(Tag.second, lists, stepsField));
  const record = allocate(messageField(0, fields).size);
  writeFields(fields, record, 0);
  if (varints.bytes.length > MAX_REUSED_BYTES) varints = new ByteBuilder();
  return record;
}
