import { part } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { advance, CHUNK_HEADER_SIZE, contentOf } from '../format/blocks.js';
import { LABEL_SIZE } from '../format/extras.js';
import { readFooter } from '../format/footer.js';
import type { Layout, SeekTable } from '../format/layout.js';
import { CHUNK, PLAN_WIDTH, type Plan, setRange } from '../format/plan.js';
import { parseSeekPage } from '../format/seek-table.js';
import type { Range, Reads } from '../storage/reads.js';

/** Neighbouring pages are fetched together, up to this many. */
const PAGES_PER_READ = 64;

/** The seek table's pages that were read lately. Each page has one slot that it can be in. */
class PageCache {
  readonly #table: SeekTable;
  readonly #limit: number;
  readonly #entries: number;
  readonly #pages: Int32Array;
  readonly #bases: Float64Array;
  readonly #ends: Uint32Array | Float64Array;

  constructor(table: SeekTable, limit: number, capacity: number) {
    const { pages, pageEntries, entrySize } = table.geometry;
    const slots = Math.min(pages, Math.ceil(capacity / Math.max(pageEntries, 256)));
    this.#table = table;
    this.#limit = limit;
    this.#entries = pageEntries;
    this.#pages = new Int32Array(slots).fill(-1);
    this.#bases = new Float64Array(slots);
    this.#ends = new (entrySize === 4 ? Uint32Array : Float64Array)(slots * pageEntries);
  }

  /** Fills in a row of the plan, if its page is here. */
  locate(plan: Plan, row: number): boolean {
    // A file has under 2^31 chunks, and saying so spares a floating-point division.
    const chunk = plan[row + CHUNK] | 0;
    const page = (chunk / this.#entries) | 0;
    const slot = page % this.#pages.length;
    if (this.#pages[slot] !== page) return false;
    const entry = chunk - page * this.#entries;
    const at = slot * this.#entries + entry;
    const base = this.#bases[slot];
    setRange(plan, row, entry === 0 ? base : base + this.#ends[at - 1], base + this.#ends[at]);
    return true;
  }

  /** Fills in every row, reading the pages that are not here. Gives false if one is damaged. */
  *locateAll(plan: Plan): Reads<boolean> {
    const runs: { first: number; end: number; rows: number[] }[] = [];
    for (let row = 0; row < plan.length; row += PLAN_WIDTH) {
      if (this.locate(plan, row)) continue;
      const page = Math.floor(plan[row + CHUNK] / this.#entries);
      const run = runs.at(-1);
      if (run && page <= run.end && page < run.first + PAGES_PER_READ) {
        run.end = page + 1;
        run.rows.push(row);
      } else runs.push({ first: page, end: page + 1, rows: [row] });
    }

    const { geometry } = this.#table;
    const ranges = runs.map(({ first, end }): Range => [this.#positionOf(first), this.#positionOf(end)]);
    const fetched = yield ranges;
    return runs.every(({ first, end, rows }, i) => {
      const origin = geometry.pageStart(first);
      const pages = contentOf(fetched[i], ranges[i][0], geometry.pageStart(end) - origin);
      return rows.every((row) => {
        if (this.locate(plan, row)) return true;
        const page = Math.floor(plan[row + CHUNK] / this.#entries);
        this.#store(page, part(pages, geometry.pageStart(page) - origin, geometry.pageStart(page + 1) - origin));
        return this.locate(plan, row);
      });
    });
  }

  #positionOf(page: number): number {
    return advance(this.#table.chunkOffset, CHUNK_HEADER_SIZE + LABEL_SIZE + this.#table.geometry.pageStart(page));
  }

  #store(page: number, bytes: Uint8Array): void {
    const slot = page % this.#pages.length;
    const base = parseSeekPage(
      bytes,
      page,
      this.#table.geometry.entrySize,
      this.#limit,
      this.#ends,
      slot * this.#entries,
    );
    this.#bases[slot] = base;
    this.#pages[slot] = base < 0 ? -1 : page;
  }
}

/** Finds chunks by the seek table, or by the footer where there is no table or it proves damaged. */
export class ChunkIndex {
  readonly #layout: Layout;
  #from: PageCache | Float64Array;
  #footerFault: unknown;

  constructor(layout: Layout, seekEntries: number) {
    this.#layout = layout;
    this.#from =
      'offsets' in layout.index ? layout.index.offsets : new PageCache(layout.index, layout.footerOffset, seekEntries);
  }

  /** Fills in the plan's ranges if that needs no read. */
  tryLocate(plan: Plan): boolean {
    const from = this.#from;
    for (let row = 0; row < plan.length; row += PLAN_WIDTH) {
      if (!(from instanceof PageCache)) setRange(plan, row, from[plan[row + CHUNK]], from[plan[row + CHUNK] + 1]);
      else if (!from.locate(plan, row)) return false;
    }
    return true;
  }

  *locate(plan: Plan): Reads<void> {
    if (this.#from instanceof PageCache && (yield* this.#from.locateAll(plan))) return;
    if (this.#from instanceof PageCache) this.#from = yield* this.#footerOffsets();
    this.tryLocate(plan);
  }

  /** A footer that is damaged too is not read again for each lookup. */
  *#footerOffsets(): Reads<Float64Array> {
    if (this.#footerFault) throw this.#footerFault;
    const { footerOffset, postscriptOffset, length, groupSize } = this.#layout;
    try {
      const footer = yield* readFooter(footerOffset, postscriptOffset);
      if (footer.length === length && footer.groupSize === Math.min(groupSize, length)) return footer.offsets;
      throw new ArrayRecordError('CORRUPT', 'the footer and the postscript disagree.', { offset: footerOffset });
    } catch (error) {
      this.#footerFault = error;
      throw error;
    }
  }
}
