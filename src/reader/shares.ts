// How a batch of random reads is divided into jobs.
import { PLAN_WIDTH, type Plan, splitPlan, storedBytes } from '../format/plan.js';
import { TINY_JOB } from './container.js';

/** What one job may decode, unless a single chunk is larger. */
export const JOB_BYTES = 16 << 20;

/** Rows `first` to `end` of a plan. */
export interface Share {
  plan: Plan;
  first: number;
  end: number;
}

/** A share for each of `threads`, as far as each is worth handing over, and more where `pieceBytes` needs it. */
export function shareOut(plan: Plan, cost: number, threads: number, pieceBytes: number): Share[] {
  const count = Math.max(1, Math.min(threads, Math.floor(cost / (1.1 * TINY_JOB))));
  let end = 0;
  return splitPlan(plan, Math.min(pieceBytes, storedBytes(plan) / count + 1)).map((piece) => {
    const first = end;
    end += piece.length / PLAN_WIDTH;
    return { plan: piece, first, end };
  });
}
