import { ignore } from '../base/async.js';
import { statIfPresent } from '../storage/commit.js';
import { isPath, toPath } from '../storage/locations.js';
import { Address, type Target } from '../storage/remote/address.js';
import type { Place } from '../storage/source.js';

/** Whether both name one object, or one local file, perhaps through links. */
export async function isSameFile(location: Place, path: Target): Promise<boolean> {
  if (!isPath(location) || typeof path !== 'string') return location instanceof Address && location.name === `${path}`;
  const [a, b] = await Promise.all([toPath(location), path].map((each) => statIfPresent(each).catch(ignore)));
  return a !== undefined && a.dev === b?.dev && a.ino === b.ino;
}
