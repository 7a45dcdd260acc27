// Gives a local set's shards their names, one writer at a time, in steps that another writer can finish.
//
// A writer takes the lock by renaming its stage to NAME.shards.partial, which fails while another stage has that name.
// Inside is one folder, named by the owner's id, and every rename of a shard passes through that folder. So a writer
// takes over from a dead or stalled one by renaming the folder, after which the old owner can change nothing.

import fs from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { ignore } from '../../base/async.js';
import { ArrayRecordError, ioError, systemCode } from '../../base/errors.js';
import { exists, statIfPresent } from '../../storage/local/paths.js';
import { partialPathFor, syncFolder, tryRename } from '../../storage/local/sink.js';
import { existingShards, lockAdvice } from '../missing-shards.js';
import { LOCK_SUFFIX, shardName } from '../shard-names.js';
import { isRunning, newOwner, OWNER_ID, shardExists, stagedName } from './stage.js';

/** A writer that holds the lock for this long is taken over. That is safe even if it is still running. */
const STALL_MS = 5000;
const POLL_MS = 10;

/** What a stage will do once it has the lock. It is stored there, for whoever takes over. */
interface PublishPlan {
  count: number;
  replace: boolean;
}

export const PLAN_FILE = 'plan.json';

/** Renames that can be undone. */
class RenameLog {
  readonly #done: [from: string, to: string][] = [];

  async rename(from: string, to: string): Promise<void> {
    await fs.rename(from, to);
    this.#done.push([from, to]);
  }

  /** In reverse order, so that each state on the way is one that another writer can finish from. */
  async undo(): Promise<void> {
    for (const [from, to] of this.#done.reverse()) await fs.rename(to, from);
  }
}

/**
 * Moves the old shards into `old`, renames that to `replaced`, and moves the new shards out of `new`. So the names never
 * hold a mix of two sets. It goes on from wherever an earlier attempt stopped. Shard 0 leaves first and arrives last.
 * Returns the refusal if the set exists and may not be replaced.
 */
async function install(stem: string, folder: string, log = new RenameLog()): Promise<ArrayRecordError | undefined> {
  const { count, replace }: PublishPlan = JSON.parse(await fs.readFile(join(folder, PLAN_FILE), 'utf8'));
  const [old, replaced] = [join(folder, 'old'), join(folder, 'replaced')];
  const contents = await fs.readdir(folder);
  if (!contents.includes('replaced')) {
    const existing = await existingShards(stem);
    if (!replace && existing.length > 0) return shardExists(existing[0]);
    if (!contents.includes('old')) await fs.mkdir(old);
    for (const path of existing) await log.rename(path, join(old, basename(path)));
    await Promise.all([old, dirname(stem)].map(syncFolder));
    await log.rename(old, replaced);
    await syncFolder(folder);
  }
  for (const name of (await fs.readdir(join(folder, 'new'))).sort().reverse())
    await log.rename(join(folder, 'new', name), shardName(stem, Number(name), count));
  await syncFolder(dirname(stem));
  return undefined;
}

/** Gives up the lock and deletes what is in it. After a failure here, the next writer does that. */
async function releaseAndRemove(stem: string, folder: string): Promise<void> {
  const trash = partialPathFor(stem, basename(folder));
  await fs.rename(folder, trash);
  await fs.rmdir(dirname(folder)).catch(ignore);
  await fs.rm(trash, { recursive: true, force: true });
}

/** Gives up the lock, and makes its folder the stage of `owner` again. */
async function releaseToStage(stem: string, folder: string, owner: string): Promise<void> {
  const stage = partialPathFor(stem, owner);
  await fs.mkdir(stage, { recursive: true });
  await fs.rename(folder, join(stage, owner));
  await fs.rmdir(dirname(folder)).catch(ignore);
}

/** Finishes another writer's publish. It does nothing if a third writer is quicker. */
async function takeOver(stem: string, owner: string): Promise<void> {
  const folder = join(stem + LOCK_SUFFIX, newOwner());
  if (!(await tryRename(join(stem + LOCK_SUFFIX, owner), folder))) return;
  try {
    const refusal = await install(stem, folder);
    await (refusal ? releaseToStage(stem, folder, owner) : releaseAndRemove(stem, folder));
  } catch (error) {
    if (exists(folder)) throw error;
  }
}

/** Resolves when no writer has the lock. It waits for one that is at work, and finishes the work of any other. */
export async function settleLocalSet(stem: string): Promise<void> {
  const lock = stem + LOCK_SUFFIX;
  let seen: { owner: string | undefined; since: number } | undefined;
  for (;;) {
    const names = await fs
      .readdir(lock)
      .catch((error: unknown) => (systemCode(error) === 'ENOENT' ? undefined : Promise.reject(error)));
    if (!names) return;
    const owner = names.find((name) => OWNER_ID.test(name));
    if (!seen || seen.owner !== owner) seen = { owner, since: performance.now() };
    const isStalled = performance.now() - seen.since > STALL_MS;
    if (owner && (isStalled || isRunning(owner) === false)) await takeOver(stem, owner);
    else {
      // A lock without an owner is about to be removed, unless it holds files of someone else's.
      if (!owner) await fs.rmdir(lock).catch((error: unknown) => isStalled && Promise.reject(error));
      await setTimeout(POLL_MS);
    }
  }
}

async function acquire(stem: string, stage: string): Promise<void> {
  for (;;) {
    try {
      return await fs.rename(stage, stem + LOCK_SUFFIX);
    } catch (error) {
      // Windows gives EPERM for a folder that exists.
      const code = systemCode(error);
      if (code !== 'ENOTEMPTY' && code !== 'EEXIST' && !(code === 'EPERM' && exists(stem + LOCK_SUFFIX))) throw error;
    }
    await settleLocalSet(stem);
  }
}

/**
 * Publishes the stage of `owner`, which must hold its plan. After a failure the old set is back, and so is the stage,
 * or else the error says how to finish.
 */
export async function publishLocalSet(stem: string, owner: string, { count, replace }: PublishPlan): Promise<void> {
  const stage = partialPathFor(stem, owner);
  const own = await fs.stat(join(stage, owner, stagedName('new', 0)), { bigint: true });
  await acquire(stem, stage);
  const folder = join(stem + LOCK_SUFFIX, owner);
  const log = new RenameLog();
  try {
    await syncFolder(dirname(stem));
    const refusal = await install(stem, folder, log);
    if (refusal) throw refusal;
  } catch (error) {
    const isUndone = await log
      .undo()
      .then(() => releaseToStage(stem, folder, owner))
      .then(() => true, ignore);
    if (isUndone) throw error;
    if (exists(folder)) {
      const { reason, cause } = ioError(error, 'give the shards their names');
      throw new ArrayRecordError('IO', `${reason} ${lockAdvice(stem)}`, { path: stem, cause });
    }
    // Another writer took this one for stalled, and is finishing its work.
    await settleLocalSet(stem);
    await fs.rmdir(stage).catch(ignore);
    const first = shardName(stem, 0, count);
    if (!replace && (await statIfPresent(first))?.ino !== own.ino) throw shardExists(first);
    return;
  }
  await releaseAndRemove(stem, folder).catch(ignore);
}
