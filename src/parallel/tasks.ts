// The work that may run on any thread. Inputs and results are plain data.

import { addon } from '../base/addon.js';
import type { Compression } from '../compress/codec.js';
import { type Batch, decodeBatch, type Shape } from '../format/decode.js';
import { encodeBatch } from '../format/encode.js';
import type { Chunks } from '../format/frame.js';
import { gatherSync, PLAN_WIDTH, type Plan } from '../format/plan.js';
import type { Records } from '../format/records.js';
import { readFileSync } from '../storage/file-source.js';
import type { SharedFile } from '../storage/source.js';
import { blockCrcs } from './block-crcs.js';
import { decodeAcross } from './decode-across.js';

interface DecodeInput {
  /** A file to fetch the chunks from, or the slab that they were gathered into. */
  source: SharedFile | Uint8Array;
  plan: Plan;
  shape: Shape;
  budget: number;
}

interface EncodeInput extends Records {
  groupSize: number;
  compression: Compression;
}

export const tasks = {
  blockCrcs({ file, begin, end }: { file: SharedFile; begin: number; end: number }): { crcs: Uint32Array } {
    return { crcs: blockCrcs(file, begin, end) };
  },

  decode({ source, plan, shape, budget }: DecodeInput): Batch {
    if (ArrayBuffer.isView(source)) return decodeBatch(source, plan, shape, budget);
    if (source.mapping && plan.length > PLAN_WIDTH) addon?.announce(source.mapping, plan);
    const bytes = source.mapping || gatherSync(plan, (offset, out) => readFileSync(source.fd, offset, out));
    return decodeBatch(bytes, plan, shape, budget);
  },

  decodeAcross,

  encode(input: EncodeInput): Chunks {
    return encodeBatch(input, input.groupSize, input.compression, true);
  },
};

export type TaskName = keyof typeof tasks;
export type TaskInput<Name extends TaskName> = Parameters<(typeof tasks)[Name]>[0];
export type TaskResult<Name extends TaskName> = ReturnType<(typeof tasks)[Name]>;

export function runTask(name: TaskName, input: unknown): object {
  return (tasks[name] as (input: unknown) => object)(input);
}
