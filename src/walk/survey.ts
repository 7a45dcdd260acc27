// Gathers what is left of a file's indexes and description, however damaged it is.

import { ArrayRecordError } from '../base/errors.js';
import { whenLoaded } from '../compress/codec.js';
import { CODEC_NAMES } from '../compress/codecs.js';
import { loadCodecs } from '../compress/libraries/index.js';
import { BLOCK_SIZE } from '../format/blocks.js';
import { ChunkType } from '../format/chunk.js';
import {
  ExtraType,
  type Metadata,
  parseDescription,
  parseSummary,
  payloadOf,
  readExtra,
  readPreamble,
} from '../format/extras.js';
import { type Footer, readFooter } from '../format/footer.js';
import { type Layout, readLayout } from '../format/layout.js';
import { salvageSeekTable } from '../format/seek-table.js';
import { groupSizeOf, parseStoredOptions } from '../format/writer-options.js';
import type { Reads } from '../storage/reads.js';
import { salvageReads } from '../storage/salvage-read.js';
import type { Source } from '../storage/source.js';
import { holdsRecords } from './chunk-records.js';
import { findHiddenFooter } from './hidden-footer.js';
import { asFooter, asPostscript } from './trailers.js';
import { type Step, walk } from './walker.js';

export interface Survey {
  /** Where each data chunk begins, then where the footer does. */
  offsets?: Float64Array;
  /** Which index gave `offsets`. */
  guide: 'seek table' | 'footer' | 'block headers';
  footerOffset?: number;
  length?: number;
  groupSize?: number;
  writerOptions?: string;
  metadata?: Metadata;
}

/** What `reads` gives, or `undefined` if the file is too damaged for it. */
export async function attempt<T>(source: Source, reads: Reads<T>): Promise<T | undefined> {
  try {
    return await salvageReads(source, reads);
  } catch (error) {
    if (error instanceof ArrayRecordError && ['CORRUPT', 'INCOMPLETE', 'NOT_ARRAY_RECORD'].includes(error.code))
      return undefined;
    throw error;
  }
}

/** The last chunk of records before the trailers, and all from it on that could be a trailer. */
async function readTail(source: Source): Promise<Step[]> {
  for (let back = 3 * BLOCK_SIZE; ; back *= 2) {
    const from = Math.max(0, source.size - back);
    let tail: Step[] = [];
    for await (const steps of walk(source, { from, lost: from > 0 })) {
      tail = tail.concat(steps);
      const withRecords = tail.filter(holdsRecords);
      if (withRecords.length > 3) tail = tail.slice(tail.indexOf(withRecords[withRecords.length - 3]));
    }
    // Before a footer and a postscript, there must be one more.
    if (from === 0 || tail.filter(holdsRecords).length >= 3) return tail;
  }
}

/**
 * Whether an index ends as the file does. A record can hold an index's bytes, and the index of a
 * file that was joined to another counts from elsewhere.
 */
function fits(tail: readonly Step[], offsets: Float64Array): boolean {
  const footer = offsets[offsets.length - 1];
  const last = offsets.at(-2) ?? -1;
  const unlisted = tail.some((step) => holdsRecords(step) && step.begin > last && step.begin < footer);
  return !unlisted && mayBegin(tail, footer) && (last < 0 || mayBegin(tail, last));
}

function mayBegin(tail: readonly Step[], position: number): boolean {
  return tail.some(({ begin, end, header }) => begin === position || (!header && begin < position && position < end));
}

async function surveyTail(source: Source): Promise<Survey> {
  // Nothing says yet which codec the footer is in.
  await loadCodecs(CODEC_NAMES);
  const tail = await readTail(source);
  const survey: Survey = { guide: 'block headers' };
  const extra = (type: number): Uint8Array | undefined =>
    tail
      .map((step) => step.data && step.header.type === ChunkType.padding && payloadOf(step.data, type))
      .findLast(Boolean) || undefined;

  for (const [i, step] of tail.entries()) {
    const postscript = asPostscript(step);
    const summary = postscript && parseSummary(postscript.summary, postscript.footerOffset, step.begin);
    const footer = !postscript && asFooter(step);
    const next = tail[i + 1];
    if (footer && fits(tail, footer.offsets)) {
      Object.assign(survey, surveyOf(footer));
    } else if (summary?.fileSize === step.begin + BLOCK_SIZE) {
      Object.assign(survey, contentsOf(summary), { footerOffset: postscript?.footerOffset });
    } else if (postscript && mayBegin(tail, postscript.footerOffset)) {
      survey.footerOffset ??= postscript.footerOffset;
    } else if (
      !step.data &&
      step.header &&
      next?.data &&
      payloadOf(next.data, ExtraType.checksums) &&
      next.header.records === 0
    ) {
      survey.footerOffset = step.begin;
    }
  }
  const seekTable = extra(ExtraType.seek);
  const offsets = seekTable && salvageSeekTable(seekTable, source.size);
  if (offsets && fits(tail, offsets))
    Object.assign(survey, { offsets, guide: 'seek table', footerOffset: offsets.at(-1) });
  const gap = survey.offsets ? undefined : tail.findLast((step) => !step.header);
  const hidden = gap && (await findHiddenFooter(source, gap));
  if (hidden) Object.assign(survey, surveyOf(hidden));
  const description = extra(ExtraType.metadata);
  survey.metadata = description && parseDescription(description)?.metadata;
  return survey;
}

function contentsOf(index: Pick<Footer, 'length' | 'groupSize' | 'writerOptions'>): Partial<Survey> {
  return { length: index.length, groupSize: groupSizeOf(index), writerOptions: index.writerOptions };
}

function surveyOf(footer: Footer): Survey {
  return { ...contentsOf(footer), offsets: footer.offsets, guide: 'footer', footerOffset: footer.offsets.at(-1) };
}

async function surveyIndexed(source: Source, layout: Layout): Promise<Survey> {
  const { index, footerOffset, postscriptOffset, metadata } = layout;
  const known = { ...contentsOf(layout), footerOffset, metadata };
  if ('offsets' in index) return { ...known, offsets: index.offsets, guide: 'footer' };
  const payload = await attempt(
    source,
    readExtra({ type: ExtraType.seek, chunkOffset: index.chunkOffset, size: index.geometry.size }),
  );
  const offsets = payload && salvageSeekTable(payload, footerOffset, index.geometry);
  if (offsets) return { ...known, offsets, guide: 'seek table' };
  const footer = await whenLoaded(() => attempt(source, readFooter(footerOffset, postscriptOffset)));
  return { ...known, offsets: footer?.offsets, guide: footer ? 'footer' : 'block headers' };
}

/** A caller that has the file's layout passes it, which spares reading a footer again. */
export async function survey(source: Source, known?: Layout): Promise<Survey> {
  const layout = known ?? (await attempt(source, readLayout(source.size)));
  const found = layout ? await surveyIndexed(source, layout) : await surveyTail(source);
  const preamble = await attempt(source, readPreamble(source.size));
  const writerOptions = found.writerOptions || preamble?.writerOptions;
  const groupSize = found.groupSize ?? parseStoredOptions(writerOptions ?? '').groupSize;
  return { ...found, writerOptions, groupSize, metadata: found.metadata ?? preamble?.metadata };
}
