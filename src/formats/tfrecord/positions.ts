// Where a TFRecord file's records lie: the offset of each, then the file's size. As text, it is the
// index of `tfrecord2idx` and NVIDIA DALI: a line of `offset length` for each record, framing included.

import { ByteBuilder } from '../../base/bytes.js';
import { OffsetList } from '../../base/collections.js';
import { ArrayRecordError } from '../../base/errors.js';
import { withRemedy } from '../../container/damage.js';
import { fetchRange, type Source } from '../../storage/source.js';
import { streamBytes } from '../../storage/stream.js';
import { BufferedStream } from '../common/buffered-stream.js';
import { BAD_LENGTH, FRAME_SIZE, HEADER_SIZE, lengthAt } from './format.js';

const LINES_AT_ONCE = 65_536;

/** Follows the length fields through the file, without checking the data. `onStep` may throw to stop it. */
export async function findPositions(
  source: Source,
  onStep: (bytes: number, records: number) => void,
): Promise<Float64Array> {
  const stream = new BufferedStream(streamBytes(source));
  const offsets = new OffsetList();
  const refuse = (code: 'CORRUPT' | 'INCOMPLETE', what: string, offset: number): unknown =>
    withRemedy(new ArrayRecordError(code, what, { offset, record: offsets.count }), source.name);
  const truncated = (offset: number): unknown =>
    refuse('INCOMPLETE', 'the file ends within a record. `arrayrecord recover` saves those before it.', offset);
  while (stream.offset < source.size) {
    if (!(await stream.ensure(HEADER_SIZE))) throw truncated(stream.offset);
    let at = 0;
    while (at + HEADER_SIZE <= stream.bytes.length) {
      const length = lengthAt(stream.bytes, at);
      if (length === undefined) throw refuse('CORRUPT', `${BAD_LENGTH}.`, stream.offset + at);
      if (stream.offset + at + FRAME_SIZE + length > source.size) throw truncated(stream.offset + at);
      offsets.add(stream.offset + at);
      at += FRAME_SIZE + length;
    }
    await stream.skip(at);
    onStep(stream.offset, offsets.count);
  }
  return offsets.finish(source.size).slice();
}

export function* formatPositions(offsets: Float64Array): Generator<Uint8Array> {
  for (let first = 0; first < offsets.length - 1; first += LINES_AT_ONCE) {
    const out = new ByteBuilder();
    for (let i = first; i < Math.min(offsets.length - 1, first + LINES_AT_ONCE); i++)
      out.text(`${offsets[i]} ${offsets[i + 1] - offsets[i]}\n`);
    yield out.filled();
  }
}

/** `undefined` unless the text is an index whose records lie end to end from 0. */
export async function parsePositions(text: AsyncIterable<Uint8Array>): Promise<Float64Array | undefined> {
  const offsets = new OffsetList();
  let end = 0;
  let number = -1;
  let isLength = false;
  const take = (): boolean => {
    const value = number;
    number = -1;
    if (value < 0) return true;
    isLength = !isLength;
    if (isLength) return value === end;
    offsets.add(end);
    end += value;
    return value >= FRAME_SIZE;
  };
  for await (const piece of text) {
    for (let at = 0; at < piece.length; at++) {
      const byte = piece[at];
      if (byte >= 0x30 && byte <= 0x39) number = 10 * Math.max(0, number) + byte - 0x30;
      else if (!(byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09) || !take()) return undefined;
    }
  }
  return take() && !isLength ? offsets.finish(end).slice() : undefined;
}

/** An index does not identify its file, so this compares the file's size and three of its record lengths. */
export async function matchesFile(offsets: Float64Array, source: Source): Promise<boolean> {
  const count = offsets.length - 1;
  if (offsets[count] !== source.size) return false;
  const fits = async (i: number): Promise<boolean> =>
    lengthAt(await fetchRange(source, [offsets[i], offsets[i] + HEADER_SIZE]), 0) ===
    offsets[i + 1] - offsets[i] - FRAME_SIZE;
  return count === 0 || (await Promise.all([...new Set([0, count >> 1, count - 1])].map(fits))).every(Boolean);
}
