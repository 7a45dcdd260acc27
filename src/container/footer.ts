import { ByteBuilder, part } from '../base/bytes.js';
import { doubleCapacity } from '../base/collections.js';
import { ArrayRecordError, withPlace } from '../base/errors.js';
import { toNumber, tryDecode, VarintReader } from '../base/protobuf.js';
import { type Reads, readRange } from '../storage/source.js';
import { CHUNK_HEADER_SIZE } from './blocks.js';
import { type ChunkHeader, ChunkType, MAX_BATCH_BYTES, MAX_CHUNKS, readChunkHeader, SIGNATURE_SIZE } from './chunk.js';
import { damageReason } from './damage.js';
import { decodeChunk, openChunk } from './decode.js';
import { arrayrecord } from './generated/layout.js';
import type { Records } from './records.js';

const { FooterEntry, FooterHead } = arrayrecord;

const VERSION = 1;

/** The tags of FooterEntry's three varint fields. A file has millions of entries, so they are coded by hand. */
const OFFSET_TAG = 0x08;
const SIZE_TAG = 0x10;
const RECORDS_TAG = 0x18;

/** Upper bounds on the size of the head and of one entry, for checking the size that a footer claims. */
const HEAD_BYTES = 65536;
const ENTRY_BYTES = 64;
/** More than the head of any footer that this library writes. */
const OWN_HEAD_BYTES = 512;

export interface Footer {
  length: number;
  groupSize: number;
  recordBytes: number;
  writerOptions: string;
  /** Where each chunk begins, then where the footer does. */
  offsets: Float64Array;
  /** A checksum of the chunks' decoded sizes; see `mixSize`. */
  sizesDigest: number;
}

/** Adds a chunk's decoded size to a digest, with which `verify` checks the footer's sizes in constant memory. */
export function mixSize(digest: number, size: number): number {
  return Math.imul(digest ^ size, 0x9e3779b1) + 1;
}

export function encodeFooterHead(numChunks: number, numRecords: number, writerOptions: string): Uint8Array {
  return FooterHead.encode({ contents: { version: VERSION, numChunks, numRecords, writerOptions } }).finish();
}

/** Collects the footer's records. */
export class FooterBuilder {
  /** The head comes first but is known last. Space is reserved for it, so that `take` copies nothing. */
  readonly #entries = new ByteBuilder(2 * OWN_HEAD_BYTES);
  #offsets = new Uint32Array(1024);
  #chunks = 0;

  constructor() {
    this.#entries.length = this.#offsets[1] = OWN_HEAD_BYTES;
  }

