import type { IndexTables } from '../base/addon.js';
import { part } from '../base/bytes.js';
import { advance, CHUNK_HEADER_SIZE, contentOf } from '../container/blocks.js';
import { LABEL_SIZE } from '../container/extras.js';
import type { SeekTable } from '../container/layout.js';
import { PAGE_ENTRIES, parseSeekPage } from '../container/seek-table.js';
import { BEGIN, CHUNK, END, type Plan } from '../engine/decode.js';
import type { Range } from '../storage/source.js';

/** Pages `first` to `end`, and the rows of a plan that need them. */
export interface PageRun {
  first: number;
  end: number;
  rows: number[];
}

/** A direct-mapped cache of the seek table's pages. It is in typed arrays, because the addon uses it too. */
export class PageCache {
  readonly #table: SeekTable;
  readonly #limit: number;
  readonly #entries: number;
  readonly #pages: Int32Array;
  readonly #bases: Float64Array;
  readonly #ends: Uint32Array | Float64Array;

  /** Pages that point past `limit` count as damaged. `capacity` is the most entries to keep. */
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

  pageOf(chunk: number): number {
    // A file has under 2^31 chunks. Dividing by the usual size, a constant, is much quicker.
    return (this.#entries === PAGE_ENTRIES ? (chunk | 0) / PAGE_ENTRIES : (chunk | 0) / this.#entries) | 0;
  }

  /** Fills in a row's byte range, if its page is here. */
  locate(plan: Plan, row: number): boolean {
    const chunk = plan[row + CHUNK] | 0;
    const page = this.pageOf(chunk);
    const slot = page < this.#pages.length ? page : page % this.#pages.length;
    if (this.#pages[slot] !== page) return false;
    const entry = chunk - page * this.#entries;
    const at = slot * this.#entries + entry;
    const base = this.#bases[slot];
    plan[row + BEGIN] = entry === 0 ? base : base + this.#ends[at - 1];
    plan[row + END] = base + this.#ends[at];
    return true;
  }

  /** Where pages `first` to `end` lie in the file. */
  rangeOf(first: number, end: number): Range {
    return [this.#positionOf(first), this.#positionOf(end)];
  }

  /** Fills in the rows of a run from the bytes of its `rangeOf`. Returns false if a page is damaged. */
  locateRun(plan: Plan, { first, end, rows }: PageRun, bytes: Uint8Array): boolean {
    const { geometry } = this.#table;
    const origin = geometry.pageStart(first);
    const pages = contentOf(bytes, this.#positionOf(first), geometry.pageStart(end) - origin);
    return rows.every((row) => {
      if (this.locate(plan, row)) return true;
      const page = this.pageOf(plan[row + CHUNK]);
      const own = part(pages, geometry.pageStart(page) - origin, geometry.pageStart(page + 1) - origin);
      const at = (page % this.#pages.length) * this.#entries;
      return (
        this.#keep(page, parseSeekPage(own, page, geometry.entrySize, this.#limit, this.#ends, at)) &&
        this.locate(plan, row)
      );
    });
  }

  /** The addon reads only entries of 4 bytes. */
  tables(fileShape: number[]): IndexTables | undefined {
    const shape = [...fileShape, this.#table.chunkOffset, CHUNK_HEADER_SIZE + LABEL_SIZE, this.#entries, this.#limit];
    return this.#ends instanceof Uint32Array
      ? [Float64Array.from(shape), this.#bases, this.#pages, this.#ends]
      : undefined;
  }

  #positionOf(page: number): number {
    return advance(this.#table.chunkOffset, CHUNK_HEADER_SIZE + LABEL_SIZE + this.#table.geometry.pageStart(page));
  }

  #keep(page: number, base: number): boolean {
    const slot = page % this.#pages.length;
    this.#bases[slot] = base;
    this.#pages[slot] = base < 0 ? -1 : page;
    return base >= 0;
  }
}
