// One task's share of an input, in a job that runs on many machines.

import { type ResolvedLocation, resolveLocation } from '../../location/open.js';

/** A part of a file. `end` is exclusive. */
export type PieceRange =
  /** The lines that begin within these bytes. */
  | { unit: 'lines'; start: number; end: number }
  /** The records at these positions. */
  | { unit: 'records'; start: number; end: number }
  /** The TFRecord records that fill these bytes. `first` is the position of the first. */
  | { unit: 'frames'; start: number; end: number; first: number };

/** It travels to its task as JSON. */
export interface Piece {
  /** With any credentials and query, so it must not be printed. */
  location: string;
  /** The size and the version of the whole file when the job was planned. */
  bytes: number;
  version: string;
  /** An ArrayRecord file's fingerprint. If it is set, it identifies the file in place of `version`. */
  fingerprint?: string;
  /** Unset for the whole file. */
  range?: PieceRange;
  /** The fields of its partitions, as a JSON object. */
  fields?: string;
  /** For a file that is one record: its path within its folder. */
  entry?: string;
}

/** A piece as an input. */
export class PieceInput {
  readonly location: ResolvedLocation;

  constructor(readonly piece: Piece) {
    this.location = resolveLocation(piece.location);
  }

  toString(): string {
    return `${this.location}`;
  }
}
