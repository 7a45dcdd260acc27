// A file's footer and postscript are chunks of records like any other. This knows them by their content alone.

import { ArrayRecordError } from '../base/errors.js';
import { parseSummary } from '../container/extras.js';
import { beginsLikeFooter, parseFooter } from '../container/footer.js';
import { POSTSCRIPT_COPIES, parsePostscriptData } from '../container/postscript.js';
import type { Records } from '../container/records.js';
import type { ShardLink } from '../container/shard-link.js';
import type { IntactChunk } from './walker.js';

/** A position past any chunk, so that a footer is parsed without regard to where it lies. */
const ANYWHERE = 2 ** 52;

export interface Trailer {
  /** The number of records in the file, if it tells. */
  length: number | undefined;
  /** Set for a footer: where its last data chunk begins, or -1 if it lists none. */
  lastChunk?: number;
  link?: ShardLink;
}

/** A quick test of whether the `count` records from `first` on could be a footer or a postscript. */
export function mayBeTrailer({ bytes, offsets }: Records, first: number, count: number): boolean {
  const at = offsets[first];
  if (count !== POSTSCRIPT_COPIES || bytes[at] !== 0x08) return beginsLikeFooter(bytes, at);
  return POSTSCRIPT_COPIES * (offsets[first + 1] - at) === offsets[first + count] - at;
}

export function asTrailer({ header, data }: IntactChunk, records: Records): Trailer | undefined {
  if (header.records === 0 || !mayBeTrailer(records, 0, header.records)) return undefined;
  const postscript = parsePostscriptData(header, data);
  if (postscript) {
    const summary = parseSummary(postscript.summary, postscript.footerOffset, ANYWHERE);
    return { length: summary?.length, link: summary?.link };
  }
  try {
    const { length, offsets } = parseFooter(records, ANYWHERE);
    return { length, lastChunk: offsets.at(-2) ?? -1 };
  } catch (error) {
    if (error instanceof ArrayRecordError) return undefined;
    throw error;
  }
}
