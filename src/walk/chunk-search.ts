// Finds the next true chunk after damage, even if bytes were inserted or removed.
//
// A record can hold an ArrayRecord file, whose chunks pass their hashes too. Where there is a sign of that, the search
// trusts only the file's index and its own block headers, and gives up the chunks in between.

import { allocate, part, readUint } from '../base/bytes.js';
import { partitionPoint } from '../base/collections.js';
import {
  advance,
  BLOCK_HEADER_SIZE,
  BLOCK_SIZE,
  CHUNK_HEADER_SIZE,
  chunkEnd,
  contentOf,
  hasValidHeaderHash,
  isChunkBoundary,
  offsetInBlock,
} from '../container/blocks.js';
import { type ChunkHeader, Field, parseChunkHeader, SIGNATURE_SIZE } from '../container/chunk.js';
import { type Source, salvageRead } from '../storage/source.js';
import { type BlockHeader, HeaderMap, holdsFileNear, phaseOf } from './header-map.js';
import { checkChunk, checkStoredSize } from './walker.js';

/** A search reads this much at a time, and needs the margin on both sides of a place to judge it. */
const REGION_BYTES = 16 * BLOCK_SIZE;
const MARGIN = 2 * BLOCK_SIZE + 2 * BLOCK_HEADER_SIZE;
/** The most chunks in a region that are checked for holding other chunks. */
const MAX_NESTING_CHECKS = 64;

/** Where a walk goes on. For `phase`, see `phaseOf`. */
export interface Place {
  begin: number;
  phase: number;
}

interface FoundChunk extends Place {
  end: number;
}

function isSignature({ at, begin, end }: BlockHeader): boolean {
  return begin === at && end === at + SIGNATURE_SIZE;
}

export class ChunkSearch {
  /** Whether chunks have been seen inside records. */
  holdsFiles = false;
  readonly #source: Source;
  /** Where the index says that each data chunk begins, and then the footer. */
  readonly #offsets: Float64Array | undefined;
  #map = new HeaderMap(new Uint8Array(), 0);
  /** Whether the search has looked beyond its map for files in records. */
  #hasSurveyed = false;
  /** The bytes of large chunks that were read and found damaged. */
  #wasted = 0;
  #lastGap = -1;

  constructor(source: Source, offsets: Float64Array | undefined) {
    this.#source = source;
    this.#offsets = offsets;
  }

  /**
   * `gap` is where a walk found no intact chunk, and `header` is the header there if that is intact. The result is `gap`
   * itself if only its phase was wrong, and the end of the file if no chunk follows.
   */
  async next(gap: Place, header: ChunkHeader | undefined): Promise<Place> {
    const { size } = this.#source;
    await this.#cover(gap.begin);
    // A failing disk can give the walk and the search different bytes, so each place gets only one other phase.
    const same = gap.begin !== this.#lastGap && (await this.#intactAt(gap.begin, gap.phase, false));
    this.#lastGap = gap.begin;
    if (same) return same;
    const end = await this.#endIfInPlace(gap, header);
    if (end !== undefined) return { begin: end, phase: gap.phase };

    this.holdsFiles ||= !this.#hasSurveyed && (await holdsFileNear(this.#source, gap.begin));
    this.#hasSurveyed = true;
    const claimedEnd = header ? header.end - gap.phase : gap.begin;
    let floor = gap.begin;
    let isCautious = false;
    for (let from = gap.begin + 1; from < size; ) {
      const limit = await this.#cover(from);
      const { candidates } = this.#map;
      for (let i = partitionPoint(candidates.length, (k) => candidates[k] >= from); candidates[i] < limit; i++) {
        const begin = candidates[i];
        const isListed = this.#indexVerdict(begin, gap.phase);
        if (isListed === false || (!isListed && begin < floor)) continue;
        const place = await this.#intactAt(begin, gap.phase, true);
        if (!place) continue;
        if (isListed) return place;
        isCautious ||= this.holdsFiles || this.#seemsNested(begin, gap.begin);
        floor = isCautious ? this.#trustedBoundary(place, gap) : this.#endOfEnclosedChain(begin, gap.begin, claimedEnd);
        if (floor === begin) return place;
      }
      from = limit;
    }
    return { begin: size, phase: gap.phase };
  }

