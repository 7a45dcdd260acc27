import { breathe, ignore } from '../base/async.js';
import type { Batch } from '../format/decode.js';
import { BEGIN, CHUNK, END, PLAN_WIDTH, type Plan, planOf, splitPlan, storedBytes } from '../format/plan.js';
import type { Records } from '../format/records.js';
import type { Container } from './container.js';

/** The most chunks that are looked up at once. */
const LOOKUP_CHUNKS = 2048;
/** For a remote file a lookup is a round trip, so it reaches well past the window. The window starts small, since bytes cost. */
const REMOTE_LOOKUP_CHUNKS = 65_536;
const REMOTE_FIRST_WINDOW = 4 << 20;
/** A piece may decode to this many times its estimate before it is cut short. */
const ESTIMATE_SLACK = 2;

/** Whole chunks in a row. `first` is the position of their first record. */
export interface Stretch extends Records {
  first: number;
}

/** A chunk that could not be read. Its byte range is empty if the index could not give it. */
export interface Miss {
  first: number;
  error: unknown;
  begin: number;
  end: number;
}

interface Piece {
  plan: Plan;
  /** The memory that it is expected to take. */
  weight: number;
  result?: Promise<Batch>;
}

export interface Pace {
  /** How far to read ahead at first. It doubles with each stretch that is taken. */
  initial?: number;
  /** How many chunks the caller wants at a time, whatever the readahead. */
  step?: number;
}

/** Decodes a range of chunks in order, ahead of its caller. Calls to `next` must not overlap. */
export class Scan {
  readonly #container: Container;
  readonly #end: number;
  readonly #readahead: number;
  readonly #step: number;
  readonly #pieces: Piece[] = [];
  #unplanned: number;
  #window: number;
  #expansion: number;
  #stopped = false;

  constructor(container: Container, firstChunk: number, endChunk: number, { initial, step = 1 }: Pace = {}) {
    const { readahead, source } = container;
    this.#container = container;
    this.#unplanned = firstChunk;
    this.#end = endChunk;
    this.#readahead = readahead;
    this.#window = Math.min(readahead, initial ?? (source.remote ? REMOTE_FIRST_WINDOW : readahead));
    this.#step = step;
    this.#expansion = container.expansion;
  }

  /** After a miss, the scan can go on with the next chunk. */
  async next(): Promise<Stretch | Miss | undefined> {
    for (;;) {
      await this.#planAhead();
      const piece = this.#pieces[0];
      if (!piece) return undefined;
      this.#startAhead();
      await breathe();
      this.#pieces.shift();
      const { plan } = piece;
      const first = plan[CHUNK] * this.#container.shape.groupSize;
      let batch: Batch;
      try {
        batch = await (piece.result as Promise<Batch>);
      } catch (error) {
        this.#pieces.unshift(...this.#cut(plan.subarray(PLAN_WIDTH)));
        return { first, error, begin: plan[BEGIN], end: plan[END] };
      }
      this.#learn(piece, batch);
      if (batch.chunks === 0) continue;
      this.#window = Math.min(this.#readahead, 2 * this.#window);
      return { first, bytes: batch.bytes, offsets: batch.offsets };
    }
  }

  stop(): void {
    this.#stopped = true;
    this.#pieces.length = 0;
    this.#unplanned = this.#end;
  }

  async #planAhead(): Promise<void> {
    const { layout, chunkCount, source } = this.#container;
    let planned = this.#pieces.reduce((sum, piece) => sum + piece.weight, 0);
    while (this.#unplanned < this.#end && (planned < this.#window || this.#pieces.length === 0)) {
      const filling = Math.ceil(this.#window / ((this.#expansion * layout.footerOffset) / chunkCount));
      const first = this.#unplanned;
      const wanted = Math.max(filling, this.#step);
      const count = source.remote ? Math.min(16 * wanted, REMOTE_LOOKUP_CHUNKS) : Math.min(wanted, LOOKUP_CHUNKS);
      const plan = planOf(Math.min(count, this.#end - first), (i) => first + i);
      const pieces = await this.#locate(plan);
      if (this.#stopped) return;
      for (const piece of pieces) {
        this.#unplanned += piece.plan.length / PLAN_WIDTH;
        this.#pieces.push(piece);
        planned += piece.weight;
      }
      this.#startAhead();
      await breathe();
    }
  }

  /** If the index fails part-way, this covers the chunks before that, or else the first alone, as a failure. */
  async #locate(plan: Plan): Promise<Piece[]> {
    try {
      await this.#container.locate(plan);
      return this.#cut(plan);
    } catch (error) {
      let located = 0;
      while (located < plan.length && plan[located + END] > 0) located += PLAN_WIDTH;
      if (located > 0) return this.#cut(plan.subarray(0, located));
      const result = Promise.reject(error);
      result.catch(ignore);
      return [{ plan: plan.slice(0, PLAN_WIDTH), weight: Math.max(1, this.#window), result }];
    }
  }

  /** Several pieces fit the window, so that threads can share it. */
  #cut(plan: Plan): Piece[] {
    const { pieceBytes, expansion } = this.#container;
    const usual = Math.min(pieceBytes, (pieceBytes * expansion) / this.#expansion);
    const target = this.#window === 0 ? usual : Math.min(usual, this.#window / 4 / this.#expansion);
    return splitPlan(plan, target).map((piece) => ({ plan: piece, weight: storedBytes(piece) * this.#expansion }));
  }

  /** The first piece is wanted now. The others start as far as the window reaches. */
  #startAhead(): void {
    // Remote pieces start a quarter of a window at a time, so that they share large requests.
    const started =
      this.#container.source.remote && this.#pieces[0]?.result ? this.#pieces.filter(({ result }) => result) : [];
    if (started.reduce((sum, { weight }) => sum + weight, 0) > 0.75 * this.#window) return;
    let held = 0;
    for (const piece of this.#pieces) {
      const isFirst = held === 0;
      held += piece.weight;
      if (!isFirst && held > this.#window) return;
      if (piece.result) continue;
      const budget = isFirst && piece.plan.length === PLAN_WIDTH ? Infinity : ESTIMATE_SLACK * piece.weight;
      piece.result = this.#container.decode(piece.plan, budget, () => !this.#stopped);
      piece.result.catch(ignore);
    }
  }

  /** Corrects the estimate of decoded sizes, and queues what the batch did not reach. */
  #learn({ plan }: Piece, batch: Batch): void {
    const done = batch.chunks * PLAN_WIDTH;
    const seen = storedBytes(plan.subarray(0, batch.nextSize > 0 ? done + PLAN_WIDTH : done));
    this.#expansion = Math.max(1, (batch.bytes.length + batch.nextSize) / seen);
    if (done === plan.length || this.#stopped) return;
    // The chunk that ended the batch goes alone, and so is either decoded or refused.
    const blocker = this.#cut(plan.subarray(done, done + PLAN_WIDTH));
    this.#pieces.unshift(...blocker, ...this.#cut(plan.subarray(done + PLAN_WIDTH)));
  }
}
