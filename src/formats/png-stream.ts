// PNG images end to end, as `ffmpeg -f image2pipe` writes them. An image may hold the signature's bytes, so its chunks
// are walked.

import { crc32 } from 'node:zlib';
import { startsWith, view } from '../base/bytes.js';
import { BufferedStream } from './common/buffered-stream.js';
import type { Format, Input, ParseEvent, ParseFault, ReadContext } from './common/format.js';

const SIGNATURE = Buffer.from('\x89PNG\r\n\x1a\n', 'latin1');
/** A chunk is its data's length, a type, the data, and a CRC-32 of those two. */
const CHUNK_OVERHEAD = 12;
const SEARCH_BYTES = 1 << 20;

type ImageWalk = { size: number; isIntact: boolean } | 'lost' | 'cut short';

/** Checks the chunks of the image at the start of the stream, without consuming it. */
async function walkImage(stream: BufferedStream, limit: number): Promise<ImageWalk> {
  // Doubling the buffer avoids copying the image again for each of its chunks.
  const reach = async (size: number): Promise<boolean> => {
    if (size > stream.bytes.length) await stream.prefetch(Math.max(size, 2 * stream.bytes.length));
    return stream.ensure(size);
  };
  if (!(await reach(SIGNATURE.length))) return startsWith(SIGNATURE, stream.bytes) ? 'cut short' : 'lost';
  if (!startsWith(stream.bytes, SIGNATURE)) return 'lost';
  for (let at = SIGNATURE.length, isIntact = true; ; ) {
    if (!(await reach(at + CHUNK_OVERHEAD))) return 'cut short';
    const header = view(stream.bytes, at, at + 8);
    const [length, type] = [header.readUInt32BE(0), header.toString('latin1', 4)];
    if (length >= 2 ** 31 || !/^[A-Za-z]{4}$/.test(type)) return 'lost';
    const end = at + CHUNK_OVERHEAD + length;
    if (end > limit && !isIntact) return 'lost';
    stream.checkSize(end, limit);
    if (!(await reach(end))) return 'cut short';
    const chunk = view(stream.bytes, at + 4, end);
    isIntact &&= crc32(chunk.subarray(0, -4)) === chunk.readUInt32BE(chunk.length - 4);
    if (type === 'IEND') return { size: end, isIntact };
    at = end;
  }
}

/** Searches for the next signature. This is only for when the chunk structure is broken. */
async function skipToImage(stream: BufferedStream, walked: 'lost' | 'cut short'): Promise<ParseFault> {
  const start = stream.offset;
  for (stream.consume(1); ; stream.consume(stream.bytes.length - SIGNATURE.length + 1)) {
    if (stream.bytes.length < SIGNATURE.length) await stream.prefetch(SEARCH_BYTES);
    const next = view(stream.bytes, 0, stream.bytes.length).indexOf(SIGNATURE);
    if (next < 0 && stream.bytes.length >= SIGNATURE.length) continue;
    if (next < 0 && walked === 'cut short') return stream.truncated('an image', start);
    stream.consume(next < 0 ? stream.bytes.length : next);
    return { code: 'CORRUPT', start, end: stream.offset, records: null, reason: 'these bytes are no whole PNG image' };
  }
}

export const pngStream: Format = {
  summary: 'one of the PNG images that are laid end to end',
  extensions: /\.pngs?$/i,
  checksum: 'crc32',

  recognises: ({ head }) => startsWith(head, SIGNATURE),

  async *read(input: Input, { maxRecordBytes }: ReadContext): AsyncGenerator<ParseEvent> {
    const stream = new BufferedStream(input.pieces);
    while (await stream.ensure(1)) {
      const walked = await walkImage(stream, maxRecordBytes);
      if (typeof walked === 'string') {
        yield await skipToImage(stream, walked);
        continue;
      }
      const { bytes, offset: start } = stream;
      stream.consume(walked.size);
      yield walked.isIntact
        ? { records: [view(bytes, 0, walked.size)] }
        : { code: 'CORRUPT', start, end: stream.offset, records: 1, reason: "an image's chunk fails its CRC-32" };
    }
  },
};
