// Where an output goes: a local path, or an object in a store.

import { ignore } from '../base/async.js';
import { ArrayRecordError, failedTo } from '../base/errors.js';
import { warn } from '../base/text.js';
import { statIfPresent } from '../storage/local/paths.js';
import { createFileSink } from '../storage/local/sink.js';
import { openFile } from '../storage/local/source.js';
import {
  Address,
  addressOf,
  type PathOrAddress,
  type RemoteOptions,
  remoteSettings,
  renamed,
} from '../storage/remote/address.js';
import { statusOf } from '../storage/remote/request.js';
import { counted, type Sink, streamSink } from '../storage/sink.js';
import type { Source } from '../storage/source.js';
import { setNamed } from './missing-shards.js';
import { isPath, openSource, type ResolvedLocation, STANDARD_STREAM, toPath } from './open.js';
import { COUNT_SUFFIX } from './shard-names.js';

export { existingShards, setNamed } from './missing-shards.js';

export function toPathOrAddress(location: unknown, remote?: RemoteOptions): PathOrAddress {
  return addressOf(location, remoteSettings(remote)) ?? toPath(location);
}

async function uploadSink(address: Address, version: string | undefined): Promise<Sink> {
  return (await import('../storage/remote/sink.js')).createUploadSink(address, version);
}

/** `train@4` names a set when it is read, but an output takes that name literally. */
export function warnOfCountSuffix(target: PathOrAddress): void {
  const digits = COUNT_SUFFIX.exec(`${target}`)?.[1];
  if (digits === undefined) return;
  const stem = `${target}`.slice(0, -digits.length - 1);
  warn(
    `${target} is taken as a plain name. To write ${digits} shards, name the output ${stem} and pass --shards ${digits} (\`shards: ${digits}\`).`,
  );
}

/** Appending to the name of a set would start a separate file, which readers of the set never see. */
async function refuseSet(target: PathOrAddress): Promise<void> {
  const set = await setNamed(renamed(target, (name) => name.replace(/@\d+$/, '')));
  if (!set) return warnOfCountSuffix(target);
  const reason = `this names a set of shards, and an append extends only one file. Append to its last shard, or write a new set from ${set} and the new records.`;
  throw new ArrayRecordError('BAD_INPUT', reason, { path: `${target}` });
}

export function createSink(target: PathOrAddress, replace: boolean): Promise<Sink> {
  warnOfCountSuffix(target);
  return typeof target === 'string' ? createFileSink(target, replace) : uploadSink(target, replace ? undefined : '');
}

/** Opens the existing file, if there is one. The sink from `openSink` replaces that version of it and no other. */
export async function openForAppend(
  target: PathOrAddress,
  signal?: AbortSignal,
): Promise<{ source: Source | undefined; openSink(): Promise<Sink> }> {
  if (typeof target !== 'string') {
    const source = await openSource(target, 1, signal).catch((error: unknown) =>
      statusOf(error) === 404 ? undefined : Promise.reject(error),
    );
    if (!source) await refuseSet(target);
    return { source, openSink: () => uploadSink(target, source?.remote?.version ?? '') };
  }
  // Stat before opening, so that the commit is refused if the file is replaced in between.
  const earlier = await statIfPresent(target).catch(failedTo('open it', target));
  if (!earlier) await refuseSet(target);
  return { source: earlier && (await openFile(target)), openSink: () => createFileSink(target, { earlier }) };
}

/** A tool's output: a file, an object, or standard output. */
export async function openOutput(target: PathOrAddress, replace: boolean, written = { bytes: 0 }): Promise<Sink> {
  if (target !== STANDARD_STREAM) return counted(await createSink(target, replace), written);
  if (!process.stdout.isTTY) return counted(streamSink(process.stdout, '(standard output)'), written);
  throw new TypeError('Standard output is a terminal. Redirect it, or look at records with `arrayrecord cat`.');
}

/** Whether both name one object, or one local file, perhaps through links. */
export async function isSameFile(location: ResolvedLocation, path: PathOrAddress): Promise<boolean> {
  if (!isPath(location) || typeof path !== 'string') return location instanceof Address && location.name === `${path}`;
  const [a, b] = await Promise.all([toPath(location), path].map((each) => statIfPresent(each).catch(ignore)));
  return a !== undefined && a.dev === b?.dev && a.ino === b.ino;
}
