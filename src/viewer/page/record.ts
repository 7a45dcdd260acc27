// Shows one record as what it is. Nothing from it becomes markup, and no SVG is taken for an image.

import { isUtf8Text, mediaOf } from '../../base/sniff.js';
import { tryDecodeExample, tryDecodeSequenceExample } from '../../rows/decode-example.js';
import { featureAsValue } from '../../rows/example-json.js';
import type { Feature } from '../../rows/features.js';
import { parseJson } from '../../rows/json-parser.js';
import { toJson, toText } from '../../rows/json-writer.js';
import type { Value } from '../../rows/values.js';
import { foldedHex, foldedText, grouped, MAX_CHARACTERS, make, terms } from './dom.js';

const MAX_FIELDS = 200;
const MAX_ITEMS = 16;
const MAX_NUMBERS = 20_000;
const utf8 = new TextDecoder();

interface Shown {
  kind: string;
  body: HTMLElement;
}

/** Makes a URL for bytes, which lasts as long as the page of records does. */
export type UrlMaker = (bytes: Uint8Array, type: string) => string;

function rest(count: number): HTMLElement[] {
  return count > 0 ? [make('div', 'quiet', `and ${grouped(count)} more`)] : [];
}

function table<T>(fields: [string, T][], show: (value: T) => HTMLElement): HTMLElement {
  const rows = terms(fields.slice(0, MAX_FIELDS).map(([name, value]) => [name, show(value)]));
  return make('div', '', make('dl', '', ...rows), ...rest(fields.length - MAX_FIELDS));
}

function list<T>(items: readonly T[], show: (item: T) => HTMLElement): HTMLElement {
  return make('div', '', ...items.slice(0, MAX_ITEMS).map(show), ...rest(items.length - MAX_ITEMS));
}

function asMedia(bytes: Uint8Array, urlOf: UrlMaker): Shown | undefined {
  const media = mediaOf(bytes);
  if (!media || isUtf8Text(bytes)) return undefined;
  const isImage = media.type.startsWith('image/');
  const kind = `${media.extension.toUpperCase()} ${isImage ? 'image' : 'audio'}`;
  const element = isImage
    ? Object.assign(make('img'), { alt: kind })
    : Object.assign(make('audio'), { controls: true });
  element.onerror = () => element.replaceWith(make('div', 'quiet', `This ${kind} does not decode.`), foldedHex(bytes));
  element.src = urlOf(bytes, media.type);
  return { kind, body: make('div', '', element) };
}

/** Numbers keep their digits. */
function asJson(text: string): Shown | undefined {
  if (!/^\s*[{[]/.test(text) || text.length > MAX_CHARACTERS) return undefined;
  try {
    const value = parseJson(text, { keepsDigits: true });
    const show = (field: Value): HTMLElement => {
      const line = toText(field) || '""';
      return foldedText(typeof field === 'string' || line.length < 100 ? line : toJson(field, ''));
    };
    const fields = value instanceof Map ? [...value] : [];
    return { kind: 'JSON', body: fields.length > 0 ? table(fields, show) : show(value) };
  } catch {
    return undefined;
  }
}

function textOf(bytes: Uint8Array): string | undefined {
  return isUtf8Text(bytes) ? utf8.decode(bytes.subarray(0, 4 * MAX_CHARACTERS + 4)) : undefined;
}

function showFeature(feature: Feature, urlOf: UrlMaker): HTMLElement {
  if (!Array.isArray(feature)) {
    const numbers = toJson(featureAsValue(feature.subarray(0, MAX_NUMBERS)))
      .slice(1, -1)
      .replaceAll(',', ', ');
    return make('div', '', foldedText(numbers, 300), ...rest(feature.length - MAX_NUMBERS));
  }
  return list(feature, (bytes) => {
    const text = textOf(bytes);
    return text === undefined ? (asMedia(bytes, urlOf)?.body ?? foldedHex(bytes)) : foldedText(text);
  });
}

function asExample(record: Uint8Array, urlOf: UrlMaker): Shown | undefined {
  const show = (feature: Feature): HTMLElement => showFeature(feature, urlOf);
  const features = [...(tryDecodeExample(record) ?? [])];
  if (features.length > 0) return { kind: 'Example', body: table(features, show) };
  const sequence = tryDecodeSequenceExample(record);
  if (!sequence) return undefined;
  const steps = table(Object.entries(sequence.featureLists), (each) => list(each, show));
  return { kind: 'SequenceExample', body: make('div', '', table(Object.entries(sequence.context), show), steps) };
}

export function showRecord(record: Uint8Array, urlOf: UrlMaker): Shown {
  if (record.length === 0) return { kind: 'Empty', body: make('div') };
  const text = textOf(record);
  if (text !== undefined) return asJson(text) ?? { kind: 'Text', body: foldedText(text) };
  return asMedia(record, urlOf) ?? asExample(record, urlOf) ?? { kind: 'Bytes', body: foldedHex(record) };
}
