// An Example as it is stored, feature by feature, for `--as example` and the viewer.
import { isUtf8 } from '../base/host.js';
import { tryDecodeExample, tryDecodeSequenceExample } from './decode-example.js';
import type { Feature } from './features.js';
import { floatDigits, toJson } from './json-writer.js';
import { Decimal, type Row, shortestFloat32, type Value } from './values.js';

const utf8 = new TextDecoder('utf-8', { ignoreBOM: true });

export function textOrBytes(bytes: Uint8Array): string | Uint8Array {
  return isUtf8(bytes) ? utf8.decode(bytes) : bytes;
}

/** In this form a whole float has no point. */
export function featureAsValue(feature: Feature): Value {
  if (Array.isArray(feature)) return feature.map(textOrBytes);
  if (feature instanceof BigInt64Array) return feature;
  return Array.from(feature, (value) =>
    Number.isInteger(value)
      ? new Decimal(floatDigits(shortestFloat32(value)).replace(/\.0$/, ''))
      : shortestFloat32(value),
  );
}

function sortedRow<T>(entries: Iterable<[string, T]>, toValue: (value: T) => Value): Row {
  return new Map([...entries].sort(([a], [b]) => (a < b ? -1 : 1)).map(([name, value]) => [name, toValue(value)]));
}

/**
 * An Example or SequenceExample as one line of JSON: each feature's name, in order, with its list of values. Returns
 * `undefined` for any other record.
 */
export function exampleToJson(record: Uint8Array): string | undefined {
  const features = tryDecodeExample(record);
  if (features) return toJson(sortedRow(features, featureAsValue));
  const sequence = tryDecodeSequenceExample(record);
  if (!sequence) return undefined;
  const context = sortedRow(Object.entries(sequence.context), featureAsValue);
  const featureLists = sortedRow(Object.entries(sequence.featureLists), (steps) => steps.map(featureAsValue));
  return toJson(new Map(Object.entries({ context, featureLists })));
}
