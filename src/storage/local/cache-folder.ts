import { createHash } from 'node:crypto';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';

/** A path among what this library keeps for a user, all of which it can make again. */
export function cacheFolder(...parts: string[]): string {
  const { ARRAYRECORD_CACHE_DIR: own, XDG_CACHE_HOME: xdg, LOCALAPPDATA: windows } = process.env;
  return resolve(own || join(xdg || windows || join(homedir(), '.cache'), 'arrayrecord'), ...parts);
}

/** A name for any JSON value. */
export function digestOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex');
}
