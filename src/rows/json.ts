// Rows and Examples as JSON text, and checks of JSON that build no values.
import { isBytes, view } from '../base/bytes.js';
import { messageOf } from '../base/errors.js';
import { isUtf8, toBase64 } from '../base/host.js';
import { tryDecodeExample, tryDecodeSequenceExample } from './decode-example.js';
import type { Feature } from './features.js';

/** A decimal number that no float can hold exactly. */
export class Decimal {
  constructor(readonly digits: string) {}
}

/** A `bigint` is an integer, and a `number` is a float even if it is whole. */
export type Value = string | bigint | number | boolean | null | Uint8Array | Decimal | Value[] | Row;
export type Row = Map<string, Value>;

/** Bytes become `{"base64": ...}`. JSON has no NaN or Infinity, so they are strings. */
export function toJson(value: Value): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'number') {
    if (!Number.isFinite(value)) return `"${value}"`;
    const digits = Object.is(value, -0) ? '-0' : String(value);
    return /[.e]/.test(digits) ? digits : `${digits}.0`;
  }
  if (typeof value !== 'object' || value === null) return String(value);
  if (value instanceof Decimal) return value.digits;
  if (isBytes(value)) return `{"base64":"${toBase64(value)}"}`;
  if (Array.isArray(value)) return `[${value.map(toJson)}]`;
  return `{${Array.from(value, ([name, field]) => `${JSON.stringify(name)}:${toJson(field)}`)}}`;
}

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
 * Returns `undefined` for any other record.
 */
export function exampleToJson(record: Uint8Array): string | undefined {
  const features = tryDecodeExample(record);
  if (features) return objectToJson(features, featureToJson);
  const sequence = tryDecodeSequenceExample(record);
  if (!sequence) return undefined;
  const lists = objectToJson(sequence.featureLists, (steps) => `[${steps.map(featureToJson)}]`);
  return `{"context":${objectToJson(sequence.context, featureToJson)},"featureLists":${lists}}`;
}

export const NOT_UTF8 = 'not UTF-8';

/** Checks that bytes are one JSON value. If not, it returns the end of a sentence that begins "it is". */
export function jsonProblem(bytes: Uint8Array): string | undefined {
  if (!isUtf8(bytes)) return NOT_UTF8;
  const buffer = view(bytes, 0, bytes.length);
  let problem: string | undefined;
  // Only strings can hold more than ASCII, so Latin-1 gives the same verdict, and decodes much faster.
  for (const encoding of ['latin1', 'utf8'] as const) {
    try {
      JSON.parse(buffer.toString(encoding));
      return undefined;
    } catch (error) {
      problem = error instanceof SyntaxError ? `not JSON (${messageOf(error)})` : 'too long to check as JSON';
    }
  }
  return problem;
}

/** The deepest nesting of JSON that is parsed into values. */
export const MAX_DEPTH = 1000;
/** A JSONL line is only checked, which needs no recursion. */
export const MAX_LINE_DEPTH = 1_000_000;

/** Whether JSON text has more than `limit` brackets open at once. */
export function nestsDeeper(json: Uint8Array, limit: number): boolean {
  if (json.length <= limit) return false;
  for (let at = 0, depth = 0; at < json.length; at++) {
    const byte = json[at];
    if (byte === 0x22) for (at++; at < json.length && json[at] !== 0x22; at++) at += Number(json[at] === 0x5c);
    else if ((byte | 0x20) === 0x7d) depth--;
    else if ((byte | 0x20) === 0x7b && ++depth > limit) return true;
  }
  return false;
}
