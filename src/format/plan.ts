// A plan lists chunks to read, in file order, as rows of a Float64Array. That form crosses into
// the addon and into a worker at no cost for each chunk.
import { allocate, part } from '../base/bytes.js';
import type { ReadSync } from '../storage/source.js';

export type Plan = Float64Array;

/**
 * The columns of a row: the chunk's number, its byte range in the file (which may end with
 * padding), and where that range starts in the buffer that is handed to `unframe`.
 */
export const CHUNK = 0;
export const BEGIN = 1;
export const END = 2;
export const AT = 3;
export const PLAN_WIDTH = 4;

/** Reading across a gap this small is cheaper than another read. */
const MERGE_GAP = 4096;

export function setRange(plan: Plan, row: number, begin: number, end: number): void {
  plan[row + BEGIN] = begin;
  plan[row + END] = end;
  plan[row + AT] = begin;
}

export function planOf(count: number, chunkAt: (index: number) => number): Plan {
  const plan = new Float64Array(count * PLAN_WIDTH);
  for (let i = 0; i < count; i++) plan[i * PLAN_WIDTH + CHUNK] = chunkAt(i);
  return plan;
}

export function storedBytes(plan: Plan): number {
  let sum = 0;
  for (let row = 0; row < plan.length; row += PLAN_WIDTH) sum += plan[row + END] - plan[row + BEGIN];
  return sum;
}

/** Cuts a plan into pieces of about `target` stored bytes. A chunk larger than that is a piece of its own. */
export function splitPlan(plan: Plan, target: number): Plan[] {
  const pieces: Plan[] = [];
  for (let row = 0, start = 0, sum = 0; row <= plan.length; row += PLAN_WIDTH) {
    const size = row < plan.length ? plan[row + END] - plan[row + BEGIN] : Infinity;
    if (row > start && (sum >= target || size >= target)) {
      pieces.push(plan.slice(start, row));
      start = row;
      sum = 0;
    }
    sum += size;
  }
  return pieces;
}

export interface Gathering {
  slab: Uint8Array;
  /** The reads that fill the slab. */
  reads: { offset: number; out: Uint8Array }[];
}

/** Lays a plan's ranges out in one slab, merging neighbours, and points the plan at it. */
export function gather(plan: Plan): Gathering {
  const runs: { begin: number; end: number; at: number }[] = [];
  let size = 0;
  for (let row = 0; row < plan.length; row += PLAN_WIDTH) {
    const begin = plan[row + BEGIN];
    let run = runs.at(-1);
    if (!run || begin < run.end || begin > run.end + MERGE_GAP) {
      run = { begin, end: begin, at: size };
      runs.push(run);
    }
    plan[row + AT] = run.at + begin - run.begin;
    size += plan[row + END] - run.end;
    run.end = plan[row + END];
  }
  const slab = allocate(size);
  return { slab, reads: runs.map(({ begin, end, at }) => ({ offset: begin, out: part(slab, at, at + end - begin) })) };
}

export function gatherSync(plan: Plan, read: ReadSync): Uint8Array {
  const { slab, reads } = gather(plan);
  for (const { offset, out } of reads) read(offset, out);
  return slab;
}
