import type { Bytes } from '../../base/host.js';
import { checkInteger, checkSize, checkType, describe } from '../../base/options.js';
import type { Wrapper, WritableWrapper } from '../../compress/wrappers.js';
import { MAX_CHUNK_BYTES } from '../../container/chunk.js';
import type { Metadata } from '../../container/extras.js';
import type { PackedRecords, Records } from '../../container/records.js';
import type { ShardLink } from '../../container/shard-link.js';
import type { Schema } from '../../rows/schema.js';
import type { Row } from '../../rows/values.js';
import type { PathOrAddress } from '../../storage/remote/address.js';
import type { Sink } from '../../storage/sink.js';
import type { FolderEntry, Source } from '../../storage/source.js';
import type { WriterSettings } from '../../writer/options.js';

/** Settings that a file does not store. Each format uses the options that concern it, and ignores the rest. */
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
  /** For `csv`: keep the rows whose fields are all empty. Default false. */
  keepEmptyRows?: boolean;
  /** For `csv` that is written: put an apostrophe before text that a spreadsheet would run as a formula. Default false. */
  spreadsheet?: boolean;
  /** For `json` that is one object: the array within it whose elements are the records. */
  field?: string;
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
  'keepEmptyRows',
  'field',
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

/** Returns the format options among `options`, checked. */
export function formatOptions(options: FormatOptions): FormatOptions {
  const { encoding, delimiter, headerRow, quotes, numberColumns, keepEmptyRows, spreadsheet, field, recordSize, tag } =
    options;
  for (const key of ['encoding', 'delimiter', 'field', 'tag'] as const) checkType(key, options[key], 'string');
  for (const key of ['quotes', 'keepEmptyRows', 'spreadsheet'] as const) checkType(key, options[key], 'boolean');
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
    keepEmptyRows,
    spreadsheet,
    field,
    tag,
  };
}

/** An open input: bytes to read once from the start, already taken out of any wrapper. */
export interface Input {
  readonly name: string;
  /** The first `HEAD_BYTES`, or all there are. */
  readonly head: Uint8Array;
  readonly pieces: AsyncIterable<Uint8Array>;
  /** Set if `pieces` is only a part of the file: the offset at which that begins. */
  readonly start?: number;
  readonly wrapper: Wrapper | undefined;
  /** The bytes as stored, if they can be read by position. */
  readonly stored: Source | undefined;
  /** If set, the input must not be spooled to disk for random access, and this error says why. */
  readonly unseekable: Error | undefined;
  /** The files in it, if it is a folder. It then has no bytes of its own. */
  readonly folder: readonly FolderEntry[] | undefined;
  /** The size as stored, where it is known. */
  readonly size: number | undefined;
  /** How many stored bytes have been read, for progress. A format that reads by position updates it itself. */
  consumed: number;
  close(): Promise<void>;
}

/** The API option that states an input's format. `readRecords` has `format`, and the other calls have `from`. */
export type FormatKey = 'from' | 'format';

/** Names a format for a message, as the flag and as the caller's option. */
export function fromFlag(format: string, key: FormatKey): string {
  return `--from ${format} (\`${key}: '${format}'\`)`;
}

export interface ReadContext extends FormatOptions {
  formatKey: FormatKey;
  /** The largest record to accept. */
  maxRecordBytes: number;
  signal: AbortSignal | undefined;
  /** The range of records that the caller wants. A format may skip the others, but need not. */
  start: number;
  end: number;
  /** Whether reading goes on after a fault. */
  skipInvalid: boolean;
  /**
   * Set for a pass that only finds the description of typed rows. A format may then stop after its first rows, if the rest can
   * differ from those in nothing but the values of their numbers. It calls this if it does.
   */
  onRowsLeftOut?: () => void;
  /** Gives a warning, unless another pass over the same input does. */
  warn(message: string): void;
  /** Set by a caller that has its own use for `field`. It is called for an input that takes `field` as its array. */
  onFieldUsed?: (path: string) => void;
  /** Returns the indices of the CRC32C checks that fail. It runs on a GPU for `verify`, and on the CPU otherwise. */
  crcMismatches(bytes: Uint8Array, checks: Uint32Array): number[] | Promise<number[]>;
  /** How many bytes to collect for one call of `crcMismatches`. */
  batchBytes: number;
}

