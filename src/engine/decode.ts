// Decodes a list of chunks into one buffer, on the addon or on its twin.

import { allocate, part } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import type { Bytes } from '../base/host.js';
import { pendingCodecLoad } from '../compress/codec.js';
import { codecWithId } from '../compress/codecs.js';
import { MAX_CHUNK_RECORDS } from '../container/chunk.js';
import { ChunkFault, type ChunkOpener, faultError, type OpenChunk } from '../container/decode.js';
import type { PackedRecords } from '../container/records.js';
import { addonForJobs, type Coroutine, type JobGroup, runCoroutineSync, Urgency } from './scheduler.js';

/** A plan lists the chunks to read, as rows of a `Float64Array`, which crosses into the addon without a copy. */
export type Plan = Float64Array;

/** The columns of a plan. The first three are a chunk's file, its number, and its record count by the index. */
export const FILE = 0;
export const CHUNK = 1;
export const RECORDS = 2;
/** Its byte range in the file, which may end with padding. */
export const BEGIN = 3;
export const END = 4;
/** The cumulative weight: the estimated decoded size of this row and all rows before it. */
export const WEIGHT = 5;
/** Where the chunk's bytes are: the number of a mapping, or 0 for the job's slab, and the offset there. */
export const MAPPING = 6;
export const AT = 7;
export const PLAN_WIDTH = 8;

/** The `AT` of a chunk whose bytes could not be read. */
export const MISSING = -1;

/** A twin decodes this many stored bytes in well under a millisecond, so an awaited job of this size runs inline. */
const TWIN_INLINE_BYTES = 16 * 1024;

export interface DecodeJob {
  plan: Plan;
  /** The bytes of the chunks that are not in a mapping. Nothing else may change or hold them. */
  slab: Uint8Array;
  /** The TypeScript decoder to use. Without one, the addon decodes. */
  twin: ChunkOpener | undefined;
  maxChunkBytes: number;
  /** The job ends before the first chunk that would take its records past this many bytes, which is under 4 GiB. */
  budget: number;
}

export interface Decoded extends PackedRecords {
  /** How many chunks of the plan it holds, counting from the first. */
  chunks: number;
  /** The decoded size of the next chunk, if that is what did not fit the budget; else 0. */
  nextSize: number;
  /**
   * The errors of the chunks that failed, by their index in the plan. Such a chunk keeps its entries in `offsets`, but
   * its part of `bytes` is uninitialized, so the other records must be copied before they are handed on.
   */
  faults: [index: number, error: ArrayRecordError][];
  /** Set if a chunk's codec is missing from the addon. That is Brotli, on a runtime that does not export it. */
  needsTwin?: boolean;
}

/** Records an `ArrayRecordError` as a fault of the chunk. Any other error ends the job. */
function catchFault<T>(index: number, faults: Decoded['faults'], work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof ArrayRecordError)) throw error;
    faults.push([index, error]);
    return undefined;
  }
}

function* decodeOnTwin({ plan, slab, maxChunkBytes, budget }: DecodeJob, open: ChunkOpener): Coroutine<Decoded> {
  const opened: (OpenChunk | undefined)[] = [];
  const faults: Decoded['faults'] = [];
  let [size, records, nextSize] = [0, 0, 0];
  for (let row = 0; row < plan.length; row += PLAN_WIDTH) {
    const [at, end] = [plan[row + AT], plan[row + AT] + plan[row + END] - plan[row + BEGIN]];
    if (row > 0 && records + plan[row + RECORDS] > MAX_CHUNK_RECORDS) break;
    const chunk = catchFault(opened.length, faults, () => {
      if (!(at >= 0 && at <= end && end <= slab.length)) throw faultError(ChunkFault.bounds);
      return open(part(slab, at, end), plan[row + BEGIN], plan[row + RECORDS], maxChunkBytes);
    });
    if (chunk && size + chunk.decodedSize > budget) {
      nextSize = chunk.decodedSize;
      break;
    }
    opened.push(chunk);
    size += chunk?.decodedSize ?? 0;
    records += plan[row + RECORDS];
    if (opened.length % 16 === 0) yield;
  }

  const [bytes, offsets] = [allocate(size), new Uint32Array(records + 1)];
  let first = 0;
  for (const [index, chunk] of opened.entries()) {
    const end = offsets[first] + (chunk?.decodedSize ?? 0);
    catchFault(index, faults, () => chunk?.decode(part(bytes, offsets[first], end), offsets, first));
    first += plan[index * PLAN_WIDTH + RECORDS];
    offsets[first] = end;
    yield;
  }
  return { bytes, offsets, chunks: opened.length, nextSize, faults: faults.sort((a, b) => a[0] - b[0]) };
}