  /** False for a large chunk that is probably damaged, once such chunks have cost a whole pass. That bounds the time. */
  async isWorthReading({ begin, end }: ChunkHeader, phase: number): Promise<boolean> {
    if (end - begin <= MARGIN || this.#wasted <= this.#source.size) return true;
    const block = end - 1 - offsetInBlock(end - 1);
    const bytes = await this.#read(block - phase, block - phase + BLOCK_HEADER_SIZE);
    return readUint(bytes, 8, 8) === block - begin;
  }

  noteDamaged({ begin, end }: ChunkHeader): void {
    if (end - begin > MARGIN) this.#wasted += end - begin;
  }

  /** Maps the headers around a position. Returns how far the places in the map can be judged. */
  async #cover(position: number): Promise<number> {
    const { size } = this.#source;
    const limit = (): number => (this.#map.end === size ? size : this.#map.end - MARGIN);
    if (position < limit()) return limit();
    const base = Math.max(0, position - MARGIN);
    this.#map = new HeaderMap(await this.#read(base, Math.min(size, base + REGION_BYTES)), base);
    const chunks = [...this.#map.chunks];
    const enclosing = chunks.filter(
      ([at, dataSize], i) => chunks[i + 1]?.[0] < at + dataSize && at + dataSize < this.#map.end,
    );
    for (const [at] of enclosing.slice(0, MAX_NESTING_CHECKS))
      this.holdsFiles ||= (await this.#intactAt(at, 0, true)) !== undefined;
    return limit();
  }

  async #read(begin: number, end: number): Promise<Uint8Array> {
    const map = this.#map;
    if (begin >= map.base && end <= map.end) return part(map.bytes, begin - map.base, end - map.base);
    const bytes = allocate(end - begin);
    await salvageRead(this.#source, begin, bytes);
    return bytes;
  }

  /** The 40 bytes of a chunk header, unchecked. */
  async #headerBytes({ begin, phase }: Place): Promise<Uint8Array | undefined> {
    const end = advance(begin + phase, CHUNK_HEADER_SIZE) - phase;
    if (end > this.#source.size || !isChunkBoundary(begin + phase)) return undefined;
    return contentOf(await this.#read(begin, end), begin + phase, CHUNK_HEADER_SIZE);
  }

  /** Tries the phases that a chunk at `begin` could have. The walk's own is among them if `triesOwn`. */
  async #intactAt(begin: number, ownPhase: number, triesOwn: boolean): Promise<FoundChunk | undefined> {
    const map = this.#map;
    const phases = new Set([map.phases.get(begin)]);
    if (map.chunks.has(begin)) {
      const [next] = map.blocksIn(begin, begin + BLOCK_SIZE);
      // The next block header shows the phase, unless it begins a file in a record.
      if (next && !isSignature(next)) phases.add(phaseOf(next.at));
      // The last choice fits any chunk that no block header interrupts. A later chunk then shows the true phase.
      phases.add(ownPhase).add(phaseOf(begin - BLOCK_HEADER_SIZE - 1));
    }
    for (const phase of phases) {
      if (phase === undefined || (phase === ownPhase && !triesOwn)) continue;
      const bytes = await this.#headerBytes({ begin, phase });
      const header = bytes && parseChunkHeader(bytes, begin + phase);
      if (!header || header.end - phase > this.#source.size || !(await this.isWorthReading(header, phase))) continue;
      checkStoredSize(header, begin);
      if (checkChunk({ bytes: await this.#read(begin, header.end - phase), base: header.begin }, header).data)
        return { begin, end: header.end - phase, phase };
      this.noteDamaged(header);
    }
    return undefined;
  }

  /** Where a damaged chunk ends, if the next chunk header and block header are where they should be. */
  async #endIfInPlace(gap: Place, header: ChunkHeader | undefined): Promise<number | undefined> {
    const { phase } = gap;
    const { size } = this.#source;
    // A damaged header often still has the right size. With an index there is no need to guess.
    const bytes = header || this.#offsets ? undefined : await this.#headerBytes(gap);
    const stated = header?.end ?? (bytes && chunkEnd(gap.begin + phase, readUint(bytes, Field.dataSize, 8), 0));
    if (stated === undefined || stated - phase >= size) return stated === size + phase ? size : undefined;
    const next = await this.#headerBytes({ begin: stated - phase, phase });
    if (!next || !parseChunkHeader(next, stated)) return undefined;
    const block = Math.ceil(stated / BLOCK_SIZE) * BLOCK_SIZE - phase;
    if (block + BLOCK_HEADER_SIZE > size) return stated - phase;
    // If whole blocks were removed, a block header is there too, but it can belong to a chunk that began earlier.
    const blockHeader = await this.#read(block, block + BLOCK_HEADER_SIZE);
    const agrees =
      hasValidHeaderHash(blockHeader, 0, BLOCK_HEADER_SIZE) && block - readUint(blockHeader, 8, 8) >= stated - phase;
    return agrees ? stated - phase : undefined;
  }

  /** Whether the index lists a chunk at `begin`. It is `undefined` if the next block header disagrees with the index. */
  #indexVerdict(begin: number, phase: number): boolean | undefined {
    const offsets = this.#offsets;
    const footer = offsets?.at(-1) ?? -1;
    if (!offsets || phase !== 0 || begin < offsets[0] || begin > footer) return undefined;
    const isListed = (position: number): boolean =>
      offsets[partitionPoint(offsets.length, (i) => offsets[i] >= position)] === position;
    const next = Math.ceil(begin / BLOCK_SIZE) * BLOCK_SIZE;
    const [block] = this.#map.blocksIn(next, next + 1);
    const agrees = block ? block.begin > footer || isListed(block.begin) : next >= this.#source.size;
    return agrees ? isListed(begin) : undefined;
  }

  /**
   * The outer file's block headers push apart those of a file in a record, so only its own are one block apart. A header
   * that is followed by a copy of itself shows only that a block was repeated.
   */
  #isOwn({ at, begin }: BlockHeader): boolean {
    const [next] = this.#map.blocksIn(at + BLOCK_SIZE, at + BLOCK_SIZE + 1);
    return next ? next.begin !== begin + BLOCK_SIZE : at + BLOCK_SIZE === this.#source.size;
  }

  /** Whether a chunk begins a file in a record, or a block header after it puts it inside another chunk. */
  #seemsNested(begin: number, gap: number): boolean {
    const map = this.#map;
    const blocks = map.blocksIn(begin, begin + MARGIN);
    if (blocks[0]?.at === begin && isSignature(blocks[0]) && gap > 0 && !this.#isOwn(blocks[0])) return true;
    // If the start of a large chunk was removed, its block headers also reach back, but to before the gap.
    return blocks.some(
      (outer) =>
        outer.begin < begin &&
        outer.at <= begin + BLOCK_SIZE + BLOCK_HEADER_SIZE &&
        (outer.begin >= gap ||
          blocks.some(({ at }) => at < outer.end && phaseOf(at) !== phaseOf(outer.at) && !this.#isOwn(blocks[0]))),
    );
  }

  /** The first chunk boundary, from that of a chunk on, that one of the file's own block headers gives. */
  #trustedBoundary({ begin: position, end }: FoundChunk, gap: Place): number {
    const trusted = this.#map
      .blocksIn(gap.begin, position + BLOCK_SIZE + 1)
      .filter((each) => each.end >= position && (phaseOf(each.at) === gap.phase || this.#isOwn(each)));
    const block = trusted.findLast(({ begin }) => begin < position) ?? trusted[0];
    // Without one, the next candidate is judged in the same way.
    if (!block) return position + 1;
    return block.begin > position || (block.begin === position && block.end === end) ? block.begin : block.end;
  }

  /**
   * The damaged chunk claims bytes that it may have lost. True chunks there run on past that claim, or up to a block
   * header. If those from `begin` on do neither, this returns a place just past them, and otherwise `begin`.
   */
  #endOfEnclosedChain(begin: number, gap: number, claimedEnd: number): number {
    const { chunks, phases } = this.#map;
    const limit = this.#map.blocksIn(gap, begin).reduce((end, block) => Math.max(end, block.end), claimedEnd);
    for (let at = begin; at <= limit && !phases.has(at); at += CHUNK_HEADER_SIZE + (chunks.get(at) as number)) {
      if (!chunks.has(at)) return at;
    }
    return begin;
  }
}
