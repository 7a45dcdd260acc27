// Gathers what is left of a file's indexes and description, however damaged it is.

import { allocate, part } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { retryAfterCodecLoad } from '../compress/codec.js';
import { CODEC_NAMES } from '../compress/codecs.js';
import { loadCodecs } from '../compress/libraries.js';
import { BLOCK_SIZE, CHUNK_HEADER_SIZE, offsetInBlock } from '../container/blocks.js';
import { type ChunkHeader, ChunkType, Field, MAX_BATCH_BYTES, parseChunkHeader } from '../container/chunk.js';
import {
  ExtraType,
  fieldsIn,
  type Metadata,
  parseDescription,
  parseSummary,
  payloadOf,
  readExtra,
  readFirstFields,
  readPreamble,
} from '../container/extras.js';
import { type Footer, isPlausibleFooter, parseFooter, readFooter } from '../container/footer.js';
import { type Layout, readLayout } from '../container/layout.js';
import { type Postscript, parsePostscriptData } from '../container/postscript.js';
import { salvageSeekTable } from '../container/seek-table.js';
import { groupSizeOf, parseStoredOptions } from '../container/writer-options.js';
import { type Reads, type Source, salvageRead, salvageReads } from '../storage/source.js';
import { holdsRecords, recordsOf, type WalkStep, walk } from './walker.js';

/** Parses a chunk as a footer, if it is one. Without an index, a footer looks like any chunk of records. */
function asFooter(step: WalkStep): Footer | undefined {
  if (!step.data || step.header.type !== ChunkType.simple) return undefined;
  if (!isPlausibleFooter(step.header, step.begin)) return undefined;
  try {
    return parseFooter(recordsOf(step, MAX_BATCH_BYTES), step.begin);
  } catch (error) {
    if (error instanceof ArrayRecordError) return undefined;
    throw error;
  }
}

function asPostscript({ begin, header, data }: WalkStep): Postscript | undefined {
  return data && header && offsetInBlock(begin) === 0 ? parsePostscriptData(header, data) : undefined;
}

/**
 * Searches a gap for the footer, which a walk misses if a chunk header earlier in the same block is damaged.
 *
 * The search can also find footers inside records. Their offsets belong to another file, so a footer is accepted only
 * if it lists the start of the gap, and a chunk that ends where the footer begins.
 */
async function findHiddenFooter(source: Source, gap: WalkStep): Promise<Footer | undefined> {
  const bytes = allocate(Math.min(gap.end - gap.begin, BLOCK_SIZE));
  await salvageRead(source, gap.begin, bytes);
  const headers: ChunkHeader[] = [];
  for (let at = 0; at + CHUNK_HEADER_SIZE <= bytes.length; at++) {
    if (bytes[at + Field.type] !== ChunkType.simple) continue;
    const header = parseChunkHeader(part(bytes, at, at + CHUNK_HEADER_SIZE), gap.begin + at);
    if (header) headers.push(header);
  }
  const candidate = headers.at(-1);
  if (!candidate) return undefined;
  for await (const [step] of walk(source, { from: candidate.begin, to: candidate.begin + 1 })) {
    const footer = asFooter(step);
    const before = headers.find(({ begin }) => begin === footer?.offsets.at(-2));
    if (before?.end === candidate.begin && footer?.offsets.includes(gap.begin)) return footer;
  }
  return undefined;
}

export interface SalvagedIndex {
  /** Where each data chunk begins, then where the footer does. */
  offsets?: Float64Array;
  /** Which index gave `offsets`. */
  guide: 'seek table' | 'footer' | 'block headers';
  footerOffset?: number;
  length?: number;
  groupSize?: number;
  writerOptions?: string;
  metadata?: Metadata;
  /** As in `Layout`. */
  fields?: string | null;
}

/** What `reads` gives, or `undefined` if the file is too damaged for it. */
export async function readUnlessDamaged<T>(source: Source, reads: Reads<T>): Promise<T | undefined> {
  try {
    return await salvageReads(source, reads);
  } catch (error) {
    if (error instanceof ArrayRecordError && ['CORRUPT', 'INCOMPLETE', 'NOT_ARRAY_RECORD'].includes(error.code))
      return undefined;
    throw error;
  }
}

/** The steps from the last chunk of user records to the end. They include any footer, extras and postscript. */
async function readTail(source: Source): Promise<WalkStep[]> {
  for (let back = 3 * BLOCK_SIZE; ; back *= 2) {
    const from = Math.max(0, source.size - back);
    let tail: WalkStep[] = [];
    for await (const steps of walk(source, { from, lost: from > 0 })) {
      tail = tail.concat(steps);
      const withRecords = tail.filter(holdsRecords);
      if (withRecords.length > 3) tail = tail.slice(tail.indexOf(withRecords[withRecords.length - 3]));
    }
    // Three chunks with records are needed: the last data chunk, the footer and the postscript.
    if (from === 0 || tail.filter(holdsRecords).length >= 3) return tail;
  }
}

/**
 * Whether an index agrees with the chunks at the end of the file. It might instead come from inside a record, or from a
 * concatenated file.
 */
