// A walk for saving records. Unlike `walk`, it follows the chunks when inserted or removed bytes have shifted them.

import { part } from '../base/bytes.js';
import { advance, BLOCK_SIZE, CHUNK_HEADER_SIZE } from '../container/blocks.js';
import { type ChunkHeader, parseChunkHeader } from '../container/chunk.js';
import type { Source } from '../storage/source.js';
import { ChunkSearch, type Place } from './chunk-search.js';
import {
  BAD_HEADER,
  CUT_SHORT,
  checkChunk,
  checkStoredSize,
  contentIn,
  type FileBytes,
  ReadWindow,
  type WalkStep,
} from './walker.js';

interface SearchWalkOptions {
  /** Where the index says that each data chunk begins, and then the footer. */
  offsets?: Float64Array;
  /**
   * Offered the bytes from a chunk boundary on, after all earlier steps have been yielded. It returns how many bytes of
   * whole chunks it has dealt with itself. They lie at `place`.
   */
  takeRun?: (bytes: Uint8Array, place: Place) => Promise<number>;
}

const SHIFTED = 'a chunk is damaged, or has lost or gained bytes';

/** The steps come in order. Their `begin` and `end` are true positions, and those in their headers include the phase. */
export async function* searchWalk(
  source: Source,
  { offsets, takeRun }: SearchWalkOptions = {},
): AsyncGenerator<WalkStep[]> {
  const { size } = source;
  const window = new ReadWindow(source, 0);
  const search = new ChunkSearch(source, offsets);
  const steps: WalkStep[] = [];
  let [begin, phase] = [0, 0];
  const inPhase = (): FileBytes => ({ bytes: window.bytes, base: window.base + phase });

  async function* move(end: number): AsyncGenerator<WalkStep[]> {
    if (steps.length > 0) yield steps.splice(0);
    await window.cover(begin, end);
  }

  try {
    while (begin < size) {
      const dataBegin = advance(begin + phase, CHUNK_HEADER_SIZE) - phase;
      let header: ChunkHeader | undefined;
      let step: WalkStep | undefined;
      if (dataBegin <= size) {
        if (takeRun || !window.holds(begin, dataBegin)) yield* move(dataBegin);
        const taken =
          takeRun && (await takeRun(part(window.bytes, begin - window.base, window.bytes.length), { begin, phase }));
        begin += taken ?? 0;
        if (taken) continue;
        header = parseChunkHeader(contentIn(inPhase(), begin + phase, CHUNK_HEADER_SIZE), begin + phase);
      }
      const end = (header?.end ?? Infinity) - phase;
      if (
        header &&
        end <= size &&
        (header.end - header.begin < BLOCK_SIZE || (await search.isWorthReading(header, phase)))
      ) {
        checkStoredSize(header, begin);
        if (!window.holds(begin, end)) yield* move(end);
        step = { ...checkChunk(inPhase(), header), begin, end };
        if (!step.data) search.noteDamaged(header);
      }
      if (!step?.data) {
        const next = await search.next({ begin, phase }, header);
        phase = next.phase;
        if (next.begin === begin) continue;
        const isCut = next.begin === size && (dataBegin > size || (header !== undefined && end > size));
        if (isCut) step = { begin, end: size, header, fault: CUT_SHORT };
        else if (!step || next.begin !== end)
          step = { begin, end: next.begin, fault: header ? SHIFTED : BAD_HEADER, mayEndInRecord: search.holdsFiles };
      }
      steps.push(step);
      begin = step.end;
    }
    if (steps.length > 0) yield steps;
  } finally {
    await window.release();
  }
}
