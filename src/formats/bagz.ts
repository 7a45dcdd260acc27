// Bagz: the records end to end, and then where each ends, as 8 bytes. So the last 8 bytes also say where that list begins.
// In a `.bagz` file each record is a zstd frame, and in a `.bag` file it is plain.

import { Readable } from 'node:stream';
import { concat, readUint, startsWith, view } from '../base/bytes.js';
import { ArrayRecordError, SIZE_LIMIT_OPTION } from '../base/errors.js';
import type { Bytes } from '../base/host.js';
import { ZSTD_MAGIC } from '../compress/codec.js';
import { CODECS } from '../compress/codecs.js';
import { frameAt } from '../compress/portable.js';
import { unwrap } from '../compress/unwrap.js';
import { splitWrapper } from '../compress/wrappers.js';
import { maxStoredBytes } from '../container/chunk.js';
import { fetchRange, type Source } from '../storage/source.js';
import type { Format, Input, ParseEvent, ReadContext } from './common/format.js';
import { BAGZ_NAME, seekableContent } from './common/input.js';

const LIMIT_SIZE = 8;
const LIMITS_AT_ONCE = 8192;
const BATCH_BYTES = 1 << 20;
/** A reference in zstd takes at least 4 bytes, and stands for at most 128 KiB. */
const MAX_EXPANSION = 2 ** 15;

function damagedLimits(offset: number): ArrayRecordError {
  const reason =
    'it does not end with the positions of its records. It was cut short or damaged, or it keeps them in a separate file, which is not supported.';
  return new ArrayRecordError('CORRUPT', reason, { offset });
}

/** The end of each record, some at a time. They must ascend, and the last must be where they begin themselves. */
async function* readLimits(source: Source, begin: number, first = 0): AsyncGenerator<Float64Array> {
  let previous = 0;
  for (let at = begin + LIMIT_SIZE * first; at < source.size; at += LIMIT_SIZE * LIMITS_AT_ONCE) {
    const bytes = await fetchRange(source, [at, Math.min(source.size, at + LIMIT_SIZE * LIMITS_AT_ONCE)]);
    const ends = new Float64Array(bytes.length / LIMIT_SIZE);
    for (let i = 0; i < ends.length; previous = ends[i++]) {
      ends[i] = readUint(bytes, LIMIT_SIZE * i, LIMIT_SIZE);
      if (ends[i] < previous || ends[i] > begin) throw damagedLimits(at + LIMIT_SIZE * i);
    }
    yield ends;
  }
}

/** Where the limits begin. */
async function findLimits(source: Source): Promise<number> {
  if (source.size === 0) return 0;
  const last = Math.max(0, source.size - LIMIT_SIZE);
  const begin = readUint(await fetchRange(source, [last, source.size]), 0, LIMIT_SIZE);
  if (!(begin <= last) || (source.size - begin) % LIMIT_SIZE !== 0) throw damagedLimits(last);
  return begin;
}

function checkRecordSize(size: number, limit: number, offset: number): void {
  if (size > limit)
    throw new ArrayRecordError(
      'LIMIT',
      `a record has ${size} bytes or more, and the limit (${SIZE_LIMIT_OPTION}) is ${limit}.`,
      { offset },
    );
}

/** For a frame that does not state its size. */
async function inflateUnsized(stored: Uint8Array, limit: number, offset: number): Promise<Bytes> {
  const parts: Uint8Array[] = [];
  let size = 0;
  for await (const piece of unwrap(Readable.from([stored]), 'zstd')) {
    size += piece.length;
    checkRecordSize(size, limit, offset);
    parts.push(piece);
  }
  return concat(parts);
}

/** Returns `undefined` if it is damaged. */
async function decompressRecord(stored: Bytes, limit: number, offset: number): Promise<Bytes | undefined> {
  if (stored.length === 0) return stored;
  const frame = frameAt(stored, 0);
  if (frame?.end !== stored.length || (frame.size ?? 0) > MAX_EXPANSION * stored.length) return undefined;
  checkRecordSize(frame.size ?? 0, limit, offset);
  try {
    if (frame.size === undefined) return await inflateUnsized(stored, limit, offset);
    const record = Buffer.allocUnsafe(frame.size);
    CODECS.zstd.decompress(stored, record);
    return record;
  } catch (error) {
    if (error instanceof ArrayRecordError && ['LIMIT', 'UNSUPPORTED'].includes(error.code)) throw error;
    return undefined;
  }
}

/** The name decides, as in Bagz. A stream has none, so there its first record does. */
function isCompressed({ name, head }: Input): boolean {
  const suffix = BAGZ_NAME.exec(splitWrapper(name).stem)?.[1];
  return suffix ? suffix.toLowerCase() === 'bagz' : startsWith(head, ZSTD_MAGIC);
}

async function* readRecordsAt(
  input: Input,
  source: Source,
  { start, maxRecordBytes }: ReadContext,
): AsyncGenerator<ParseEvent> {
  const begin = await findLimits(source);
  // A file that was cut can end with a plausible number, so all limits are checked before any record is trusted.
  for await (const _ of readLimits(source, begin));
  const passed = Math.min(start, (source.size - begin) / LIMIT_SIZE);
  const before = begin + LIMIT_SIZE * passed;
  let at = passed === 0 ? 0 : readUint(await fetchRange(source, [before - LIMIT_SIZE, before]), 0, LIMIT_SIZE);
  const compressed = isCompressed(input);
  yield { passed };
  let held = { start: at, bytes: new Uint8Array() as Uint8Array };
  let records: Bytes[] = [];
  let size = 0;
  for await (const ends of readLimits(source, begin, passed)) {
    for (const end of ends) {
      checkRecordSize(end - at, compressed ? maxStoredBytes(maxRecordBytes, 1) : maxRecordBytes, at);
      if (end > held.start + held.bytes.length)
        held = { start: at, bytes: await fetchRange(source, [at, Math.max(end, Math.min(begin, at + BATCH_BYTES))]) };
      const stored = view(held.bytes, at - held.start, end - held.start);
      const record = compressed ? await decompressRecord(stored, maxRecordBytes, at) : stored;
      if (record) records.push(record);
      size += record?.length ?? 0;
      if (!record || size >= BATCH_BYTES || records.length === LIMITS_AT_ONCE) {
        input.consumed = Math.round((end / source.size) * (input.size ?? source.size));
        yield { records };
        [records, size] = [[], 0];
      }
      if (!record) yield { code: 'CORRUPT', start: at, end, records: 1, reason: 'a record is not a whole zstd frame' };
      at = end;
    }
  }
  yield { records };
}

export const bagz: Format = {
  summary: 'a record of a Bagz file',
  extensions: /\.bagz?$/i,

  // It has no signature, and its first record may have that of another format.
  recognises: ({ name }) => BAGZ_NAME.test(splitWrapper(name).stem),

  count: async ({ stored, wrapper }) =>
    stored && !wrapper ? (stored.size - (await findLimits(stored))) / LIMIT_SIZE : undefined,

  async *read(input: Input, context: ReadContext): AsyncGenerator<ParseEvent> {
    const source = await seekableContent(input);
    try {
      yield* readRecordsAt(input, source, context);
    } finally {
      await source.close();
    }
  },
};