function matchesTail(tail: readonly WalkStep[], offsets: Float64Array): boolean {
  const footer = offsets[offsets.length - 1];
  const last = offsets.at(-2) ?? -1;
  const unlisted = tail.some((step) => holdsRecords(step) && step.begin > last && step.begin < footer);
  return !unlisted && mayBegin(tail, footer) && (last < 0 || mayBegin(tail, last));
}

function mayBegin(tail: readonly WalkStep[], position: number): boolean {
  return tail.some(({ begin, end, header }) => begin === position || (!header && begin < position && position < end));
}

/** What one chunk of the tail tells, given what is known so far. */
function indexFactsIn(tail: readonly WalkStep[], index: number, known: SalvagedIndex): Partial<SalvagedIndex> {
  const [step, next] = [tail[index], tail.at(index + 1)];
  const postscript = asPostscript(step);
  if (postscript) {
    const { footerOffset } = postscript;
    const summary = parseSummary(postscript.summary, footerOffset, step.begin);
    if (summary?.fileSize === step.begin + BLOCK_SIZE) return { ...contentsOf(summary), footerOffset };
    return mayBegin(tail, footerOffset) ? { footerOffset: known.footerOffset ?? footerOffset } : {};
  }
  const footer = asFooter(step);
  if (footer && matchesTail(tail, footer.offsets)) return fromFooter(footer);
  // A damaged chunk right before the checksum table is the footer.
  const precedesTable = next?.data && next.header.records === 0 && payloadOf(next.data, ExtraType.checksums);
  return step.header && !step.data && precedesTable ? { footerOffset: step.begin } : {};
}

function lastExtra(tail: readonly WalkStep[], type: number): Uint8Array | undefined {
  return tail
    .map((step) => (step.data && step.header.type === ChunkType.padding ? payloadOf(step.data, type) : undefined))
    .findLast(Boolean);
}

async function salvageFromTail(source: Source): Promise<SalvagedIndex> {
  // The footer's codec is not known yet, so load them all.
  await loadCodecs(CODEC_NAMES);
  const tail = await readTail(source);
  const found: SalvagedIndex = { guide: 'block headers' };
  for (const index of tail.keys()) Object.assign(found, indexFactsIn(tail, index, found));

  const seekTable = lastExtra(tail, ExtraType.seek);
  const offsets = seekTable && salvageSeekTable(seekTable, source.size);
  if (offsets && matchesTail(tail, offsets))
    Object.assign(found, { offsets, guide: 'seek table', footerOffset: offsets.at(-1) });
  const gap = found.offsets ? undefined : tail.findLast((step) => !step.header);
  const hidden = gap && (await findHiddenFooter(source, gap));
  if (hidden) Object.assign(found, fromFooter(hidden));
  const description = lastExtra(tail, ExtraType.metadata);
  found.metadata = description && parseDescription(description)?.metadata;
  found.fields = fieldsIn(lastExtra(tail, ExtraType.fields));
  return found;
}

function contentsOf(index: Pick<Footer, 'length' | 'groupSize' | 'writerOptions'>): Partial<SalvagedIndex> {
  return { length: index.length, groupSize: groupSizeOf(index), writerOptions: index.writerOptions };
}

function fromFooter(footer: Footer): SalvagedIndex {
  return { ...contentsOf(footer), offsets: footer.offsets, guide: 'footer', footerOffset: footer.offsets.at(-1) };
}

async function salvageFromLayout(source: Source, layout: Layout): Promise<SalvagedIndex> {
  const { index, footerOffset, postscriptOffset, metadata, fields } = layout;
  const known = { ...contentsOf(layout), footerOffset, metadata, fields };
  if ('offsets' in index) return { ...known, offsets: index.offsets, guide: 'footer' };
  const payload = await readUnlessDamaged(
    source,
    readExtra({ type: ExtraType.seek, chunkOffset: index.chunkOffset, size: index.geometry.size }),
  );
  const offsets = payload && salvageSeekTable(payload, footerOffset, index.geometry);
  if (offsets) return { ...known, offsets, guide: 'seek table' };
  const footer = await retryAfterCodecLoad(() => readUnlessDamaged(source, readFooter(footerOffset, postscriptOffset)));
  return { ...known, offsets: footer?.offsets, guide: footer ? 'footer' : 'block headers' };
}

/** A caller that has the file's layout passes it, which avoids reading a footer again. */
export async function salvageIndex(source: Source, known?: Layout): Promise<SalvagedIndex> {
  const layout = known ?? (await readUnlessDamaged(source, readLayout(source.size)));
  const found = layout ? await salvageFromLayout(source, layout) : await salvageFromTail(source);
  const preamble = await readUnlessDamaged(source, readPreamble(source.size));
  const writerOptions = found.writerOptions || preamble?.writerOptions;
  const groupSize = found.groupSize ?? parseStoredOptions(writerOptions ?? '').groupSize;
  const fields = found.fields ?? (await readUnlessDamaged(source, readFirstFields(source.size))) ?? found.fields;
  return { ...found, writerOptions, groupSize, fields, metadata: found.metadata ?? preamble?.metadata };
}