  add(offset: number, records: number, decodedSize: number): void {
    const entries = this.#entries;
    entries.byte(OFFSET_TAG);
    entries.varint(offset);
    entries.byte(SIZE_TAG);
    entries.varint(decodedSize);
    entries.byte(RECORDS_TAG);
    entries.varint(records);
    if (this.#chunks + 2 === this.#offsets.length) this.#offsets = doubleCapacity(this.#offsets);
    this.#offsets[this.#chunks++ + 2] = entries.length;
  }

  /** Returns `head` and the entries, and starts again. The result is valid until the next `add`. */
  take(head?: Uint8Array): Records {
    if (head) {
      this.#offsets[0] = OWN_HEAD_BYTES - head.length;
      this.#entries.bytes.set(head, this.#offsets[0]);
    }
    const records = { bytes: this.#entries.filled(), offsets: this.#offsets.subarray(head ? 0 : 1, this.#chunks + 2) };
    this.#entries.length = OWN_HEAD_BYTES;
    this.#chunks = 0;
    return records;
  }
}

function damaged(what: string, offset: number): ArrayRecordError {
  return new ArrayRecordError('CORRUPT', `the footer, which indexes the records, is damaged: ${what}.`, { offset });
}

function decodeFooterChunk(bytes: Uint8Array, { begin, records }: ChunkHeader): Records {
  try {
    return decodeChunk(openChunk(bytes, begin, records, MAX_BATCH_BYTES), records);
  } catch (error) {
    if (!(error instanceof ArrayRecordError)) throw error;
    if (error.code === 'CORRUPT') throw damaged(damageReason(error), begin);
    throw withPlace(error, { offset: begin });
  }
}

/** Reads the entry that `varints` spans into `fields`: offset, decoded size and records. */
function parseEntry(varints: VarintReader, fields: Float64Array): void {
  const start = varints.at;
  let field = 0;
  while (field < 3 && varints.bytes[varints.at++] === OFFSET_TAG + 8 * field) fields[field++] = varints.next();
  if (field === 3 && varints.at === varints.end) return;
  // Any other field order, or further fields, are valid too.
  const entry = tryDecode(FooterEntry, part(varints.bytes, start, varints.end));
  fields.set([entry?.chunkOffset, entry?.decodedDataSize, entry?.numRecords].map(toNumber));
}

/** Called for each data chunk, in order. */
export type OnFooterEntry = (begin: number, records: number, decodedSize: number) => void;

export function parseFooter({ bytes, offsets: bounds }: Records, begin: number, onEntry?: OnFooterEntry): Footer {
  const head = tryDecode(FooterHead, part(bytes, 0, bounds[1]))?.contents;
  if (!head) throw damaged('its first record does not parse', begin);
  if (head.version !== VERSION) {
    const reason = `this is ArrayRecord version ${head.version}, and this release reads version ${VERSION}. Upgrade.`;
    throw new ArrayRecordError('UNSUPPORTED', reason, { offset: begin });
  }
  const chunks = bounds.length - 2;
  if (toNumber(head.numChunks) !== chunks) throw damaged('its count of chunks is wrong', begin);

  const offsets = new Float64Array(chunks + 1);
  const writerOptions = head.writerOptions ?? '';
  const footer = { length: 0, groupSize: 1, recordBytes: 0, writerOptions, offsets, sizesDigest: 0 };
  const varints = new VarintReader(bytes, 0, 0);
  const fields = new Float64Array(3);
  for (let chunk = 0, min = SIGNATURE_SIZE; chunk < chunks; chunk++) {
    varints.at = bounds[chunk + 1];
    varints.end = bounds[chunk + 2];
    parseEntry(varints, fields);
    const offset = fields[0];
    const records = fields[2];
    if (chunk === 0) footer.groupSize = records;
    const fits = chunk === chunks - 1 ? records <= footer.groupSize : records === footer.groupSize;
    if (records < 1 || !fits) {
      throw damaged(`chunk ${chunk} holds ${records} records in a file with groups of ${footer.groupSize}`, begin);
    }
    const end = offset + Math.max(CHUNK_HEADER_SIZE, records);
    if (offset < min || end > begin) throw damaged(`chunk ${chunk} lies out of place`, begin);
    min = end;
    offsets[chunk] = offset;
    onEntry?.(offset, records, fields[1]);
    footer.length += records;
    footer.recordBytes += fields[1];
    footer.sizesDigest = mixSize(footer.sizesDigest, fields[1]);
  }
  offsets[chunks] = begin;
  if (toNumber(head.numRecords) !== footer.length) throw damaged('its count of records is wrong', begin);
  return footer;
}

/** A quick test of whether the record at `at` could be a FooterHead, which avoids parsing most chunks. */
export function beginsLikeFooter(bytes: Uint8Array, at: number): boolean {
  if (bytes[at] !== 0x0a) return false;
  const contents = at + (bytes[at + 1] < 0x80 ? 2 : bytes[at + 2] < 0x80 ? 3 : 4);
  return bytes[contents] === 0x08 && bytes[contents + 1] === VERSION;
}

/** Whether the sizes in a header could be those of a footer with `before` bytes ahead of it. */
export function isPlausibleFooter({ records, decodedSize, dataSize }: ChunkHeader, before: number): boolean {
  const max = HEAD_BYTES + ENTRY_BYTES * records;
  return records > 0 && records <= 1 + before / CHUNK_HEADER_SIZE && decodedSize <= max && dataSize <= 2 * max;
}

/** Reads the footer at `begin`. `limit` is where the postscript begins. */
export function* readFooter(begin: number, limit: number, onEntry?: OnFooterEntry): Reads<Footer> {
  const header = yield* readChunkHeader(begin, limit);
  if (header?.type !== ChunkType.simple || header.records === 0) throw damaged('its header fails its check', begin);
  if (!isPlausibleFooter(header, begin)) throw damaged('it claims more than the file can hold', begin);
  if (header.records > MAX_CHUNKS + 1 || Math.max(header.decodedSize, header.end - begin) > MAX_BATCH_BYTES) {
    const reason = `the footer lists ${header.records - 1} chunks, and the limit is ${MAX_CHUNKS}.`;
    throw new ArrayRecordError('LIMIT', reason, { offset: begin });
  }
  const footer = parseFooter(decodeFooterChunk(yield* readRange(begin, header.end), header), begin, onEntry);

  // Only padding may follow. In files joined with `cat`, the last postscript can point at the first footer.
  let next = yield* readChunkHeader(header.end, limit);
  for (let steps = 0; next?.type === ChunkType.padding && steps < 64; steps++) {
    next = yield* readChunkHeader(next.end, limit);
  }
  if (next && next.type !== ChunkType.padding) throw joinedError(next.begin);
  return footer;
}

export function joinedError(offset?: number): ArrayRecordError {
  const reason =
    'the postscript does not describe this file. Files that were joined with `cat` need `arrayrecord recover`.';
  return new ArrayRecordError('CORRUPT', reason, { offset });
}
