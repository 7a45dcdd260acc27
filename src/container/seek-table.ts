// Pages of chunk offsets: a 64-bit base, the end of each chunk as a distance from it, and a CRC.

import { part, readUint, writeUint } from '../base/bytes.js';
import { extendCrc } from '../checksum/crc32c.js';

export const PAGE_ENTRIES = 256;
const MAX_PAGE_ENTRIES = 65536;
const BASE_SIZE = 8;
const CRC_SIZE = 4;

/** The sizes in a seek table of `chunks` entries. */
export class SeekGeometry {
  readonly pages: number;
  readonly size: number;

  constructor(
    readonly chunks: number,
    readonly entrySize: number,
    readonly pageEntries: number,
  ) {
    this.pages = Math.ceil(chunks / pageEntries);
    this.size = this.pages * (BASE_SIZE + CRC_SIZE) + chunks * entrySize;
  }

  get isValid(): boolean {
    return [4, 8].includes(this.entrySize) && this.pageEntries >= 1 && this.pageEntries <= MAX_PAGE_ENTRIES;
  }

  /** Where a page starts in the payload. For the page after the last, where the payload ends. */
  pageStart(page: number): number {
    return Math.min(this.size, page * (BASE_SIZE + this.pageEntries * this.entrySize + CRC_SIZE));
  }
}

/** The page number is mixed in, so that a page in the wrong place fails its check. */
function pageCrc(bytes: Uint8Array, page: number): number {
  return (extendCrc(part(bytes, 0, bytes.length - CRC_SIZE), 0) ^ page) >>> 0;
}

/** Encodes pages into `out`, from page `first` on. `offsets` has where each of their chunks begins, and where the last ends. */
export function encodeSeekPages(offsets: Float64Array, first: number, entrySize: number, out: Uint8Array): Uint8Array {
  const geometry = new SeekGeometry(offsets.length - 1, entrySize, PAGE_ENTRIES);
  const payload = part(out, 0, geometry.size);
  for (let page = 0; page < geometry.pages; page++) {
    const bytes = part(payload, geometry.pageStart(page), geometry.pageStart(page + 1));
    const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const base = offsets[page * PAGE_ENTRIES];
    writeUint(bytes, 0, BASE_SIZE, base);
    for (let at = BASE_SIZE, next = page * PAGE_ENTRIES + 1; at < bytes.length - CRC_SIZE; at += entrySize) {
      const end = offsets[next++] - base;
      if (entrySize === 4) words.setUint32(at, end, true);
      else writeUint(bytes, at, entrySize, end);
    }
    writeUint(bytes, bytes.length - CRC_SIZE, CRC_SIZE, pageCrc(bytes, first + page));
  }
  return payload;
}

/**
 * Stores a page's entries from `ends[at]` on, and returns its base. Returns -1 if the page fails its
 * CRC, or its chunks are out of order or end past `limit`.
 */
export function parseSeekPage(
  bytes: Uint8Array,
  page: number,
  entrySize: number,
  limit: number,
  ends: Uint32Array | Float64Array,
  at: number,
): number {
  const crcAt = bytes.length - CRC_SIZE;
  if (pageCrc(bytes, page) !== readUint(bytes, crcAt, CRC_SIZE)) return -1;
  const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let previous = 0;
  for (let from = BASE_SIZE, to = at; from < crcAt; from += entrySize) {
    const end = entrySize === 4 ? words.getUint32(from, true) : readUint(bytes, from, 8);
    if (end <= previous) return -1;
    ends[to++] = previous = end;
  }
  const base = readUint(bytes, 0, BASE_SIZE);
  return base + previous <= limit ? base : -1;
}

/**
 * All offsets in a seek table: where each chunk begins, then where the footer does. Without the
 * `geometry` that a summary gives, it tries those that this library writes; the CRCs tell which fits.
 */
export function salvageSeekTable(
  payload: Uint8Array,
  limit: number,
  geometry?: SeekGeometry,
): Float64Array | undefined {
  if (!geometry) {
    const guesses = [4, 8].map((entrySize) => {
      const pages = Math.ceil(payload.length / (BASE_SIZE + PAGE_ENTRIES * entrySize + CRC_SIZE));
      const chunks = Math.floor((payload.length - pages * (BASE_SIZE + CRC_SIZE)) / entrySize);
      return new SeekGeometry(chunks, entrySize, PAGE_ENTRIES);
    });
    const fitting = guesses.filter(({ chunks, size }) => chunks > 0 && size === payload.length);
    return fitting.map((guess) => salvageSeekTable(payload, limit, guess)).find(Boolean);
  }
  const { chunks, pages, pageEntries, entrySize } = geometry;
  const offsets = new Float64Array(chunks + 1).fill(limit);
  for (let page = 0, first = 0; page < pages; page++, first += pageEntries) {
    const bytes = part(payload, geometry.pageStart(page), geometry.pageStart(page + 1));
    const base = parseSeekPage(bytes, page, entrySize, limit, offsets, first + 1);
    if (base < 0 || (page > 0 && base !== offsets[first])) return undefined;
    offsets[first] = base;
    for (let i = first + 1; i <= Math.min(chunks, first + pageEntries); i++) offsets[i] += base;
  }
  return offsets;
}
