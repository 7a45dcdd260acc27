import { ArrayRecordError } from '../base/errors.js';
import { splitWrapper } from '../compress/streams.js';
import { ADVICE, identify } from '../format/identify.js';
import { arrayRecord } from './array-record.js';
import type { Format } from './format.js';
import type { Input } from './input.js';
import { jsonl } from './jsonl.js';
import { lines } from './lines.js';

export type FormatName = 'array_record' | 'jsonl' | 'lines';

export const FORMATS: Readonly<Record<FormatName, Format>> = { array_record: arrayRecord, jsonl, lines };
export const FORMAT_NAMES = Object.keys(FORMATS) as FormatName[];

export function formatByName(name: string): FormatName | undefined {
  const { stem } = splitWrapper(name);
  return FORMAT_NAMES.find((format) => FORMATS[format].extensions.test(stem));
}

/** The content decides first, then the extension. `stated` overrides both. */
export function formatOfInput({ name, head }: Input, stated: FormatName | undefined): FormatName {
  const kind = identify(head);
  // A pointer is valid text, and would be packed in silence.
  if (kind === 'lfs') throw new ArrayRecordError('BAD_INPUT', ADVICE.lfs, { path: name });
  const recognised = stated ?? FORMAT_NAMES.find((format) => FORMATS[format].recognises?.(head));
  if (recognised) return recognised;
  if (kind === 'tfrecord' || kind === 'parquet')
    throw new ArrayRecordError('UNSUPPORTED', ADVICE[kind], { path: name });
  const named = formatByName(name);
  if (named) return named;
  const reason = `neither its content nor its name tells its format. Pass --from with one of ${FORMAT_NAMES.join(', ')}.`;
  throw new ArrayRecordError('BAD_INPUT', reason, { path: name });
}
