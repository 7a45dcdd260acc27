import { isUtf8, toBase64 } from '../base/host.js';
import { tryDecodeExample, tryDecodeSequenceExample } from './decode-example.js';
import type { Feature } from './features.js';

const utf8 = new TextDecoder('utf-8', { ignoreBOM: true });

function bytesToJson(bytes: Uint8Array): string {
  return JSON.stringify(isUtf8(bytes) ? utf8.decode(bytes) : { base64: toBase64(bytes) });
}

/** The shortest decimal that gives the same 32-bit float. JSON has no NaN or Infinity, so they are strings. */
function floatToJson(value: number): string {
  if (!Number.isFinite(value)) return `"${value}"`;
  let digits = 1;
  while (digits < 9 && Math.fround(Number(value.toPrecision(digits))) !== value) digits++;
  return Object.is(value, -0) ? '-0' : String(Number(value.toPrecision(digits)));
}

export function featureToJson(feature: Feature): string {
  if (Array.isArray(feature)) return `[${feature.map(bytesToJson)}]`;
  return `[${feature instanceof Float32Array ? Array.from(feature, floatToJson) : feature}]`;
}

function objectToJson<T>(object: Record<string, T>, toJson: (value: T) => string): string {
  return `{${Object.keys(object)
    .sort()
    .map((name) => `${JSON.stringify(name)}:${toJson(object[name])}`)}}`;
}

/**
 * An Example or SequenceExample as one line of JSON: each feature's name, in order, with its list
 * of values. An int64 keeps every digit, and bytes that are not UTF-8 become `{"base64": ...}`.
 * Gives `undefined` for any other record.
 */
export function exampleToJson(record: Uint8Array): string | undefined {
  const features = tryDecodeExample(record);
  if (features) return objectToJson(features, featureToJson);
  const sequence = tryDecodeSequenceExample(record);
  if (!sequence) return undefined;
  const lists = objectToJson(sequence.featureLists, (steps) => `[${steps.map(featureToJson)}]`);
  return `{"context":${objectToJson(sequence.context, featureToJson)},"featureLists":${lists}}`;
}
