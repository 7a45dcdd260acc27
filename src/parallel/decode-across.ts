import { addon } from '../base/addon.js';
import { allocate, part } from '../base/bytes.js';
import { type Batch, decodeBatch } from '../format/decode.js';
import { AT, BEGIN, END, PLAN_WIDTH, type Plan, storedBytes } from '../format/plan.js';
import { readShared } from '../storage/file-source.js';

export interface AcrossInput {
  /** For each row of the plan, the descriptor and the mapping of its file. */
  files: Int32Array;
  plan: Plan;
  maxChunkBytes: number;
  budget: number;
}

const SCRATCH_BYTES = 2 << 20;
let scratch: Uint8Array | undefined;

/** Like `decodeBatch`, for chunks of one record that lie in different files. */
export function decodeAcross({ files, plan, maxChunkBytes, budget }: AcrossInput): Batch {
  const count = plan.length / PLAN_WIDTH;
  const announce = (i: number): boolean =>
    Boolean(addon?.announce(files[2 * i + 1], plan.subarray(i * PLAN_WIDTH, (i + 1) * PLAN_WIDTH)));
  if ([0, count >> 1, count - 1].some(announce)) for (let i = 0; i < count; i++) announce(i);

  const stored = storedBytes(plan);
  scratch ??= allocate(SCRATCH_BYTES);
  const slab = stored <= SCRATCH_BYTES ? scratch : allocate(stored);
  for (let i = 0, row = 0, at = 0; i < count; i++, row += PLAN_WIDTH) {
    const end = at + plan[row + END] - plan[row + BEGIN];
    readShared({ fd: files[2 * i], mapping: files[2 * i + 1] }, plan[row + BEGIN], part(slab, at, end), true);
    plan[row + AT] = at;
    at = end;
  }
  return decodeBatch(slab, plan, { length: Infinity, groupSize: 1, maxChunkBytes }, budget);
}
