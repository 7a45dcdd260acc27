// Points the caller of `openReader` to `openDataset`, if it was given a set of files or a range of records.

import { ignore } from '../base/async.js';
import { ArrayRecordError, systemCode } from '../base/errors.js';
import { addressOf, type RemoteOptions, remoteSettings } from '../storage/remote/address.js';
import { setNamed } from './missing-shards.js';
import type { Location } from './open.js';
import { groupsOf, isSelection } from './patterns.js';

/** The name by which a dataset opens `path`, if that is a pattern, a range, or the bare name of a set. */
async function datasetNamed(path: string, remote: RemoteOptions | undefined): Promise<string | undefined> {
  const target = addressOf(path, remoteSettings(remote)) ?? path;
  const groups = await groupsOf([path], remote, ignore).catch(ignore);
  const isPattern = groups?.[0].locations.some((each) => `${each}` !== `${target}`);
  return isPattern ? path : setNamed(target);
}

function advise(name: string): string {
  return `openReader takes one whole file. Pass ${name} to openDataset.`;
}

/**
 * Runs `open`, which needs `location` to be one whole file. If it is not, the error says what to do instead. Patterns are
 * tried only after the open has failed, so a file with a name such as `a[1]` opens, and costs no listing.
 */
export async function openSingleFile<T>(
  location: Location,
  remote: RemoteOptions | undefined,
  open: () => Promise<T>,
): Promise<T> {
  if (Array.isArray(location) || isSelection(location)) throw new TypeError(advise('this argument'));
  return open().catch(async (error: ArrayRecordError) => {
    const name = error?.path && systemCode(error.cause) === 'ENOENT' && (await datasetNamed(error.path, remote));
    if (!name) throw error;
    throw new ArrayRecordError('IO', `this names a set of files or a range of records. ${advise(name)}`, error);
  });
}
