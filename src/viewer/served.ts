// What the server tells the page beyond the files' bytes. A browser reads only ArrayRecord, so it gets the records of a
// TFRecord file one by one.
import type { MatchedStretch } from '../dataset/filter.js';

/** The content of `corpus.json`. */
export interface ServedCorpus {
  /** The inputs as the command was given them. */
  inputs: string[];
  /** For each file, its counts if its records are served, or else null. */
  files: ({ records: number; bytes: number } | null)[];
}

/** `records/N?at=1,5` takes this many positions at most. The answer has a length of 4 bytes before each record. */
export const MAX_POSITIONS = 256;
export const LENGTH_BYTES = 4;
/** The status of an answer that holds an `ArrayRecordError` as JSON. */
export const UNREADABLE = 422;

/** `matches?where=...&start=N` answers with lines of this, as JSON. The server scans far faster than a browser. */
export type SearchLine = MatchedStretch | { problem: string };
