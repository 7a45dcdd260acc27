// What this library adds to a file, in places that other readers skip. See spec/extras.md.

import { ByteBuilder, concat, part, readUint, startsWith, writeUint } from '../base/bytes.js';
import { toNumber, tryDecode } from '../base/protobuf.js';
import { extendCrc } from '../checksum/crc32c.js';
import { writeHash } from '../checksum/highway.js';
import type { Reads } from '../storage/source.js';
import { BLOCK_SIZE, CHUNK_HEADER_SIZE, chunkEnd, isChunkBoundary } from './blocks.js';
import {
  ChunkType,
  MAX_CHUNK_BYTES,
  MAX_FIELDS_BYTES,
  MAX_METADATA_BYTES,
  readChunkHeader,
  readPaddingData,
  SIGNATURE_SIZE,
} from './chunk.js';
import { type Chunks, chunkWithoutRecords } from './encode.js';
import { arrayrecord } from './generated/layout.js';
import { encodeLink, parseLink, type ShardLink } from './shard-link.js';

const { Description: DescriptionMessage, Summary: SummaryMessage } = arrayrecord;

const EXTRAS_VERSION = 1;
export const ExtraType = { checksums: 1, seek: 2, metadata: 3, preamble: 4, fields: 5 } as const;

/** An extra's chunk data is a label, then the payload. */
export const LABEL_SIZE = 16;
const LABEL_MAGIC = Array.from('ARextra\n', (letter) => letter.charCodeAt(0));

/** The bytes that a preamble may take for the writer options, in addition to the metadata. */
const PREAMBLE_SLACK = 4096;

export type Metadata = Readonly<Record<string, string>>;

export interface Extra {
  type: number;
  chunkOffset: number;
  size: number;
  entrySize?: number;
  pageEntries?: number;
}

export interface Summary {
  length: number;
  groupSize: number;
  writerOptions: string;
  recordBytes: number;
  fileSize: number;
  fingerprint: Uint8Array;
  /** Only the extras whose version this release knows, and whose offsets are valid. */
  extras: Extra[];
  /** Present in a shard that was written as part of a set. */
  link?: ShardLink;
}

interface Description {
  metadata: Metadata;
  writerOptions?: string;
}

export function extraLabel(type: number): Uint8Array {
  const label = new Uint8Array(LABEL_SIZE);
  label.set(LABEL_MAGIC);
  writeUint(label, 8, 4, type);
  writeUint(label, 12, 4, EXTRAS_VERSION);
  return label;
}

export function extraChunk(type: number, payload: Uint8Array): Chunks {
  return chunkWithoutRecords(ChunkType.padding, concat([extraLabel(type), payload]));
}

/** The payload in a padding chunk's data, if its label is that of this type. */
export function payloadOf(data: Uint8Array, type: number): Uint8Array | undefined {
  const labelled = startsWith(data, LABEL_MAGIC) && readUint(data, 8, 4) === type;
  return labelled && readUint(data, 12, 4) === EXTRAS_VERSION ? data.subarray(LABEL_SIZE) : undefined;
}

/** The payload of an extra, if its chunk is intact and its label agrees. */
export function* readExtra({ type, chunkOffset, size }: Extra): Reads<Uint8Array | undefined> {
  const data =
    LABEL_SIZE + size <= MAX_CHUNK_BYTES ? yield* readPaddingData(chunkOffset, LABEL_SIZE + size) : undefined;
  return data && payloadOf(data, type);
}

export function fingerprintOf(checksumTable: Uint8Array): Uint8Array {
  const fingerprint = new Uint8Array(8);
  writeHash(checksumTable, fingerprint, 0);
  return fingerprint;
}

export function encodeSummary({ length, extras, link, ...rest }: Summary): Uint8Array {
  const versioned = extras.map((extra) => ({ ...extra, version: EXTRAS_VERSION }));
  const shardLink = link && encodeLink(link);
  return SummaryMessage.encode({
    ...rest,
    version: EXTRAS_VERSION,
    numRecords: length,
    extras: versioned,
    shardLink,
  }).finish();
}

