// Finds the shards that a set has, and those that it lacks. Time and memory follow the files that exist, not the count
// that their names claim.

import fs from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { ArrayRecordError } from '../base/errors.js';
import { shellWord } from '../base/text.js';
import { exists, namesBeside } from '../storage/local/paths.js';
import type { PathOrAddress } from '../storage/remote/address.js';
import {
  isShardBackup,
  LOCK_SUFFIX,
  parseShardName,
  type ShardName,
  shardCountIn,
  shardName,
  shardSetsIn,
  siblingName,
} from './shard-names.js';

/** Told of each set that lacks shards. `isPattern` is false if the files were named one by one, as by a shell. */
export type OnMissing = (error: ArrayRecordError, isPattern: boolean) => void;

export function lockAdvice(stem: string): string {
  const command = `arrayrecord recover ${shellWord(stem + LOCK_SUFFIX)} -o ${shellWord(stem)}`;
  return `A writer is giving this set's shards their names, or was stopped while it did. To finish that, run \`${command}\`.`;
}

/** `count` shards are missing, from `first` on. */
export function missingError(first: string, count: number, isLocked: boolean): ArrayRecordError {
  const others = count > 1 ? `, and so are ${count - 1} more` : '';
  const advice = isLocked ? lockAdvice(parseShardName(first)?.stem ?? first) : 'Copy or write the set again.';
  return new ArrayRecordError('INCOMPLETE', `this shard is missing${others}. ${advice}`, { path: first });
}

/** The shards that have this stem, whatever their count, and any backups of them. Each set's first comes first. */
export async function existingShards<T extends PathOrAddress>(stem: T): Promise<T[]> {
  const isMember = (name: string, own: string): boolean =>
    shardCountIn(name, own) !== undefined || (isShardBackup(name) && parseShardName(name)?.stem === own);
  if (typeof stem === 'string') {
    const own = basename(stem);
    const names = (await fs.readdir(dirname(stem))).filter((name) => isMember(name, own));
    return names.sort().map((name) => join(dirname(stem), name) as T);
  }
  const { listObjects } = await import('../storage/remote/buckets.js');
  const listed = await listObjects(
    stem.renamed((name) => `${name}-`),
    false,
  );
  return listed.filter(({ name }) => isMember(name, stem.name)) as T[];
}

/** The name by which to read the set that has this stem, if there is one and its folder can be listed. */
export async function setNamed(stem: PathOrAddress): Promise<string | undefined> {
  const [first] = await existingShards(stem).catch(() => []);
  return first && `${stem}@${parseShardName(`${first}`)?.count}`;
}

/** Lists each folder once, and knows which shards it holds. */
class ShardsOnDisk {
  readonly #folders = new Map<string, Map<string, ShardName[]>>();

  /** The numbers of the shards that exist in the set of `shard`, in order. */
  async indicesOf(shard: ShardName): Promise<number[]> {
    const first = siblingName(shard, 0);
    let sets = this.#folders.get(dirname(first));
    if (!sets) {
      const files = (await namesBeside(first)).all.map((name) => ({ name }));
      sets = new Map(shardSetsIn(files).map((set) => [siblingName(set[0], 0), set]));
      this.#folders.set(dirname(first), sets);
    }
    return (sets.get(basename(first)) ?? []).map(({ index }) => index);
  }

  async missingFrom(shard: ShardName): Promise<ArrayRecordError | undefined> {
    let first = 0;
    while (first < shard.count && exists(siblingName(shard, first))) first++;
    if (first === shard.count) return undefined;
    const present = Math.max(first, (await this.indicesOf(shard)).length);
    return missingError(siblingName(shard, first), shard.count - present, exists(shard.stem + LOCK_SUFFIX));
  }
}

/** The local shards that `stem@count` names, as far as they exist. */
export async function shardsOnDisk(stem: string, count: number, onMissing: OnMissing): Promise<string[]> {
  const shard = { stem, index: 0, count, digits: 5, suffix: '' };
  const onDisk = new ShardsOnDisk();
  const missing = await onDisk.missingFrom(shard);
  if (!missing) return Array.from({ length: count }, (_, i) => shardName(stem, i, count));
  const indices = await onDisk.indicesOf(shard);
  if (indices.length === 0) throw missing;
  onMissing(missing, true);
  return indices.map((index) => siblingName(shard, index));
}

/**
 * Checks local files that were named one by one. A shard alone is taken as chosen on purpose, and so are some shards of
 * a whole set. A set that is half published is always an error.
 */
export async function checkNamedShards(paths: readonly string[], onMissing: OnMissing): Promise<void> {
  const onDisk = new ShardsOnDisk();
  for (const members of shardSetsIn(paths.map((name) => ({ name })))) {
    const [shard] = members;
    if (members.length === shard.count) continue;
    const isLocked = exists(shard.stem + LOCK_SUFFIX);
    const missing = (members.length > 1 || isLocked) && (await onDisk.missingFrom(shard));
    if (missing && isLocked) throw missing;
    if (missing) onMissing(missing, false);
  }
}

/** Throws a helpful error if a missing path stands for a set of shards. Otherwise opening it reports the error. */
export async function refuseShardStem(path: string): Promise<void> {
  const { own, all } = await namesBeside(path);
  const count = all.map((name) => shardCountIn(name, own)).find(Boolean);
  if (all.includes(own + LOCK_SUFFIX))
    throw new ArrayRecordError('INCOMPLETE', `no such file. ${lockAdvice(path)}`, { path });
  if (!count) return;
  const reason = `no such file, but there are shards of that name. Name them as ${path}@${count}.`;
  throw new ArrayRecordError('IO', reason, { path });
}

/** `pattern` is the glob or the folder in which the sets were found. */
export function refuseTwoSets(pattern: string, sets: readonly ShardName[][]): void {
  const seen = new Map<string, ShardName>();
  for (const [shard] of sets) {
    const key = `${shard.stem}/${shard.suffix}`;
    const first = seen.get(key);
    seen.set(key, shard);
    if (!first) continue;
    const { stem, count, digits, suffix } = first;
    const own = `${stem}-${'?'.repeat(digits)}-of-${`${count}`.padStart(digits, '0')}${suffix}`;
    const name = suffix === '' && digits === 5 ? `${stem}@${count}` : own;
    const reason = `it matches two sets of one name, of ${count} and of ${shard.count} shards. Name one, as ${shellWord(name)}.`;
    throw new ArrayRecordError('BAD_INPUT', reason, { path: pattern });
  }
}
