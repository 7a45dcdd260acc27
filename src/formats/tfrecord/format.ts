// TensorFlow's records: a 64-bit length, its masked CRC32C, the data, and the data's masked CRC32C.

import { type ByteBuilder, part, readUint, readUint32, view, writeUint } from '../../base/bytes.js';
import type { Bytes } from '../../base/host.js';
import { CRC_CHECK_WIDTH, extendCrc, maskCrc, unmaskCrc } from '../../checksum/crc32c.js';
import { identify, identifySource } from '../../container/identify.js';
import { splitShardSuffix } from '../../location/shard-names.js';
import type { Source } from '../../storage/source.js';
import { BufferedStream } from '../common/buffered-stream.js';
import type { Format, Input, ParseEvent, ParseFault, ReadContext } from '../common/format.js';
import { bufferedOutput } from '../common/framing.js';

const LENGTH_SIZE = 8;
const CRC_SIZE = 4;
export const HEADER_SIZE = LENGTH_SIZE + CRC_SIZE;
/** The bytes that a record takes in addition to its data. */
export const FRAME_SIZE = HEADER_SIZE + CRC_SIZE;
export const BAD_LENGTH = "a record's length fails its CRC32C";
export const BAD_DATA = "a record's data fails its CRC32C";
/** After a damaged length, this many bytes are buffered to find out where that record ended. */
const SEARCH_BYTES = 4 << 20;
const BATCH_RECORDS = 16_384;

/** Whether the range is followed by its masked CRC32C. */
export function hasValidCrc(bytes: Uint8Array, start: number, end: number): boolean {
  return maskCrc(extendCrc(part(bytes, start, end), 0)) === readUint32(bytes, end);
}

/** The length in the header at `at`, if that passes its check. */
export function lengthAt(bytes: Uint8Array, at: number): number | undefined {
  return at + HEADER_SIZE <= bytes.length && hasValidCrc(bytes, at, at + LENGTH_SIZE)
    ? readUint(bytes, at, LENGTH_SIZE)
    : undefined;
}

function findHeader(bytes: Uint8Array, from: number): number {
  for (let at = from; at + HEADER_SIZE <= bytes.length; at++) {
    const isPlausible =
      bytes[at + 7] === 0 && readUint32(bytes, at + 4) === 0 && readUint32(bytes, at + LENGTH_SIZE) !== 0;
    if (isPlausible && lengthAt(bytes, at) !== undefined) return at;
  }
  return -1;
}

/**
 * The end of the first record, if its data's CRC confirms it. `next` is the next valid header, which may belong to a
 * TFRecord file stored inside the record.
 */
function verifiedRecordEnd(bytes: Uint8Array, next: number): number | undefined {
  const endsAt = (end: number): boolean =>
    end >= FRAME_SIZE && end <= bytes.length && hasValidCrc(bytes, HEADER_SIZE, end - CRC_SIZE);
  if (endsAt(next)) return next;
  let end = next;
  for (let length = lengthAt(bytes, end); length !== undefined; length = lengthAt(bytes, end))
    end += FRAME_SIZE + length;
  return endsAt(end + CRC_SIZE) ? end + CRC_SIZE : undefined;
}

/** Skips from a damaged header to the next valid one, or to the end. It always consumes at least one byte. */
async function resync(stream: BufferedStream): Promise<ParseFault> {
  const start = stream.offset;
  if (stream.bytes.length < SEARCH_BYTES) await stream.prefetch(2 * SEARCH_BYTES);
  let next = findHeader(stream.bytes, 1);
  const end = verifiedRecordEnd(stream.bytes, next < 0 ? stream.bytes.length : next);
  while (end === undefined && next < 0) {
    stream.consume(stream.bytes.length - (HEADER_SIZE - 1));
    await stream.prefetch(SEARCH_BYTES);
    next = stream.bytes.length < HEADER_SIZE ? stream.bytes.length : findHeader(stream.bytes, 0);
  }
  stream.consume(end ?? next);
  return { code: 'CORRUPT', start, end: stream.offset, records: end === undefined ? null : 1, reason: BAD_LENGTH };
}

