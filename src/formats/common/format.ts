import { ByteBuilder } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import type { Bytes } from '../../base/host.js';
import { checkInteger, checkSize, checkType, describe } from '../../base/options.js';
import type { Wrapper } from '../../compress/wrappers.js';
import { MAX_CHUNK_BYTES } from '../../container/chunk.js';
import type { Metadata } from '../../container/extras.js';
import type { PackedRecords, Records } from '../../container/records.js';
import type { Row } from '../../rows/json.js';
import type { PathOrAddress } from '../../storage/remote/address.js';
import type { Sink } from '../../storage/sink.js';
import type { WriterSettings } from '../../writer/options.js';
import type { Input } from './input.js';

/** What a file does not say of itself. Each format takes the options that concern it, and ignores the rest. */
export interface FormatOptions {
  /** For text that is read: a WHATWG label such as `'windows-1252'`. Default UTF-8. A byte-order mark overrides it. */
  encoding?: string;
  /** For `csv`: one character. By default it is found from the first rows. */
  delimiter?: string;
  /** For `csv`: the line that names the columns, from 1. With 0 there is none, and they are named 1, 2 and so on. */
  headerRow?: number;
  /** For `csv`: false if a quotation mark is a character like any other. Default true. */
  quotes?: boolean;
  /** For `csv`: the columns whose values become JSON numbers, digit for digit. All others are text. */
  numberColumns?: readonly string[];
  /** For `fixed`: the bytes of each record. */
  recordSize?: number;
  /** For `protostream`: a type tag to recognise beside those of vg, or the one to write. */
  tag?: string;
}

export const FORMAT_KEYS = [
  'encoding',
  'delimiter',
  'headerRow',
  'quotes',
  'numberColumns',
  'recordSize',
  'tag',
] as const;

function checkEncoding(label: string): string {
  try {
    return new TextDecoder(
      label.replace(/^(latin|utf)[-_]?(1$|8$|16)/i, (_, a, b) => (b === '1' ? 'latin1' : `${a}-${b}`)),
    ).encoding;
  } catch {
    throw new TypeError(
      `encoding must be a label such as utf-8, utf-16le, windows-1252 or shift_jis; got ${describe(label)}.`,
    );
  }
}

function checkDelimiter(given: string): string {
  const delimiter = given === 'tab' || given === '\\t' ? '\t' : given;
  if ([...delimiter].length === 1 && !'"\r\n'.includes(delimiter)) return delimiter;
  throw new TypeError(`delimiter must be one character, and no quotation mark or line end; got ${describe(given)}.`);
}

/** Gives the format options among `options`, checked. */
export function formatOptions(options: FormatOptions): FormatOptions {
  const { encoding, delimiter, headerRow, quotes, numberColumns, recordSize, tag } = options;
  for (const key of ['encoding', 'delimiter', 'tag'] as const) checkType(key, options[key], 'string');
  checkType('quotes', quotes, 'boolean');
  if (tag === '') throw new TypeError('tag cannot be empty.');
  if (
    numberColumns !== undefined &&
    !(Array.isArray(numberColumns) && numberColumns.every((name) => typeof name === 'string'))
  ) {
    throw new TypeError(`numberColumns must be an array of names; got ${describe(numberColumns)}.`);
  }
  return {
    encoding: encoding === undefined ? undefined : checkEncoding(encoding),
    delimiter: delimiter === undefined ? undefined : checkDelimiter(delimiter),
    headerRow: headerRow === undefined ? undefined : checkInteger('headerRow', headerRow, 0),
    recordSize: recordSize === undefined ? undefined : checkSize('recordSize', recordSize, 1, MAX_CHUNK_BYTES),
    quotes,
    numberColumns,
    tag,
  };
}

export interface ReadContext extends FormatOptions {
  /** The largest record to accept. */
  maxRecordBytes: number;
  signal: AbortSignal | undefined;
  /** The positions that are wanted. A format may pass over the others, or give them all the same. */
  start: number;
  end: number;
  /** Whether reading goes on after a fault. */
  skipInvalid: boolean;
  /** Checks a batch of CRC32Cs; see `crcMismatches`. */
  crcMismatches(bytes: Uint8Array, checks: Uint32Array): number[] | Promise<number[]>;
  /** The bytes that are worth such a check. */
  batchBytes: number;
}

/** A stretch of the input that gives no record. */
export interface ParseFault {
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
export type ParseEvent<List = Bytes[]> = { records: List; lines?: number[] } | ParseFault | { passed: number };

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
  target: PathOrAddress;
  force: boolean;
  settings: WriterSettings;
  /** The file at `target`, with any gzip put on. */
  openSink(): Promise<Sink>;
  /** For a format that makes its own files, to count their bytes. */
  written: { bytes: number };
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
  read(input: Input, context: ReadContext): AsyncIterable<ParseEvent>;
  /** Like `read`, in a format that can give its records packed. */
  readPacked?(input: Input, context: ReadContext): AsyncIterable<ParseEvent<PackedRecords>>;
  /** For `encode: 'example'`, in a format whose values JSON would blur. */
  rows?(input: Input, context: ReadContext): AsyncIterable<ParseEvent<Row[]>>;
  write?(context: WriteContext): Promise<RecordOutput>;
}

const BUFFER_BYTES = 1 << 20;

/** How a format lays records out in a stream of bytes. */
export interface Framing {
  /** Appends a record to `out`, or gives the reason why the format cannot hold it. `offset` is where `out` begins. */
  add(record: Uint8Array, out: ByteBuilder, position: number, offset: number): string | undefined;
  finish?(out: ByteBuilder, records: number): void;
}

export function bufferedOutput(sink: Sink, framing: Framing): RecordOutput {
  const buffer = new ByteBuilder(2 * BUFFER_BYTES);
  let position = 0;
  let offset = 0;
  async function drain(): Promise<void> {
    await sink.write([buffer.filled()]);
    offset += buffer.length;
    buffer.length = 0;
  }
  return {
    async write(records: readonly Uint8Array[]): Promise<void> {
      for (const record of records) {
        const refusal = framing.add(record, buffer, position, offset);
        if (refusal) throw new ArrayRecordError('BAD_INPUT', refusal, { path: sink.name, record: position });
        position++;
        if (buffer.length >= BUFFER_BYTES) await drain();
      }
    },
    async close(): Promise<void> {
      framing.finish?.(buffer, position);
      await drain();
      await sink.publish();
    },
    abort: () => sink.discard(),
  };
}

export function wouldChange(why: string): string {
  return `${why}, so it would not come back the same. Write tfrecord or delimited, which hold any bytes, or print it with \`arrayrecord cat --as base64\`.`;
}