/** Collects the result of a native job. */
class DecodeListener {
  readonly #job: DecodeJob;
  #output: [Bytes, Uint32Array] | undefined;
  result: Decoded | undefined;

  constructor(job: DecodeJob) {
    this.#job = job;
  }

  allocate(size: number, count: number): [Bytes, Uint32Array] {
    this.#output = [allocate(size), new Uint32Array(count)];
    return this.#output;
  }

  /** `failed` has three numbers for each chunk that failed: its index, its `ChunkFault`, and the fault's detail. */
  finish(chunks: number, nextSize: number, failed: number[]): Decoded {
    const { plan, maxChunkBytes } = this.#job;
    const faults: Decoded['faults'] = [];
    let needsTwin = false;
    for (let i = 0; i < failed.length; i += 3) {
      const [index, fault, detail] = failed.slice(i, i + 3);
      needsTwin ||= fault === ChunkFault.unknownCodec && codecWithId(detail) !== undefined;
      const expected = fault === ChunkFault.tooLarge ? maxChunkBytes : plan[index * PLAN_WIDTH + RECORDS];
      faults.push([index, faultError(fault, detail, expected)]);
    }
    const output = this.#output as [Bytes, Uint32Array];
    this.result = { bytes: output[0], offsets: output[1], chunks, nextSize, faults, needsTwin };
    return this.result;
  }
}

/** Does the whole job on this thread. */
export function decodeSync(job: DecodeJob): Decoded {
  if (job.twin) return runCoroutineSync(decodeOnTwin(job, job.twin));
  const listener = new DecodeListener(job);
  addonForJobs().decode(listener, 0, 0, 0, 1, job.plan, job.slab, job.maxChunkBytes, job.budget, Urgency.synchronous);
  return listener.result as Decoded;
}

/** In a browser, a codec may still be loading. */
async function decodeWhenLoaded(
  job: DecodeJob,
  twin: ChunkOpener,
  group: JobGroup,
  isAwaited: boolean,
): Promise<Decoded> {
  const isShort = isAwaited && job.slab.length <= TWIN_INLINE_BYTES;
  const decoded = isShort ? decodeSync(job) : await group.runCoroutine(decodeOnTwin(job, twin));
  const loading = decoded.faults.flatMap(([, error]) => pendingCodecLoad(error) ?? []);
  return loading.length === 0
    ? decoded
    : Promise.all(loading).then(() => decodeWhenLoaded(job, twin, group, isAwaited));
}

/**
 * Starts a job. Unless it `isAwaited`, it is readahead, and none of it runs during this call. The addon takes
 * references to the plan's mappings before this returns.
 */
export function decode(job: DecodeJob, group: JobGroup, isAwaited: boolean): Promise<Decoded> {
  if (job.twin) return decodeWhenLoaded(job, job.twin, group, isAwaited);
  const urgency = isAwaited ? Urgency.awaited : Urgency.background;
  return group.runNative(new DecodeListener(job), (native, listener, id, queue, helpers, cores) =>
    native.decode(listener, id, queue, helpers, cores, job.plan, job.slab, job.maxChunkBytes, job.budget, urgency),
  );
}
