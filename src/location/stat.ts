import { statInput } from '../storage/local/paths.js';
import { Address } from '../storage/remote/address.js';
import type { ObjectStat } from '../storage/remote/store.js';
import { openSource, type ResolvedLocation, toPath } from './open.js';

export interface FileStat {
  path: string;
  bytes: number;
  /** Text that changes when the file does. */
  version: string;
}

/** An object that comes from a listing costs no request. */
export async function statOf(location: ResolvedLocation): Promise<FileStat> {
  if (!(location instanceof Address)) {
    const { size, mtimeMs } = await statInput(toPath(location));
    return { path: toPath(location), bytes: size, version: `${mtimeMs}` };
  }
  if (!location.stat) await (await openSource(location, 1)).close();
  const { size, version } = location.stat as ObjectStat;
  return { path: location.name, bytes: size, version };
}