/** A part of the input that could not be parsed into records. */
export interface ParseFault {
  code: 'CORRUPT' | 'INCOMPLETE' | 'BAD_INPUT';
  /** Its byte range after decompression. A fault in text names its line in `reason` instead. */
  start?: number;
  end?: number;
  /** How many records were lost, or `null` if that is unknown. */
  records: number | null;
  reason: string;
  /** Advice for the user, if there is a better remedy than skipping. */
  remedy?: string;
}

export interface ParsedRecords<List = Bytes[]> {
  records: List;
  /** For text, the line of each. */
  lines?: number[];
  /** The description that is stored with Examples, or the types that the format states for typed rows. */
  schema?: Schema;
}

/** What a parser yields, in order: records, a fault, or a count of unwanted records. */
export type ParseEvent<List = Bytes[]> = ParsedRecords<List> | ParseFault | { passed: number };

/** Converts each batch of records, and passes the other events on. */
export async function* mapBatches<From, To>(
  events: AsyncIterable<ParseEvent<From>>,
  convert: (batch: ParsedRecords<From>) => ParsedRecords<To>,
): AsyncGenerator<ParseEvent<To>> {
  for await (const event of events) yield 'code' in event || 'passed' in event ? event : convert(event);
}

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
  /** The description of the Examples that the records were made from. */
  schema: Schema | undefined;
  signal: AbortSignal | undefined;
  /** Opens the file at `target`. The sink applies any gzip, zlib or zstd compression. */
  openSink(): Promise<Sink>;
  /** A format that creates its own files adds their sizes here. */
  written: { bytes: number };
}

/** The interface of a file format. `formats/table.ts` lists them all. */
export interface Format {
  /** What a record is, for `arrayrecord formats`. */
  readonly summary: string;
  /** Matched against the file's name without a suffix such as `.gz` or a shard number. */
  readonly extensions?: RegExp;
  /** Set if the format protects its records, so that `verify` and `recover` take it. */
  readonly checksum?: 'crc32c' | 'crc32' | 'highwayhash';
  /** Set if it is text, which compressed bytes never are. */
  readonly isText?: boolean;
  /**
   * Set if its records are JSON rows. They can take the fields of partitions, and Examples are written to it as rows.
   * `flat` rows all have the same fields, and no nesting.
   */
  readonly rowForm?: 'nested' | 'flat';
  /** Set if its `write` uses the description, though the output does not store it. */
  readonly writesTypes?: boolean;
  /** How an output is compressed if neither an option nor its name says. */
  readonly wrapper?: WritableWrapper;
  /** Whether the input is certainly of this format. */
  recognises?(input: Input): boolean | Promise<boolean>;
  /** Metadata from the input, for the output to keep. */
  metadata?(input: Input, options: FormatOptions): Metadata | Promise<Metadata>;
  /** The description that is stored with its Examples, where that is cheap to read. */
  schema?(input: Input): Promise<Schema | undefined>;
  /** The number of records, where the input states it and that is cheap to read. */
  count?(input: Input): Promise<number | undefined>;
  /** What ties a shard to its set. */
  link?(input: Input): Promise<ShardLink | undefined>;
  /** The records must never be overwritten later. Exceeding a limit throws an error instead of yielding a fault. */
  read(input: Input, context: ReadContext): AsyncIterable<ParseEvent>;
  /** Like `read`, in a format that can give its records packed. */
  readPacked?(input: Input, context: ReadContext): AsyncIterable<ParseEvent<PackedRecords>>;
  /** Yields typed rows for `encode: 'example'`, in a format whose values would lose their types in JSON. */
  rows?(input: Input, context: ReadContext): AsyncIterable<ParseEvent<Row[]>>;
  write?(context: WriteContext): Promise<RecordOutput>;
}
