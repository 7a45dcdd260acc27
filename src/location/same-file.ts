import { ignore } from '../base/async.js';
import { statIfPresent } from '../storage/local/commit.js';
import { Address, type Target } from '../storage/remote/address.js';
import type { Place } from '../storage/source.js';
import { isPath, toPath } from './open.js';

/** Whether both name one object, or one local file, perhaps through links. */
export async function isSameFile(location: Place, path: Target): Promise<boolean> {
  if (!isPath(location) || typeof path !== 'string') return location instanceof Address && location.name === `${path}`;
  const [a, b] = await Promise.all([toPath(location), path].map((each) => statIfPresent(each).catch(ignore)));
  return a !== undefined && a.dev === b?.dev && a.ino === b.ino;
}
