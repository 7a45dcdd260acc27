// Reads a batch whose records lie in many shards.

import { allToTheEnd } from '../base/async.js';
import { copyOf, View } from '../base/bytes.js';
import { Limiter } from '../base/limiter.js';
import type { Batch } from '../format/decode.js';
import { CHUNK, PLAN_WIDTH, storedBytes } from '../format/plan.js';
import type { Lane } from '../parallel/pool.js';
import { tasks } from '../parallel/tasks.js';
import { TINY_JOB } from '../reader/container.js';
import { JOB_BYTES, type Share, shareOut } from '../reader/shares.js';
import { ContainerShard, type OpenShard } from './container-shard.js';
import type { Shard } from './shard.js';

/** A batch is read in waves, each of which holds this many shards open at most. */
const WAVE_SHARDS = 1024;
const WAVE_DESCRIPTORS = 24;
const waves = new Limiter(4);

/** What a batch wants of one shard: positions in ascending order, and where each record goes. */
export interface Errand<S = Shard> {
  shard: S;
  positions: number[];
  slots: number[];
}

type Leased = Errand<ContainerShard> & OpenShard;

async function pickAlone({ shard, positions, slots }: Errand, out: Uint8Array[]): Promise<void> {
  for (const [i, record] of (await shard.pickMany(positions)).entries()) out[slots[i]] = record;
}

/**
 * A shuffled batch has only a few records in each shard, too few for a job. So the chunks of local
 * files without groups go into common jobs. Whatever fails there is left out, for its shard to explain.
 */
async function pickTogether(errands: readonly Leased[], lane: Lane, out: Uint8Array[]): Promise<void> {
  const slots = errands.flatMap((errand) => errand.slots);
  const plan = new Float64Array(slots.length * PLAN_WIDTH);
  const files = new Int32Array(2 * slots.length);
  let cost = 0;
  let row = 0;
  for (const { container, positions } of errands) {
    const own = plan.subarray(row * PLAN_WIDTH, (row + positions.length) * PLAN_WIDTH);
    for (let i = 0; i < positions.length; i++, row++) {
      own[i * PLAN_WIDTH + CHUNK] = positions[i];
      files[2 * row] = container.source.shared?.fd ?? -1;
      files[2 * row + 1] = container.source.shared?.mapping ?? 0;
    }
    container.locateSync(own);
    cost += container.costOf(own);
  }

  const { shape, pieceBytes } = errands[0].container;
  const stored = storedBytes(plan);
  async function decode({ plan: piece, first, end }: Share): Promise<void> {
    if (storedBytes(piece) > JOB_BYTES) return;
    const ownCost = (cost * storedBytes(piece)) / stored;
    const input = {
      files: files.slice(2 * first, 2 * end),
      plan: piece,
      maxChunkBytes: shape.maxChunkBytes,
      budget: JOB_BYTES,
    };
    const { bytes, offsets, chunks }: Batch =
      ownCost < TINY_JOB ? tasks.decodeAcross(input) : await lane.run('decodeAcross', input, { cost: ownCost });
    const { buffer } = bytes;
    for (let i = 0; i < chunks; i++) out[slots[first + i]] = new View(buffer, offsets[i], offsets[i + 1] - offsets[i]);
  }
  await Promise.allSettled(shareOut(plan, cost, lane.width, pieceBytes).map(decode));
}

async function readWave(errands: readonly Leased[], lane: Lane, out: Uint8Array[]): Promise<void> {
  const joinable = errands.filter(({ shard }) => shard.groupSize === 1);
  if (joinable.length > 1) await pickTogether(joinable, lane, out);
  await allToTheEnd(
    errands.filter(({ slots }) => slots.some((slot) => !out[slot])).map((errand) => pickAlone(errand, out)),
  );
}

function isLocalContainer(errand: Errand): errand is Errand<ContainerShard> {
  return errand.shard instanceof ContainerShard && errand.shard.path !== undefined;
}

async function readInWaves(errands: readonly Errand<ContainerShard>[], lane: Lane, out: Uint8Array[]): Promise<void> {
  let next = 0;
  async function wave(): Promise<void> {
    const leased: Leased[] = [];
    try {
      for (
        let descriptors = 0;
        next < errands.length && leased.length < WAVE_SHARDS && descriptors < WAVE_DESCRIPTORS;
        next++
      ) {
        const { shard, positions, slots } = errands[next];
        const { container, picker } = shard.lease();
        leased.push({ shard, positions, slots, container, picker });
        if (shard.holdsDescriptor) descriptors++;
      }
      await readWave(leased, lane, out);
    } finally {
      for (const { shard } of leased) shard.release();
    }
  }
  while (next < errands.length) await waves.run(wave);
}

/** Fills `out`. `repeats` are pairs of slots: the first gets a copy of the second. */
export async function gather(
  errands: readonly Errand[],
  repeats: readonly number[],
  lane: Lane,
  out: Uint8Array[],
): Promise<void> {
  const others = errands.filter((errand) => !isLocalContainer(errand)).map((errand) => pickAlone(errand, out));
  await allToTheEnd([readInWaves(errands.filter(isLocalContainer), lane, out), ...others]);
  for (let i = 0; i < repeats.length; i += 2) out[repeats[i]] = copyOf(out[repeats[i + 1]]);
}
