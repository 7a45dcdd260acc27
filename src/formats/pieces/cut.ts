// Finds the places at which a file can be cut into pieces. It reads indexes and footers, and never the records.

import type { Source } from '../../storage/source.js';
import type { FormatOptions, Input } from '../common/format.js';
import type { PieceRange } from '../common/piece.js';
import { encodingOf } from '../common/text.js';
import { FORMATS, type FormatName } from '../table.js';
import { storedPositions } from '../tfrecord/indexed.js';

/** A file as a row of units that cannot be cut: bytes of text, records or row groups. */
export interface Units {
  count: number;
  rangeOf(start: number, end: number): PieceRange;
}

async function rowGroupsOf(source: Source): Promise<Units> {
  const starts = await (await import('../parquet/rows.js')).groupStarts(source);
  return { count: starts.length - 1, rangeOf: (a, b) => ({ unit: 'records', start: starts[a], end: starts[b] }) };
}

async function framesOf(source: Source): Promise<Units | string> {
  const offsets = await storedPositions(source, source.remote?.address ?? source.name);
  if (!offsets) return 'it has no position index, which `arrayrecord index` makes';
  return {
    count: offsets.length - 1,
    rangeOf: (first, end) => ({ unit: 'frames', start: offsets[first], end: offsets[end], first }),
  };
}

/** The units of an open file, or the reason why it cannot be cut. */
export async function unitsOf(input: Input, format: FormatName, { encoding }: FormatOptions): Promise<Units | string> {
  const { stored, wrapper } = input;
  if (wrapper) return `it is compressed with ${wrapper}`;
  if (!stored) return 'it cannot be read by position';
  switch (format) {
    case 'jsonl':
    case 'lines':
      if (encodingOf(input.head, encoding) !== 'utf-8') return 'its text is not UTF-8';
      return { count: stored.size, rangeOf: (start, end) => ({ unit: 'lines', start, end }) };
    case 'array_record': {
      const count = await FORMATS[format].count?.(input);
      if (count === undefined) return 'its index cannot be read';
      return { count, rangeOf: (start, end) => ({ unit: 'records', start, end }) };
    }
    case 'parquet':
      return rowGroupsOf(stored);
    case 'tfrecord':
      return framesOf(stored);
    default:
      return `its format is ${format}`;
  }
}

/** Ranges of about as many units each, which cover the file in order. Some are empty if there are too few units. */
export function cut({ count, rangeOf }: Units, parts: number): PieceRange[] {
  const boundary = (part: number): number => Number((BigInt(count) * BigInt(part)) / BigInt(parts));
  return Array.from({ length: parts }, (_, part) => rangeOf(boundary(part), boundary(part + 1)));
}
