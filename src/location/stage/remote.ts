// A stage in a store: the objects under NAME.<owner>.partial/. A store cannot rename, so publishing copies them there.
//
// The object NAME.shards.partial is the lock. It is written only on condition of its version, and it names the stage
// that is being published, so that another writer can finish the job.

import { setTimeout } from 'node:timers/promises';
import { ignore, mapLimited, untilFailure } from '../../base/async.js';
import { ArrayRecordError, ioError } from '../../base/errors.js';
import type { Address } from '../../storage/remote/address.js';
import { listObjects, removeObject } from '../../storage/remote/buckets.js';
import { statusOf } from '../../storage/remote/request.js';
import { copyObject, createUploadSink, isConflict, putObject } from '../../storage/remote/sink.js';
import { existingShards, lockAdvice } from '../missing-shards.js';
import { readWhole } from '../open.js';
import { LOCK_SUFFIX, shardName } from '../shard-names.js';
import {
  checkSetReplaceable,
  isRunning,
  newOwner,
  ownerOfStage,
  type Stage,
  type StagedKind,
  stagedName,
  warnOfForeignStage,
} from './stage.js';

const REQUESTS_AT_ONCE = 8;
/** The holder rewrites the lock this often. Another writer takes over when it has not changed for much longer. */
const RENEW_MS = 5000;
const STALL_MS = 60_000;
const POLL_MS = 250;

interface LockState {
  /** The owner id of the writer that holds it. It is empty if that writer has given up. */
  holder: string;
  /** Set once the old shards may be removed. */
  plan?: { stage: string; count: number };
}

function withSuffix(stem: Address, suffix: string): Address {
  return stem.renamed((name) => name + suffix);
}

function stagedObject(stem: Address, owner: string, name = ''): Address {
  return withSuffix(stem, `.${owner}.partial/${name}`);
}

async function removeStage(stem: Address, owner: string): Promise<void> {
  await mapLimited(await listObjects(stagedObject(stem, owner), true), REQUESTS_AT_ONCE, removeObject);
}

/** Returns `undefined` if there is no lock, or it changed while it was read. */
async function readLock(stem: Address): Promise<(LockState & { version: string }) | undefined> {
  const address = withSuffix(stem, LOCK_SUFFIX).uncached();
  const listed = (await listObjects(address, false)).find(({ name }) => name === address.name);
  const bytes =
    listed &&
    (await readWhole(listed).catch((error: unknown) =>
      statusOf(error) === 404 || (error as ArrayRecordError).code === 'CHANGED' ? undefined : Promise.reject(error),
    ));
  return bytes && { ...JSON.parse(bytes.toString()), version: listed.stat?.version };
}

class Lock {
  plan: LockState['plan'];
  readonly #stem: Address;
  readonly #holder = newOwner();
  #version: string;
  #writtenAt = 0;
  #renewal: Promise<void> = Promise.resolve();

  /** `version` is that of the lock to take over, or empty if there is none. */
  constructor(stem: Address, version = '', plan?: LockState['plan']) {
    this.#stem = stem;
    this.#version = version;
    this.plan = plan;
  }

