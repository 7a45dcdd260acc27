import { ignore } from '../base/async.js';
import { statIfPresent } from '../storage/commit.js';
import { isPath, toPath } from '../storage/locations.js';
import type { Location } from '../storage/source.js';

/** Whether both name one local file, perhaps through links. */
export async function isSameFile(location: Location, path: string): Promise<boolean> {
  if (!isPath(location)) return false;
  const [a, b] = await Promise.all([toPath(location), path].map((each) => statIfPresent(each).catch(ignore)));
  return a !== undefined && a.dev === b?.dev && a.ino === b.ino;
}
