import { existsSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import picomatch from 'picomatch';
import { glob } from 'tinyglobby';

/** The files that a glob matches, and a test for other names. `undefined` if the text is no glob. */
export async function matchFiles(
  pattern: string,
): Promise<{ paths: string[]; matches(path: string): boolean } | undefined> {
  // Folders that exist are taken as they are, whatever characters their names hold.
  const parts = pattern.replaceAll(sep, '/').split('/');
  let literal = parts.length - 1;
  while (literal > 0 && !existsSync(`${parts.slice(0, literal).join('/')}/`)) literal--;
  const folder = literal > 0 ? `${parts.slice(0, literal).join('/')}/` : '.';
  const rest = parts
    .slice(literal)
    .join('/')
    .replace(/[()!|]/g, (char, at, text) => (text[at - 1] === '[' ? char : `\\${char}`));
  if (!picomatch.scan(rest).isGlob) return undefined;
  const test = picomatch(rest, { posix: true });
  return {
    paths: (await glob(rest, { cwd: folder, expandDirectories: false })).map((path) => join(folder, path)),
    matches: (path) => test(relative(folder, path).replaceAll(sep, '/')),
  };
}