  /** Takes or renews the lock. Returns false if another writer has it. */
  async write(holder = this.#holder): Promise<boolean> {
    const startedAt = performance.now();
    const text = JSON.stringify({ holder, plan: this.plan, time: Date.now() });
    const failure = await putObject(withSuffix(this.#stem, LOCK_SUFFIX), [Buffer.from(text)], this.#version).then(
      ignore,
      (error: unknown) => ({ error }),
    );
    // S3 answers 404 if the lock that it should replace is gone.
    if (failure && !isConflict(failure.error) && (this.#version === '' || statusOf(failure.error) !== 404))
      throw failure.error;
    const state = failure ? undefined : await readLock(this.#stem);
    if (state?.holder !== holder) return false;
    [this.#version, this.#writtenAt] = [state.version, startedAt];
    return true;
  }

  /** Call it before each change to the set. It fails if the lock is lost. */
  renew(isDue = (): boolean => performance.now() - this.#writtenAt > RENEW_MS): Promise<void> {
    this.#renewal = this.#renewal.then(async () => {
      if (!isDue() || (await this.write())) return;
      throw new ArrayRecordError('CHANGED', 'another writer took over while this one was stalled.', {
        path: this.#stem.name,
      });
    });
    return this.#renewal;
  }

  /** Carries out the plan, and releases the lock. Shard 0 is removed first and written last, so a mix never opens. */
  async finish(): Promise<void> {
    const [stem, { plan }] = [this.#stem, this];
    const timer = setInterval(() => this.renew().catch(ignore), RENEW_MS);
    const each = <T>(items: readonly T[], change: (item: T) => Promise<void>): Promise<unknown> =>
      mapLimited(
        items,
        REQUESTS_AT_ONCE,
        untilFailure((item) => this.renew().then(() => change(item))),
      );
    try {
      if (plan) {
        const old = await existingShards(stem);
        const staged = await listObjects(stagedObject(stem, plan.stage, 'new/'), true);
        if (staged.length !== plan.count)
          throw new ArrayRecordError(
            'INCOMPLETE',
            `its new shards have been removed. Remove ${stem}${LOCK_SUFFIX} too, and write the set again.`,
            { path: stem.name },
          );
        const copy = (index: number): Promise<void> =>
          copyObject(
            staged[index],
            stem.renamed((name) => shardName(name, index, plan.count)),
          );
        for (const objects of [old.slice(0, 1), old.slice(1)]) await each(objects, removeObject);
        for (const indices of [[...staged.keys()].slice(1), [0]]) await each(indices, copy);
      }
      await this.renew();
    } catch (error) {
      clearInterval(timer);
      await this.#renewal.then(() => this.write('')).catch(ignore);
      throw error;
    }
    clearInterval(timer);
    await this.#renewal;
    await removeObject(withSuffix(stem, LOCK_SUFFIX));
    if (plan) await removeStage(stem, plan.stage).catch(ignore);
  }
}

/** Resolves when no writer has the lock. It waits for one that is at work, and finishes the work of any other. */
export async function settleRemoteSet(stem: Address): Promise<void> {
  let seen: { version: string; since: number } | undefined;
  for (let state = await readLock(stem); state; state = await readLock(stem)) {
    const { holder, version, plan } = state;
    if (seen?.version !== version) seen = { version, since: performance.now() };
    const isFree = holder === '' || isRunning(holder) === false || performance.now() - seen.since > STALL_MS;
    const lock = new Lock(stem, version, plan);
    await (isFree && (await lock.write()) ? lock.finish() : setTimeout(POLL_MS));
  }
}

/** Removes the stages that dead writers left for this set. */
async function clearDeadStages(stem: Address): Promise<void> {
  const listed = await listObjects(withSuffix(stem, '.'), true);
  const folders = new Set(listed.map(({ name }) => name.slice(stem.name.length).split('/')[0]));
  for (const folder of folders) {
    const owner = ownerOfStage(folder);
    if (!owner || folder !== `.${owner}.partial`) continue;
    if (isRunning(owner) === undefined) warnOfForeignStage(stagedObject(stem, owner).name);
    // Its writer may have taken the lock and died since the set was settled.
    else if (!isRunning(owner) && !(await readLock(stem))) await removeStage(stem, owner);
  }
}

/** It first finishes or clears what dead writers left. */
export async function createRemoteStage(stem: Address, replace: boolean): Promise<Stage> {
  await settleRemoteSet(stem);
  await clearDeadStages(stem);
  checkSetReplaceable(await existingShards(stem), replace);
  const owner = newOwner();
  const objectOf = (kind: StagedKind, index: number): Address =>
    stagedObject(stem, owner, stagedName(kind, index)).uncached();
  /** Once the lock names this stage, whoever finishes the job removes it. */
  let isInLock = false;

  async function publish(count: number): Promise<void> {
    const lock = new Lock(stem);
    while (!(await lock.write())) await settleRemoteSet(stem);
    try {
      checkSetReplaceable(await existingShards(stem), replace);
    } catch (error) {
      await lock.finish().catch(ignore);
      throw error;
    }
    isInLock = true;
    lock.plan = { stage: owner, count };
    // A failure to store the plan is reported by `finish`, before it changes anything.
    await lock.renew(() => true).catch(ignore);
    await lock.finish().catch((error: unknown) => {
      const { code, reason, cause } = ioError(error, 'give the shards their names');
      throw new ArrayRecordError(code, `${reason} ${lockAdvice(stem.name)}`, { path: stem.name, cause });
    });
  }

  async function discard(): Promise<undefined> {
    if (!isInLock) await removeStage(stem, owner).catch(ignore);
  }

  return {
    isVolatile: true,
    create: (kind, index) => createUploadSink(objectOf(kind, index), undefined),
    read: (kind, index) => readWhole(objectOf(kind, index)),
    remove: (kind, index) => removeObject(objectOf(kind, index)).catch(ignore),
    keep: async () => {},
    publish,
    discard,
    abandon: discard,
  };
}
