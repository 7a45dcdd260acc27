import { existsSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import picomatch from 'picomatch';
import { glob } from 'tinyglobby';
import type { Address, PathOrAddress } from '../storage/remote/address.js';
import { listObjects } from '../storage/remote/buckets.js';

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

/** Returns `undefined` if the text is not a glob, or is the exact name of an object. */
export function matchGlob(pattern: PathOrAddress): Promise<Matches | undefined> {
  return typeof pattern === 'string' ? matchFiles(pattern) : matchObjects(pattern);
}
