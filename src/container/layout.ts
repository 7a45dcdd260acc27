import { startsWith } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { inOneRead, type Reads, readRange } from '../storage/source.js';
import { BLOCK_SIZE, offsetInBlock } from './blocks.js';
import { MAX_CHUNKS, SIGNATURE_SIZE } from './chunk.js';
import {
  type Extra,
  ExtraType,
  fingerprintOf,
  type Metadata,
  parseSummary,
  readDescription,
  readExtra,
  readFields,
  readFirstFields,
  readPreamble,
  type Summary,
} from './extras.js';
import { type Footer, joinedError, readFooter } from './footer.js';
import { ADVICE, HEAD_SIZE, identify } from './identify.js';
import { type Postscript, parsePostscript } from './postscript.js';
import { SeekGeometry } from './seek-table.js';
import type { ShardLink } from './shard-link.js';

export interface SeekTable {
  chunkOffset: number;
  geometry: SeekGeometry;
}

/** What opening a file finds. */
export interface Layout {
  length: number;
  groupSize: number;
  recordBytes: number;
  writerOptions: string;
  /** `undefined` if both copies are damaged. */
  metadata: Metadata | undefined;
  /** The description of the fields, if it has one. `null` if both copies are damaged. */
  fields: string | null | undefined;
  footerOffset: number;
  postscriptOffset: number;
  summary: Summary | undefined;
  /** The footer is read only if there is no seek table. */
  index: SeekTable | Footer;
}

export function findExtra(summary: Summary | undefined, type: number): Extra | undefined {
  return summary?.extras.find((extra) => extra.type === type);
}

/** The CRC32C of each block, as stored, and the bytes that they cover from the start of the file. */
export interface ChecksumTable {
  payload: Uint8Array;
  covered: number;
}

/** The file's checksum table, if it has one and it is intact. */
export function* readChecksumTable({ summary }: Layout): Reads<ChecksumTable | undefined> {
  const extra = findExtra(summary, ExtraType.checksums);
  if (!summary || !extra || extra.size !== 4 * Math.ceil(extra.chunkOffset / BLOCK_SIZE)) return undefined;
  const payload = yield* readExtra(extra);
  return payload && startsWith(summary.fingerprint, fingerprintOf(payload))
    ? { payload, covered: extra.chunkOffset }
    : undefined;
}

function* whyNoPostscript(size: number): Reads<ArrayRecordError> {
  const kind = identify(yield* readRange(0, Math.min(size, HEAD_SIZE)));
  if (kind !== 'riegeli') return new ArrayRecordError('NOT_ARRAY_RECORD', ADVICE[kind]);
  const reason =
    'the file ends without a postscript. It was cut short, or its writer never finished. Copy it again, or save ' +
    'its records with `arrayrecord recover`. If it is a plain Riegeli file, `convert` and `cat` read it with --from riegeli.';
  return new ArrayRecordError('INCOMPLETE', reason, { offset: size });
}

function* findPostscript(size: number): Reads<Postscript | 'damaged' | undefined> {
  const begin = size - BLOCK_SIZE;
  return begin > 0 && offsetInBlock(size) === 0 ? parsePostscript(yield* readRange(begin, size), begin) : undefined;
}

export function* endsWithPostscript(size: number): Reads<boolean> {
  return (yield* findPostscript(size)) !== undefined;
}

function* readPostscript(size: number): Reads<Postscript> {
  const begin = size - BLOCK_SIZE;
  const postscript = yield* findPostscript(size);
  if (postscript === undefined) throw yield* whyNoPostscript(size);
  if (postscript === 'damaged' || postscript.footerOffset < SIGNATURE_SIZE) {
    throw new ArrayRecordError('CORRUPT', 'the postscript, which locates the index, is damaged.', { offset: begin });
  }
  if (postscript.footerOffset >= begin) throw joinedError(begin);
  return postscript;
}

function findSeekTable(summary: Summary): SeekTable | undefined {
  const extra = findExtra(summary, ExtraType.seek);
  if (!extra) return undefined;
  const chunks = Math.ceil(summary.length / summary.groupSize);
  const geometry = new SeekGeometry(chunks, extra.entrySize ?? 0, extra.pageEntries ?? 0);
  return chunks <= MAX_CHUNKS && geometry.isValid && geometry.size === extra.size
    ? { chunkOffset: extra.chunkOffset, geometry }
    : undefined;
}

function* readMetadata(summary: Summary | undefined, footerOffset: number): Reads<Metadata | undefined> {
  const extra = findExtra(summary, ExtraType.metadata);
  if (extra?.size === 0) return {};
  const description = (extra && (yield* readDescription(extra))) ?? (yield* readPreamble(footerOffset));
  return description?.metadata ?? (extra ? undefined : {});
}

/**
 * Reads the footer in one request where it is small, instead of four or more. The limit guards against a damaged
 * postscript that points far back.
 */
function readWholeFooter(begin: number, limit: number): Reads<Footer> {
  return limit - begin <= 256 * BLOCK_SIZE
    ? inOneRead(begin, limit, readFooter(begin, limit))
    : readFooter(begin, limit);
}

/** Reads the layout of a file of `size` bytes. If it has a summary, only the last block and the metadata are read. */
export function* readLayout(size: number): Reads<Layout> {
  const { footerOffset, summary: summaryBytes } = yield* readPostscript(size);
  const postscriptOffset = size - BLOCK_SIZE;
  const summary = parseSummary(summaryBytes, footerOffset, postscriptOffset);
  if (summary && summary.fileSize !== size) throw joinedError(postscriptOffset);

  const seekTable = summary && findSeekTable(summary);
  const contents = summary && seekTable ? summary : yield* readWholeFooter(footerOffset, postscriptOffset);
  const { length, groupSize, recordBytes, writerOptions } = contents;
  const metadata = summaryBytes.length > 0 ? yield* readMetadata(summary, footerOffset) : {};
  const described = findExtra(summary, ExtraType.fields);
  const fields = described && ((yield* readFields(described)) ?? (yield* readFirstFields(footerOffset)) ?? null);
  const index = seekTable ?? (contents as Footer);
  return {
    length,
    groupSize,
    recordBytes,
    writerOptions,
    metadata,
    fields,
    footerOffset,
    postscriptOffset,
    summary,
    index,
  };
}

/** A shard's link, from the last block alone. */
export function* readLink(size: number): Reads<ShardLink | undefined> {
  const { footerOffset, summary } = yield* readPostscript(size);
  return parseSummary(summary, footerOffset, size - BLOCK_SIZE)?.link;
}
