// Expands names, globs, `name@N` and ranges to lists of files.

import type { ArrayRecordError } from '../base/errors.js';
import { checkInteger, checkKeys } from '../base/options.js';
import { warn } from '../base/text.js';
import { exists } from '../storage/local/paths.js';
import {
  addressOf,
  type PathOrAddress,
  type RemoteOptions,
  type RemoteSettings,
  remoteSettings,
  renamed,
} from '../storage/remote/address.js';
import { checkNamedShards, type OnMissing, refuseShardStem, shardsOnDisk } from './missing-shards.js';
import { type Location, nameOf, type ResolvedLocation, STANDARD_STREAM } from './open.js';
import { COUNT_SUFFIX, isPositionIndexName, isShardBackup, shardName } from './shard-names.js';

/** A location or pattern, and which of its records to use. */
export interface Selection {
  path: Location;
  /** Default 0. */
  skip?: number;
  /** Default all that remain. */
  take?: number;
}

/** A location, a glob, `name@8`, any of those with `[10:20]` after it, or a `Selection`. */
export type DatasetPart = Location | Selection;

/** Files that count as one array, and the range of it to use. */
export interface FileGroup {
  label: string;
  locations: ResolvedLocation[];
  skip: number;
  take: number | undefined;
}

/** By default, a gap fails a pattern. It only warns if the shell has expanded one, since it may be on purpose. */
function failOrWarn(error: ArrayRecordError, isPattern: boolean): void {
  if (isPattern) throw error;
  warn(error.message);
}

/** The shards that a name such as `train@8` stands for. In a store, a missing one is found when it is opened. */
async function expandCount(target: PathOrAddress, digits: string, onMissing: OnMissing): Promise<PathOrAddress[]> {
  const length = checkInteger(`The count in ${target}`, Number(digits), 1);
  const stem = renamed(target, (name) => name.slice(0, -digits.length - 1));
  if (typeof stem === 'string') return shardsOnDisk(stem, length, onMissing);
  return Array.from({ length }, (_, i) => stem.renamed((name) => shardName(name, i, length)));
}

/** Only a string can be a pattern. */
async function expand(location: Location, remote: RemoteSettings, onMissing: OnMissing): Promise<ResolvedLocation[]> {
  const address = addressOf(location, remote);
  if (typeof location !== 'string' || (!address && (location.includes('://') || exists(location))))
    return [address ?? location];
  const target = address ?? location;
  const digits = COUNT_SUFFIX.exec(`${target}`)?.[1];
  if (digits !== undefined) return expandCount(target, digits, onMissing);
  const mayBeGlob = address?.scheme !== 'http' && /[*?[{]/.test(location);
  const matched = mayBeGlob && (await (await import('./glob.js')).expandGlob(target, onMissing));
  if (matched) return matched;
  if (!address && location !== STANDARD_STREAM) await refuseShardStem(location);
  return [target];
}

/** Drops the files that a shell's glob matches beside the data: position indexes, and the backups of shards. */
function withoutSidecars(parts: readonly DatasetPart[]): readonly DatasetPart[] {
  const isBackup = (part: DatasetPart): boolean => typeof part === 'string' && isShardBackup(part);
  const data = parts.filter((part) => !isBackup(part) && (typeof part !== 'string' || !isPositionIndexName(part)));
  if (data.length === 0) return parts;
  const backup = parts.find(isBackup);
  if (backup) warn(`${backup} is a backup that a killed writer left, so it and any others like it are left out.`);
  return data;
}

export function isSelection(part: unknown): part is Selection {
  return typeof part === 'object' && part !== null && 'path' in part && !('read' in part) && !(part instanceof Blob);
}

function asSelection(part: DatasetPart): Selection {
  if (isSelection(part)) {
    checkKeys('dataset part', part, ['path', 'skip', 'take']);
    return part;
  }
  const match = typeof part === 'string' && /^(.+)\[(\d*):(\d*)]$/.exec(part);
  if (!match || exists(part)) return { path: part as Location };
  const skip = Number(match[2]);
  return {
    path: match[1],
    skip,
    take: match[3]
      ? checkInteger(`The end of the range of ${nameOf(match[1])}`, Number(match[3]), skip) - skip
      : undefined,
  };
}

/** Returns where a group's range ends, if it lies within the `length` records that its files hold. */
export function checkRange({ label, skip, take }: Omit<FileGroup, 'locations'>, length: number): number {
  const stop = take === undefined ? Math.max(skip, length) : skip + take;
  if (stop <= length) return stop;
  throw new RangeError(`${label} holds ${length} records, so it has no range from ${skip} to ${stop}.`);
}

/** A file that exists under exactly the given name takes precedence over any pattern. */
export async function groupsOf(
  parts: readonly DatasetPart[],
  options?: RemoteOptions,
  onMissing: OnMissing = failOrWarn,
): Promise<FileGroup[]> {
  const remote = remoteSettings(options);
  const groups: FileGroup[] = [];
  const data = withoutSidecars(parts);
  for (const { path, skip = 0, take } of data.map(asSelection)) {
    groups.push({
      label: typeof path === 'string' || path instanceof URL ? String(nameOf(path)) : 'The source',
      locations: await expand(path, remote, onMissing),
      skip: checkInteger('skip', skip, 0),
      take: take === undefined ? take : checkInteger('take', take, 0),
    });
  }
  const paths = data.filter((part): part is string => typeof part === 'string' && !part.includes('://'));
  await checkNamedShards(paths, onMissing);
  return groups;
}

export function hasRange({ skip, take }: FileGroup): boolean {
  return skip > 0 || take !== undefined;
}

/** Like `groupsOf`, for calls that work on whole files and take no ranges. */
export async function filesOf(
  call: string,
  inputs: Location | readonly Location[],
  remote?: RemoteOptions,
  onMissing?: OnMissing,
): Promise<ResolvedLocation[]> {
  const groups = await groupsOf(Array.isArray(inputs) ? inputs : [inputs], remote, onMissing);
  if (groups.length === 0) throw new TypeError(`${call} needs at least one input; got an empty array.`);
  const sliced = groups.find(hasRange);
  if (sliced) throw new TypeError(`${call} works on whole files, and cannot take a range of ${sliced.label}.`);
  return groups.flatMap((group) => group.locations);
}
