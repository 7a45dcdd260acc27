// A stage on a local disk: the folder NAME.<owner>.partial, beside the set. No file in it matches NAME-*.

import type { BigIntStats } from 'node:fs';
import fs from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { allSettledOrThrow, ignore } from '../../base/async.js';
import { failedTo, ioError } from '../../base/errors.js';
import { warn } from '../../base/text.js';
import { exists, statIfPresent } from '../../storage/local/paths.js';
import { createLike, FileSink, partialPathFor, syncFolder } from '../../storage/local/sink.js';
import { markFinished, markUnfinished, type Sink } from '../../storage/sink.js';
import { existingShards } from '../missing-shards.js';
import { readWhole } from '../open.js';
import { PLAN_FILE, publishLocalSet, settleLocalSet } from './local-lock.js';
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

/** An empty file of this name marks a stage that holds flushed records. */
const KEEP_FILE = 'flushed';

function removeFolder(path: string): Promise<void> {
  return fs.rm(path, { recursive: true, force: true }).catch(ignore);
}

async function writeDurably(path: string, text: string): Promise<void> {
  const handle = await fs.open(path, 'w');
  try {
    await handle.writeFile(text);
    await handle.sync();
  } finally {
    await handle.close();
  }
}

class LocalStage implements Stage {
  readonly isVolatile = false;
  /** The set's name as it was given, for messages. */
  readonly name: string;
  readonly #stem: string;
  readonly #replace: boolean;
  /** A shard of the earlier set, whose permissions the new ones get. */
  readonly #earlier: BigIntStats | undefined;
  readonly #owner = newOwner();
  readonly #path: string;
  readonly #folder: string;
  #isKept = false;

  constructor(name: string, replace: boolean, earlier: BigIntStats | undefined) {
    this.name = name;
    this.#stem = resolve(name);
    this.#replace = replace;
    this.#earlier = earlier;
    this.#path = partialPathFor(this.#stem, this.#owner);
    this.#folder = join(this.#path, this.#owner);
    markUnfinished(this, `What reached the disk is in ${this.#path}`);
  }

  async makeFolders(): Promise<void> {
    for (const folder of [this.#path, this.#folder, join(this.#folder, 'new'), join(this.#folder, 'spool')])
      await fs.mkdir(folder);
  }

  async create(kind: StagedKind, index: number): Promise<Sink> {
    const path = join(this.#folder, stagedName(kind, index));
    const handle = await createLike(path, this.#earlier).catch(failedTo('create a shard', this.name));
    return new FileSink(this.name, path, path, handle, true);
  }

  read(kind: StagedKind, index: number): Promise<Uint8Array> {
    return readWhole(join(this.#folder, stagedName(kind, index)));
  }

  remove(kind: StagedKind, index: number): Promise<void> {
    return fs.unlink(join(this.#folder, stagedName(kind, index))).catch(ignore);
  }

  async keep(): Promise<void> {
    if (!this.#isKept) await this.#record(KEEP_FILE, '').catch(failedTo('sync it to disk', this.name));
    this.#isKept = true;
  }

  async publish(count: number): Promise<void> {
    const plan = { count, replace: this.#replace };
    await this.#record(PLAN_FILE, JSON.stringify(plan))
      .then(() => publishLocalSet(this.#stem, this.#owner, plan))
      .catch(failedTo('give the shards their names', this.name));
    markFinished(this);
  }

  async discard(): Promise<void> {
    markFinished(this);
    await removeFolder(this.#path);
  }

  async abandon(): Promise<string | undefined> {
    if (!this.#isKept || !exists(this.#folder)) return void (await this.discard());
    markFinished(this);
    return this.#path;
  }

  async #record(name: string, text: string): Promise<void> {
    await writeDurably(join(this.#folder, name), text);
    await allSettledOrThrow([this.#folder, this.#path, dirname(this.#path)].map(syncFolder));
  }
}

/** Removes the stages that dead writers left for this set, unless they hold flushed records. */
async function clearDeadStages(stem: string): Promise<void> {
  for (const name of await fs.readdir(dirname(stem))) {
    const owner = ownerOfStage(name);
    if (!owner || name !== basename(partialPathFor(stem, owner))) continue;
    const path = join(dirname(stem), name);
    const running = isRunning(owner);
    if (running === undefined) warnOfForeignStage(path);
    if (running !== false) continue;
    if (!exists(join(path, owner, KEEP_FILE))) await removeFolder(path);
    else
      warn(
        `${path} holds records that a stopped writer had flushed. Save them with \`arrayrecord recover\`, or remove it.`,
      );
  }
}

/** It first finishes or clears what dead writers left. */
export async function createLocalStage(stem: string, replace: boolean): Promise<Stage> {
  let stage: LocalStage | undefined;
  try {
    await settleLocalSet(stem);
    await clearDeadStages(stem);
    const existing = await existingShards(stem);
    checkSetReplaceable(existing, replace);
    stage = new LocalStage(stem, replace, existing.length > 0 ? await statIfPresent(existing[0]) : undefined);
    await stage.makeFolders();
    return stage;
  } catch (error) {
    await stage?.discard();
    throw ioError(error, `create it in ${dirname(stem)}`, stem);
  }
}

/**
 * The files in a stage that hold its records, in order, for `recover`. The spool has all of them until its first
 * segment is removed.
 */
export async function stagedFiles(stage: string): Promise<string[]> {
  const folder = join(stage, ownerOfStage(stage) ?? '');
  const kind = exists(join(folder, stagedName('spool', 0))) ? 'spool' : 'new';
  const names = await fs.readdir(join(folder, kind)).catch(failedTo('read it', stage));
  return names.sort().map((name) => join(folder, kind, name));
}
