// Length-prefixed and fixed-size records. These formats have no checksums, and cannot be resynchronised after damage.
import { type ByteBuilder, readUint, view } from '../base/bytes.js';
import type { Bytes } from '../base/host.js';
import { BufferedStream } from './common/buffered-stream.js';
import type { Format, Input, ParseEvent, ReadContext } from './common/format.js';
import { bufferedOutput } from './common/framing.js';

/** How a length is written. */
interface Prefix {
  /** The size of the prefix at `at`. It may extend past the end of `bytes`. */
  size(bytes: Uint8Array, at: number): number;
  value(bytes: Uint8Array, at: number, size: number): number;
  write(length: number, out: ByteBuilder): void;
}

export const VARINT: Prefix = {
  size(bytes, at): number {
    let size = 1;
    while (size < 10 && bytes[at + size - 1] >= 0x80) size++;
    return size;
  },
  value(bytes, at, size): number {
    let value = 0;
    for (let i = at + size - 1; i >= at; i--) value = value * 128 + (bytes[i] & 0x7f);
    return bytes[at + size - 1] >= 0x80 ? Infinity : value;
  },
  write: (length, out) => out.varint(length),
};

function littleEndian(size: number): Prefix {
  return { size: () => size, value: readUint, write: (length, out) => out.uint(size, length) };
}

const BIG_ENDIAN: Prefix = {
  size: () => 4,
  value: (bytes, at) => bytes[at] * 2 ** 24 + ((bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3]),
  write: (length, out) => out.append(Uint8Array.of(length >>> 24, length >>> 16, length >>> 8, length)),
};

const BATCH_RECORDS = 16_384;
const WRONG_FORMAT = ' The file may be damaged, or not of this format.';

/** Buffers the next prefix, and returns its size, or `undefined` if the stream ends first. */
export async function needPrefix(stream: BufferedStream, prefix: Prefix): Promise<number | undefined> {
  while (prefix.size(stream.bytes, 0) > stream.bytes.length)
    if (!(await stream.ensure(prefix.size(stream.bytes, 0)))) return undefined;
  return prefix.size(stream.bytes, 0);
}

/** Consumes from 1 to `max` records. Returns none if the stream ends within the first. */
export async function takeDelimited(
  stream: BufferedStream,
  prefix: Prefix,
  limit: number,
  max = BATCH_RECORDS,
): Promise<Bytes[]> {
  const firstSize = await needPrefix(stream, prefix);
  if (firstSize === undefined) return [];
  const firstLength = prefix.value(stream.bytes, 0, firstSize);
  stream.checkSize(firstLength, limit, WRONG_FORMAT);
  await stream.ensure(firstSize + firstLength);
  const { bytes } = stream;
  const records: Bytes[] = [];
  let at = 0;
  while (at < bytes.length && records.length < Math.min(max, BATCH_RECORDS)) {
    const start = at + prefix.size(bytes, at);
    const length = start <= bytes.length ? prefix.value(bytes, at, start - at) : Infinity;
    if (start + length > bytes.length || length > limit) break;
    at = start + length;
    records.push(view(bytes, start, at));
  }
  stream.consume(at);
  return records;
}

async function* read(input: Input, prefix: Prefix, { maxRecordBytes }: ReadContext): AsyncGenerator<ParseEvent> {
  const stream = new BufferedStream(input.pieces);
  while (await stream.ensure(1)) {
    const records = await takeDelimited(stream, prefix, maxRecordBytes);
    yield records.length > 0 ? { records } : { ...stream.truncated(), remedy: WRONG_FORMAT.trim() };
  }
}

function formatWith(prefix: Prefix, what: string): Format {
  return {
    summary: `the bytes after their length, ${what}`,
    read: (input, context) => read(input, prefix, context),
    write: async ({ openSink }) =>
      bufferedOutput(await openSink(), {
        add(record, out): undefined {
          prefix.write(record.length, out);
          out.append(record);
        },
      }),
  };
}

export const delimited: Format = {
  ...formatWith(VARINT, "a varint, as protobuf's writeDelimitedTo puts it"),
  extensions: /\.delimited$/i,
};
export const delimitedU32le: Format = formatWith(littleEndian(4), '4 bytes, little-endian');
export const delimitedU32be: Format = formatWith(BIG_ENDIAN, '4 bytes, big-endian');
export const delimitedU64le: Format = formatWith(littleEndian(8), '8 bytes, little-endian');

function requireSize(recordSize: number | undefined): number {
  if (recordSize !== undefined) return recordSize;
  throw new TypeError('The format fixed needs --record-size (`recordSize`).');
}

export const fixed: Format = {
  summary: '--record-size bytes',

  read(input: Input, context: ReadContext): AsyncGenerator<ParseEvent> {
    const size = requireSize(context.recordSize);
    return read(input, { size: () => 0, value: () => size, write() {} }, context);
  },

  async write({ openSink, recordSize }) {
    const size = requireSize(recordSize);
    return bufferedOutput(await openSink(), {
      add: (record, out) =>
        record.length === size
          ? void out.append(record)
          : `it has ${record.length} bytes, and the record size is ${size}.`,
    });
  },
};
