// PNG images end to end, as `ffmpeg -f image2pipe` writes them. An image may hold the signature's bytes, so its chunks are walked.

import { crc32 } from 'node:zlib';
import { startsWith, view } from '../base/bytes.js';
import { Feed } from './common/feed.js';
import type { Fault, Format, Found, ReadContext } from './common/format.js';
import type { Input } from './common/input.js';

const SIGNATURE = Buffer.from('\x89PNG\r\n\x1a\n', 'latin1');
/** A chunk is its data's length, a type, the data, and a CRC-32 of those two. */
const CHUNK_OVERHEAD = 12;
const SEARCH_BYTES = 1 << 20;

type Walked = { size: number; isSound: boolean } | 'lost' | 'cut short';

/** Walks the image at the start of the feed, and leaves it there. */
async function walkImage(feed: Feed, limit: number): Promise<Walked> {
  // Asking for more than is needed keeps an image of many chunks from being copied for each.
  const reach = async (size: number): Promise<boolean> => {
    if (size > feed.bytes.length) await feed.want(Math.max(size, 2 * feed.bytes.length));
    return feed.need(size);
  };
  if (!(await reach(SIGNATURE.length))) return startsWith(SIGNATURE, feed.bytes) ? 'cut short' : 'lost';
  if (!startsWith(feed.bytes, SIGNATURE)) return 'lost';
  for (let at = SIGNATURE.length, isSound = true; ; ) {
    if (!(await reach(at + CHUNK_OVERHEAD))) return 'cut short';
    const header = view(feed.bytes, at, at + 8) as Buffer;
    const [length, type] = [header.readUInt32BE(0), header.toString('latin1', 4)];
    if (length >= 2 ** 31 || !/^[A-Za-z]{4}$/.test(type)) return 'lost';
    const end = at + CHUNK_OVERHEAD + length;
    if (end > limit && !isSound) return 'lost';
    feed.checkSize(end, limit);
    if (!(await reach(end))) return 'cut short';
    const chunk = view(feed.bytes, at + 4, end) as Buffer;
    isSound &&= crc32(chunk.subarray(0, -4)) === chunk.readUInt32BE(chunk.length - 4);
    if (type === 'IEND') return { size: end, isSound };
    at = end;
  }
}

/** Only where the chunks lead nowhere is the next image searched for. */
async function skipToImage(feed: Feed, walked: 'lost' | 'cut short'): Promise<Fault> {
  const start = feed.offset;
  for (feed.drop(1); ; feed.drop(feed.bytes.length - SIGNATURE.length + 1)) {
    if (feed.bytes.length < SIGNATURE.length) await feed.want(SEARCH_BYTES);
    const next = (view(feed.bytes, 0, feed.bytes.length) as Buffer).indexOf(SIGNATURE);
    if (next < 0 && feed.bytes.length >= SIGNATURE.length) continue;
    if (next < 0 && walked === 'cut short') return feed.cutShort('an image', start);
    feed.drop(next < 0 ? feed.bytes.length : next);
    return { code: 'CORRUPT', start, end: feed.offset, records: null, reason: 'these bytes are no whole PNG image' };
  }
}

export const pngStream: Format = {
  summary: 'one of the PNG images that are laid end to end',
  extensions: /\.pngs?$/i,
  checksum: 'crc32',

  recognises: ({ head }) => startsWith(head, SIGNATURE),

  async *read(input: Input, { maxRecordBytes }: ReadContext): AsyncGenerator<Found> {
    const feed = new Feed(input.pieces);
    while (await feed.need(1)) {
      const walked = await walkImage(feed, maxRecordBytes);
      if (typeof walked === 'string') {
        yield await skipToImage(feed, walked);
        continue;
      }
      const { bytes, offset: start } = feed;
      feed.drop(walked.size);
      yield walked.isSound
        ? { records: [view(bytes, 0, walked.size)] }
        : { code: 'CORRUPT', start, end: feed.offset, records: 1, reason: "an image's chunk fails its CRC-32" };
    }
  },
};
