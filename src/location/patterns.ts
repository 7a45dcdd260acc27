// Expands names, globs, `name@N` and ranges to lists of files.

import { ArrayRecordError } from '../base/errors.js';
import { checkInteger, checkKeys } from '../base/options.js';
import { warn } from '../base/text.js';
import { exists, namesBeside } from '../storage/local/paths.js';
import {
  Address,
  addressOf,
  type PathOrAddress,
  type RemoteOptions,
  type RemoteSettings,
  remoteSettings,
  renamed,
} from '../storage/remote/address.js';
import { type Location, nameOf, type ResolvedLocation } from './open.js';
import { parseShardName, shardCountIn, shardName, splitShardSuffix } from './shard-names.js';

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

/** The files that this library writes beside data. Globs skip them. */
const NOT_DATA = /\.(partial|keyindex|positions)$/;

export function isPositionIndexName(name: string): boolean {
  return splitShardSuffix(name).stem.endsWith('.tfindex');
}

/** Natural order: by UTF-16 code unit, but runs of digits by value. It is the same in every locale. */
export function compareNames(a: string, b: string): number {
  const [left, right] = [a, b].map((name) => name.split(/(\d+)/));
  for (let i = 0; i < Math.min(left.length, right.length); i++) {
    const [x, y] = i % 2 ? [BigInt(left[i]), BigInt(right[i])] : [left[i], right[i]];
    if (x !== y) return x < y ? -1 : 1;
  }
  return left.length - right.length || (a < b ? -1 : Number(a > b));
}

function missingError(missing: readonly string[]): ArrayRecordError {
  const others = missing.length > 1 ? `, and so are ${missing.length - 1} more` : '';
  const reason = `this shard is missing${others}. Copy or write the set again.`;
  return new ArrayRecordError('INCOMPLETE', reason, { path: missing[0] });
}

/** The `-of-` sets that `paths` belong to, each with all of its names. */
function shardSetsIn(paths: readonly string[]): { stem: string; members: number; names: string[] }[] {
  const sets = new Map<string, { stem: string; members: number; names: string[] }>();
  for (const shard of paths.map(parseShardName)) {
    if (!shard) continue;
    const { stem, count, suffix, digits } = shard;
    const first = shardName(stem, 0, count, digits) + suffix;
    const names = (): string[] => Array.from({ length: count }, (_, i) => shardName(stem, i, count, digits) + suffix);
    const set = sets.get(first) ?? { stem: stem + suffix, members: 0, names: names() };
    set.members++;
    sets.set(first, set);
  }
  return [...sets.values()];
}

async function expandGlob(glob: PathOrAddress): Promise<PathOrAddress[] | undefined> {
  const matched = await (await import('./glob.js')).matchGlob(glob);
  if (!matched) return undefined;
  const pattern = `${glob}`;
  const found = matched.found
    .filter((each) => !NOT_DATA.test(`${each}`) && !isPositionIndexName(`${each}`))
    .sort((a, b) => compareNames(`${a}`, `${b}`));
  const paths = found.map(String);
  if (paths.length === 0)
    throw new ArrayRecordError('IO', 'no file matches this pattern. Check the path.', { path: pattern });
  const present = new Set(paths);
  const sets = shardSetsIn(paths);
  for (const { stem, names } of sets) {
    const otherSet = sets.find((other) => other.stem === stem && other.names !== names);
    if (otherSet) {
      const reason = `it matches two sets of one name, of ${names.length} and of ${otherSet.names.length} shards. Name one, as ${stem}@${names.length}.`;
      throw new ArrayRecordError('BAD_INPUT', reason, { path: pattern });
    }
    // A pattern may choose some shards on purpose.
    const missing = names.filter((name) => !present.has(name) && matched.matches(name));
    if (missing.length > 0) throw missingError(missing);
  }
  return found;
}

/** Throws a helpful error if a missing path is the stem of a shard set. Otherwise opening it reports the error. */
async function refuseShardStem(path: string): Promise<string> {
  if (path === '-') return path;
  const { own, all } = await namesBeside(path);
  const count = all.map((name) => shardCountIn(name, own)).find(Boolean);
  if (!count) return path;
  const reason = `no such file, but there are shards of that name. Name them as ${path}@${count}.`;
  throw new ArrayRecordError('IO', reason, { path });
}

/** `undefined` unless the name ends with a count, as in `train@8`. */
function shardsOf(target: PathOrAddress): PathOrAddress[] | undefined {
  const count = /.@(\d{1,6})$/.exec(`${target}`)?.[1];
  if (count === undefined) return undefined;
  const length = checkInteger(`The count in ${target}`, Number(count), 1);
  return Array.from({ length }, (_, i) =>
    renamed(target, (name) => shardName(name.slice(0, -count.length - 1), i, length)),
  );
}

/** Only a string can be a pattern. In a store, a missing shard is found when it is opened. */
async function expand(location: Location, remote: RemoteSettings): Promise<ResolvedLocation[]> {
  const address = addressOf(location, remote);
  if (typeof location !== 'string' || (!address && (location.includes('://') || exists(location))))
    return [address ?? location];
  const shards = shardsOf(address ?? location);
  const missing = shards?.filter((shard): shard is string => !(shard instanceof Address) && !exists(shard)) ?? [];
  if (missing.length > 0) throw missingError(missing);
  const mayBeGlob = address?.scheme !== 'http' && /[*?[{]/.test(location);
  return (
    shards ?? ((mayBeGlob && (await expandGlob(address ?? location))) || [address ?? (await refuseShardStem(location))])
  );
}

function asSelection(part: DatasetPart): Selection {
  if (typeof part === 'object' && part !== null && 'path' in part && !('read' in part) && !(part instanceof Blob)) {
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
export async function groupsOf(parts: readonly DatasetPart[], options?: RemoteOptions): Promise<FileGroup[]> {
  const remote = remoteSettings(options);
  const groups: FileGroup[] = [];
  // Drop position indexes, which a shell's glob for TFRecord files also matches.
  const data = parts.filter((part) => typeof part !== 'string' || !isPositionIndexName(part));
  for (const { path, skip = 0, take } of (data.length > 0 ? data : parts).map(asSelection)) {
    groups.push({
      label: typeof path === 'string' || path instanceof URL ? String(nameOf(path)) : 'The source',
      locations: await expand(path, remote),
      skip: checkInteger('skip', skip, 0),
      take: take === undefined ? take : checkInteger('take', take, 0),
    });
  }
  // The shell has already expanded an unquoted pattern, so warn if the names leave a gap in a shard set.
  for (const { members, names } of shardSetsIn(
    parts.filter((part): part is string => typeof part === 'string' && !part.includes('://')),
  )) {
    const absent = members > 1 && members < names.length ? names.filter((name) => !exists(name)) : [];
    if (absent.length > 0) warn(missingError(absent).message);
  }
  return groups;
}

/** Like `groupsOf`, for calls that work on whole files and take no ranges. */
export async function filesOf(
  call: string,
  inputs: Location | readonly Location[],
  remote?: RemoteOptions,
): Promise<ResolvedLocation[]> {
  const groups = await groupsOf(Array.isArray(inputs) ? inputs : [inputs], remote);
  if (groups.length === 0) throw new TypeError(`${call} needs at least one input; got an empty array.`);
  const sliced = groups.find(({ skip, take }) => skip > 0 || take !== undefined);
  if (sliced) throw new TypeError(`${call} works on whole files, and cannot take a range of ${sliced.label}.`);
  return groups.flatMap((group) => group.locations);
}