/** Two CRC checks for each complete record in `bytes`: of its length, which is not trusted yet, and of its data. */
function crcChecksIn(bytes: Uint8Array, maxRecordBytes: number, checks: Uint32Array): Uint32Array {
  const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let row = 0;
  for (let at = 0; at + FRAME_SIZE <= bytes.length && row < checks.length; row += 2 * CRC_CHECK_WIDTH) {
    const length = words.getUint32(at, true);
    const end = at + HEADER_SIZE + length;
    if (end + CRC_SIZE > bytes.length || length > maxRecordBytes || words.getInt32(at + 4) !== 0) break;
    checks[row] = at;
    checks[row + 1] = at + LENGTH_SIZE;
    checks[row + 2] = unmaskCrc(words.getInt32(at + LENGTH_SIZE, true));
    checks[row + 3] = at + HEADER_SIZE;
    checks[row + 4] = end;
    checks[row + 5] = unmaskCrc(words.getInt32(end, true));
    at = end + CRC_SIZE;
  }
  return checks.subarray(0, row);
}

/** Consumes the checked records, up to the first whose length fails. */
function takeRecords(stream: BufferedStream, checks: Uint32Array, failed: readonly number[]): ParseEvent[] {
  const { bytes, offset } = stream;
  const found: ParseEvent[] = [];
  let records: Bytes[] = [];
  let used = 0;
  for (let check = 0, next = 0; check * CRC_CHECK_WIDTH < checks.length && failed[next] !== check; check += 2) {
    const row = (check + 1) * CRC_CHECK_WIDTH;
    const end = checks[row + 1] + CRC_SIZE;
    if (failed[next] === check + 1) {
      found.push(
        { records },
        { code: 'CORRUPT', start: offset + used, end: offset + end, records: 1, reason: BAD_DATA },
      );
      records = [];
      next++;
    } else records.push(view(bytes, checks[row], checks[row + 1]));
    used = end;
  }
  stream.consume(used);
  return [...found, { records }];
}

async function* read(input: Input, context: ReadContext): AsyncGenerator<ParseEvent> {
  const stream = new BufferedStream(input.pieces);
  stream.offset = input.start ?? 0;
  const checkBuffer = new Uint32Array(2 * CRC_CHECK_WIDTH * BATCH_RECORDS);
  while (await stream.ensure(1)) {
    if (!(await stream.ensure(HEADER_SIZE))) return yield stream.truncated();
    const length = lengthAt(stream.bytes, 0);
    if (length === undefined) {
      yield await resync(stream);
      continue;
    }
    stream.checkSize(length, context.maxRecordBytes);
    if (!(await stream.ensure(FRAME_SIZE + length))) return yield stream.truncated();
    if (stream.bytes.length < context.batchBytes / 2) await stream.prefetch(context.batchBytes);
    const checks = crcChecksIn(stream.bytes, context.maxRecordBytes, checkBuffer);
    yield* takeRecords(stream, checks, await context.crcMismatches(stream.bytes, checks));
  }
}

function appendWithCrc(bytes: Uint8Array, out: ByteBuilder): void {
  out.append(bytes);
  out.uint(CRC_SIZE, maskCrc(extendCrc(bytes, 0)));
}

export const tfrecord: Format = {
  summary: 'a record of a TFRecord file',
  extensions: /\.(tfrecords?|tfrec|tfr)(-\d+)?$/i,
  checksum: 'crc32c',

  recognises: ({ head }) => identify(head) === 'tfrecord',

  read,

  async write({ openSink }) {
    const length = new Uint8Array(LENGTH_SIZE);
    return bufferedOutput(await openSink(), {
      add(record, out): undefined {
        writeUint(length, 0, LENGTH_SIZE, record.length);
        appendWithCrc(length, out);
        appendWithCrc(record, out);
      },
    });
  },
};

/** An empty file can be recognised only by its name. */
export async function isPlainTfRecord(source: Source): Promise<boolean> {
  if (source.size === 0) return /\.tfrecords?$/i.test(splitShardSuffix(source.name).stem);
  return (await identifySource(source)) === 'tfrecord';
}
