// Checks and decodes a run of chunks that are in memory, for copying them without an index.

import { addon } from '../base/addon.js';
import { MAX_BATCH_BYTES } from '../container/chunk.js';
import { openChunk } from '../container/decode.js';
import { boundaryOf, type ChunkRun } from '../container/run.js';
import { AT, BEGIN, type Decoded, decode, END, PLAN_WIDTH, RECORDS } from './decode.js';
import type { JobGroup } from './scheduler.js';

/** A job takes chunks up to this decoded size, and at least one. */
const JOB_BYTES = 8 << 20;

/**
 * Decodes chunks of a run from the first on, as many as one job takes. `faults` lists those that fail. The caller
 * releases the result.
 */
export async function decodeRun(
  run: ChunkRun,
  groupSize: number,
  maxChunkBytes: number,
  jobs: JobGroup,
): Promise<Decoded> {
  const { begins, sizes } = run;
  let count = 1;
  for (let size = sizes[0]; count < sizes.length && size + sizes[count] <= JOB_BYTES; count++) size += sizes[count];
  const plan = new Float64Array(count * PLAN_WIDTH);
  for (let i = 0, row = 0; i < count; i++, row += PLAN_WIDTH) {
    plan[row + RECORDS] = Math.min(groupSize, run.records - i * groupSize);
    plan[row + BEGIN] = begins[i];
    plan[row + END] = boundaryOf(run, i + 1);
    plan[row + AT] = begins[i] - begins[0];
  }
  const job = { plan, slab: run.bytes, twin: addon ? undefined : openChunk, maxChunkBytes, budget: MAX_BATCH_BYTES };
  const decoded = await decode(job, jobs, false);
  return decoded.needsTwin ? decode({ ...job, twin: openChunk }, jobs, true) : decoded;
}
