import { allocate, part } from '../base/bytes.js';
import { BLOCK_SIZE, CHUNK_HEADER_SIZE } from '../container/blocks.js';
import { type ChunkHeader, ChunkType, Field, parseChunkHeader } from '../container/chunk.js';
import type { Footer } from '../container/footer.js';
import { salvageRead } from '../storage/salvage-read.js';
import type { Source } from '../storage/source.js';
import { asFooter } from './trailers.js';
import { type Step, walk } from './walker.js';

/**
 * Searches a gap for the footer, which a broken header earlier in its block hides from a walk.
 *
 * A search also meets footers inside records. Those count their offsets from another place, so a
 * footer is believed only if it lists the gap's own start, and a chunk that ends where it begins.
 */
export async function findHiddenFooter(source: Source, gap: Step): Promise<Footer | undefined> {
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
