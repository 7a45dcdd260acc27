import { allToTheEnd } from '../base/async.js';
import { statInput } from '../formats/common/input.js';
import { openSource, toPath } from '../location/open.js';
import { filesOf } from '../location/patterns.js';
import { Address } from '../storage/remote/address.js';
import type { Stat } from '../storage/remote/store.js';

export interface Listed {
  path: string;
  bytes: number;
  /** Text that changes when the file does. */
  version: string;
}

/** The files that patterns stand for, in the order in which other calls take them. */
export async function list(patterns: readonly string[]): Promise<Listed[]> {
  const describe = async (location: unknown): Promise<Listed> => {
    if (!(location instanceof Address)) {
      const { size, mtimeMs } = await statInput(toPath(location));
      return { path: toPath(location), bytes: size, version: `${mtimeMs}` };
    }
    if (!location.stat) await (await openSource(location, 1)).close();
    const { size, version } = location.stat as Stat;
    return { path: location.name, bytes: size, version };
  };
  return allToTheEnd((await filesOf('ls', patterns)).map(describe));
}
