import type { Wrapper } from '../../compress/wrappers.js';
import type { Metadata } from '../../container/extras.js';
import type { Records } from '../../container/records.js';
import type { Row } from '../../rows/row.js';
import type { Target } from '../../storage/remote/address.js';
import type { Sink } from '../../storage/sink.js';
import type { WriterSettings } from '../../writer/options.js';
import type { Input } from './input.js';
import type { FormatOptions } from './options.js';

export interface ReadContext extends FormatOptions {
  /** The largest record to accept. */
  maxRecordBytes: number;
  signal: AbortSignal | undefined;
  /** The positions that are wanted. A format may pass over the others, or give them all the same. */
  start: number;
  end: number;
  /** Whether reading goes on after a fault. */
  goesOn: boolean;
  /** Checks a batch of CRC32Cs; see `falseClaims`. */
  falseClaims(bytes: Uint8Array, claims: Uint32Array): number[] | Promise<number[]>;
  /** The bytes that are worth such a check. */
  batchBytes: number;
}

/** A stretch of the input that gives no record. */
export interface Fault {
  code: 'CORRUPT' | 'INCOMPLETE' | 'BAD_INPUT';
  /** Its bytes, once any gzip is taken off. A fault in text names its line in `reason` instead. */
  start?: number;
  end?: number;
  /** How many records it costs, if that can be known. */
  records: number | null;
  reason: string;
  /** A sentence on what to do, where the cause suggests more than skipping. */
  remedy?: string;
}

/** What a format finds, in order: records (with their lines, in text), a fault, or a count of records that it passed over. */
export type Found<List = Uint8Array[]> = { records: List; lines?: number[] } | Fault | { passed: number };

/** Takes records in batches. Calls must not overlap. */
export interface RecordOutput {
  write(records: readonly Uint8Array[]): Promise<void>;
  /** Present where packed records can be taken as they are. */
  writePacked?(records: Records): Promise<void>;
  /** Publishes the result. */
  close(): Promise<void>;
  abort(): Promise<void>;
}

export interface WriteContext extends FormatOptions {
  target: Target;
  force: boolean;
  settings: WriterSettings;
  /** The file at `target`, with any gzip put on. */
  openSink(): Promise<Sink>;
  /** For a format that makes its own files, to count their bytes. */
  tally: { bytes: number };
}

/** A way to keep records in a file. */
export interface Format {
  /** What a record is, for `arrayrecord formats`. */
  readonly summary: string;
  /** Tested against a file's name, less any `.gz` or `.zst`. */
  readonly extensions?: RegExp;
  /** Set if the format protects its records, so that `verify` and `recover` take it. */
  readonly checksum?: 'crc32c' | 'crc32' | 'highwayhash';
  /** How an output is compressed if neither an option nor its name says. */
  readonly wrapper?: Wrapper;
  /** Whether the input is certainly of this format. */
  recognises?(input: Input): boolean | Promise<boolean>;
  /** What the input says of itself, for an output to keep. */
  metadata?(input: Input, options: FormatOptions): Metadata | Promise<Metadata>;
  /** Records are `Buffer`s that nothing overwrites. A limit that is passed is thrown, and is no fault. */
  read(input: Input, context: ReadContext): AsyncIterable<Found>;
  /** Like `read`, in a format that can give its records packed. */
  readPacked?(input: Input, context: ReadContext): AsyncIterable<Found<Records>>;
  /** For `encode: 'example'`, in a format whose values JSON would blur. */
  rows?(input: Input, context: ReadContext): AsyncIterable<Found<Row[]>>;
  write?(context: WriteContext): Promise<RecordOutput>;
}
