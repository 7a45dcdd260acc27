import { isUtf8 } from 'node:buffer';
import protobuf from 'protobufjs/minimal.js';
import { tensorflow } from './generated/example.js';

const utf8 = new TextDecoder('utf-8', { ignoreBOM: true });

function bytesToJson(bytes: Uint8Array): string {
  return JSON.stringify(isUtf8(bytes) ? utf8.decode(bytes) : { base64: Buffer.from(bytes).toString('base64') });
}

/** The shortest decimal that gives the same 32-bit float. JSON has no NaN or Infinity, so they are strings. */
function floatToJson(value: number): string {
  if (!Number.isFinite(value)) return `"${value}"`;
  let digits = 1;
  while (digits < 9 && Math.fround(Number(value.toPrecision(digits))) !== value) digits++;
  return Object.is(value, -0) ? '-0' : String(Number(value.toPrecision(digits)));
}

function valuesToJson(feature: tensorflow.Feature.$Properties | null | undefined): string[] {
  return (
    feature?.bytesList?.value?.map(bytesToJson) ??
    feature?.floatList?.value?.map(floatToJson) ??
    feature?.int64List?.value?.map(String) ??
    []
  );
}

/** Many byte strings parse as a message of unknown fields, so an Example may have none. */
function parse(record: Uint8Array): tensorflow.Example | undefined {
  try {
    const reader = protobuf.Reader.create(record);
    reader.skipType = (): never => {
      throw new Error('unknown field');
    };
    return tensorflow.Example.decode(reader);
  } catch {
    return undefined;
  }
}

/**
 * A `tf.train.Example` as one line of JSON: each feature's name, in order, with its list of
 * values. An int64 keeps every digit, and bytes that are not UTF-8 become `{"base64": ...}`.
 * Gives `undefined` for a record that is no Example.
 */
export function exampleToJson(record: Uint8Array): string | undefined {
  const example = parse(record);
  if (!example) return undefined;
  const features = new Map(example.features?.pairs?.map(({ name, feature }) => [name ?? '', feature]));
  const fields = [...features.keys()]
    .sort()
    .map((name) => `${JSON.stringify(name)}:[${valuesToJson(features.get(name)).join(',')}]`);
  return `{${fields.join(',')}}`;
}
