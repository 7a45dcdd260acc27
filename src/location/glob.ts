import { existsSync } from 'node:fs';
import { join, normalize, relative, sep } from 'node:path';
import picomatch from 'picomatch';
import { glob } from 'tinyglobby';
import { ArrayRecordError } from '../base/errors.js';
import { namesBeside } from '../storage/local/paths.js';
import type { Address, PathOrAddress } from '../storage/remote/address.js';
import { listObjects } from '../storage/remote/buckets.js';
import { lockAdvice, missingError, type OnMissing, refuseTwoSets } from './missing-shards.js';
import {
  compareNames,
  isPositionIndexName,
  LOCK_SUFFIX,
  type ShardName,
  shardName,
  shardSetsIn,
  siblingName,
} from './shard-names.js';

/** What a glob matches, and a test for other names. */
interface Matches {
  found: PathOrAddress[];
  matches(name: string): boolean;
}

/** Only `*`, `?`, brackets and braces are special. */
function escaped(pattern: string): string {
  return pattern.replace(/[()!|]/g, (char, at, text) => (text[at - 1] === '[' ? char : `\\${char}`));
}

async function matchFiles(pattern: string): Promise<Matches | undefined> {
  // Folders that exist are taken as they are, whatever characters their names hold.
  const parts = pattern.replaceAll(sep, '/').split('/');
  let literal = parts.length - 1;
  while (literal > 0 && !existsSync(`${parts.slice(0, literal).join('/')}/`)) literal--;
  const folder = literal > 0 ? `${parts.slice(0, literal).join('/')}/` : '.';
  const rest = escaped(parts.slice(literal).join('/'));
  if (!picomatch.scan(rest).isGlob) return undefined;
  const test = picomatch(rest, { posix: true });
  return {
    found: (await glob(rest, { cwd: folder, expandDirectories: false })).map((path) => join(folder, path)),
    matches: (path) => test(relative(folder, path).replaceAll(sep, '/')),
  };
}

/** Lists the objects under the pattern's literal prefix, and filters them. */
async function matchObjects(pattern: Address): Promise<Matches | undefined> {
  const { name } = pattern;
  const special = name.search(/[*?[{]/);
  const folder = name.lastIndexOf('/', special) + 1;
  const test = picomatch(escaped(name.slice(folder)), { posix: true, windows: false });
  const matches = (other: string): boolean => test(other.slice(folder));
  const listed = await listObjects(
    pattern.renamed(() => name.slice(0, special)),
    /\/|\*\*/.test(name.slice(special)),
  );
  return listed.some((object) => object.name === name)
    ? undefined
    : { found: listed.filter((object) => matches(object.name)), matches };
}

/** What this library writes beside data, and the folders in which it prepares shards. Globs skip them. */
const NOT_DATA = /\.(partial|keyindex|positions)$|\.([0-9a-f]{22}|shards)\.partial[/\\]/;

/** The most names that one glob is tested against, in the search for missing shards. */
const MAX_TESTED_NAMES = 200_000;

/** The numbers that differ from those of the members in one digit. */
function* neighboursOf(members: readonly ShardName[]): Generator<number> {
  for (const { index, count } of members) {
    for (let scale = 1; scale < count; scale *= 10) {
      const base = index - (Math.floor(index / scale) % 10) * scale;
      for (let other = base; other < Math.min(count, base + 10 * scale); other += scale) yield other;
    }
  }
}

/**
 * The absent shards that the pattern would match. A pattern may choose some shards on purpose, so each name is tested.
 * Unless `isThorough`, the search begins only if a neighbour of a member is missing.
 */
function missingIn(members: readonly ShardName[], matches: Matches['matches'], isThorough: boolean): number[] {
  const [shard] = members;
  const present = new Set(members.map(({ index }) => index));
  const isMissing = (index: number): boolean => !present.has(index) && matches(siblingName(shard, index));
  if (!isThorough && ![...neighboursOf(members)].some(isMissing)) return [];
  return Array.from({ length: shard.count }, (_, index) => index).filter(isMissing);
}

/** The names of the sets that are being published in the pattern's folder, and that it asks for. */
async function lockedSets(glob: PathOrAddress, matches: Matches['matches']): Promise<string[]> {
  const pattern = `${glob}`;
  const folder = pattern.slice(0, Math.max(pattern.lastIndexOf('/'), pattern.lastIndexOf(sep)) + 1);
  const stem = /^(.*)-[\d*?[{]/.exec(pattern.replace(/-of-.*/, ''))?.[1];
  const names =
    typeof glob === 'string'
      ? (await namesBeside(glob)).all.map((name) => folder + name)
      : stem
        ? (
            await listObjects(
              glob.renamed(() => stem + LOCK_SUFFIX),
              false,
            )
          ).map(String)
        : [];
  return names
    .filter((name) => name.endsWith(LOCK_SUFFIX))
    .map((name) => name.slice(0, -LOCK_SUFFIX.length))
    .filter((locked) => locked === stem || matches(shardName(locked, 0, 1)));
}

/** The files that match, in natural order. Returns `undefined` if the text is no glob, or is the name of an object. */
export async function expandGlob(glob: PathOrAddress, onMissing: OnMissing): Promise<PathOrAddress[] | undefined> {
  const matched = await (typeof glob === 'string' ? matchFiles(glob) : matchObjects(glob));
  if (!matched) return undefined;
  const path = `${glob}`;
  const found = matched.found
    .filter((each) => !NOT_DATA.test(`${each}`) && !isPositionIndexName(`${each}`))
    .sort((a, b) => compareNames(`${a}`, `${b}`));
  const sets = shardSetsIn(found.map((each) => ({ name: `${each}` })));
  const isSameSet = (a: string, b: string): boolean => normalize(a) === normalize(b);
  // In a store, looking for locks costs a request, so that waits until something is amiss.
  const locks = (): Promise<string[]> => lockedSets(glob, matched.matches);
  if (found.length === 0 || typeof glob === 'string') {
    const absent = (await locks()).find((stem) => !sets.some(([shard]) => isSameSet(shard.stem, stem)));
    if (absent)
      throw new ArrayRecordError('INCOMPLETE', `the shards of ${absent} are missing. ${lockAdvice(absent)}`, { path });
  }
  if (found.length === 0) throw new ArrayRecordError('IO', 'no file matches this pattern. Check the path.', { path });
  refuseTwoSets(path, sets);
  let tested = 0;
  for (const members of sets.filter((set) => set.length < set[0].count)) {
    const [shard] = members;
    tested += shard.count;
    const missing = missingIn(members, matched.matches, tested <= MAX_TESTED_NAMES);
    if (missing.length === 0) continue;
    const isLocked = (await locks()).some((stem) => isSameSet(shard.stem, stem));
    onMissing(missingError(siblingName(shard, missing[0]), missing.length, isLocked), true);
    if (tested > MAX_TESTED_NAMES) break;
  }
  return found;
}