/** `undefined` if the summary is of another version or makes no sense. The extras lie in `footerOffset..limit`. */
export function parseSummary(bytes: Uint8Array, footerOffset: number, limit: number): Summary | undefined {
  const message = tryDecode(SummaryMessage, bytes);
  if (message?.version !== EXTRAS_VERSION) return undefined;
  const length = toNumber(message.numRecords);
  const groupSize = toNumber(message.groupSize);
  if (groupSize < 1 || length > footerOffset || Math.ceil(length / groupSize) * CHUNK_HEADER_SIZE > footerOffset)
    return;
  const extras = message.extras
    .filter((extra) => extra.version === EXTRAS_VERSION)
    .map((extra) => ({
      type: toNumber(extra.type),
      chunkOffset: toNumber(extra.chunkOffset),
      size: toNumber(extra.size),
      entrySize: toNumber(extra.entrySize),
      pageEntries: toNumber(extra.pageEntries),
    }))
    .filter(
      ({ chunkOffset: at, size }) =>
        at > footerOffset && isChunkBoundary(at) && chunkEnd(at, LABEL_SIZE + size, 0) <= limit,
    );
  const { writerOptions } = message;
  const fingerprint = Uint8Array.from(message.fingerprint);
  const recordBytes = toNumber(message.recordBytes);
  const [fileSize, link] = [toNumber(message.fileSize), parseLink(message.shardLink)];
  return { length, groupSize, writerOptions, recordBytes, fileSize, fingerprint, extras, link };
}

/** Keys are sorted by their UTF-16 code units, so equal metadata gives equal bytes. */
export function encodeDescription({ metadata, writerOptions }: Description): Uint8Array {
  const pairs = Object.keys(metadata)
    .sort()
    .map((key) => ({ key, value: metadata[key] }));
  return DescriptionMessage.encode({ metadata: pairs, writerOptions }).finish();
}

export function parseDescription(payload: Uint8Array): Description | undefined {
  const message = tryDecode(DescriptionMessage, payload);
  if (!message) return undefined;
  const metadata = Object.fromEntries(message.metadata.map(({ key, value }) => [key ?? '', value ?? '']));
  return { metadata, writerOptions: message.writerOptions };
}

export function* readDescription(extra: Extra): Reads<Description | undefined> {
  const payload = extra.size <= MAX_METADATA_BYTES + PREAMBLE_SLACK ? yield* readExtra(extra) : undefined;
  return payload && parseDescription(payload);
}

/** The copy of the metadata and options that follows the signature. */
export function* readPreamble(limit: number): Reads<Description | undefined> {
  const header = yield* readChunkHeader(SIGNATURE_SIZE, limit);
  if (header?.type !== ChunkType.padding || header.dataSize < LABEL_SIZE) return undefined;
  const size = header.dataSize - LABEL_SIZE;
  return yield* readDescription({ type: ExtraType.preamble, chunkOffset: SIGNATURE_SIZE, size });
}

/** The description of the fields, as text. This layer does not look into it. */
export function fieldsIn(payload: Uint8Array | undefined): string | undefined {
  return payload && new TextDecoder().decode(payload);
}

export function* readFields(extra: Extra): Reads<string | undefined> {
  return extra.size <= MAX_FIELDS_BYTES ? fieldsIn(yield* readExtra(extra)) : undefined;
}

/** The copy of the description that follows the preamble. */
export function* readFirstFields(limit: number): Reads<string | undefined> {
  const preamble = yield* readChunkHeader(SIGNATURE_SIZE, limit);
  const header = preamble && (yield* readChunkHeader(preamble.end, limit));
  if (header?.type !== ChunkType.padding || header.dataSize < LABEL_SIZE) return undefined;
  return yield* readFields({ type: ExtraType.fields, chunkOffset: header.begin, size: header.dataSize - LABEL_SIZE });
}

/** Takes a file's bytes in order, and keeps the CRC32C of each block. */
export class ChecksumTableBuilder {
  readonly #table = new ByteBuilder();
  #crc = 0;
  #filled = 0;

  /** `earlier` is the table of the whole blocks before the first byte that will be added. */
  constructor(earlier: Uint8Array = new Uint8Array()) {
    this.#table.append(earlier);
  }

  add(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length; ) {
      const step = Math.min(bytes.length - at, BLOCK_SIZE - this.#filled);
      this.#crc = extendCrc(part(bytes, at, at + step), this.#crc);
      this.#filled += step;
      at += step;
      if (this.#filled === BLOCK_SIZE) this.#endBlock();
    }
  }

  finish(): Uint8Array {
    if (this.#filled > 0) this.#endBlock();
    return this.#table.filled();
  }

  #endBlock(): void {
    this.#table.uint(4, this.#crc);
    this.#crc = this.#filled = 0;
  }
}
