// Where an output goes: a local path, or an object in a store.
import { ioError } from '../base/errors.js';
import { statIfPresent } from '../storage/local/commit.js';
import { createFileSink } from '../storage/local/sink.js';
import { openFile } from '../storage/local/source.js';
import { type Address, addressOf, type Target } from '../storage/remote/address.js';
import { type RemoteOptions, remoteSettings } from '../storage/remote/options.js';
import { statusOf } from '../storage/remote/request.js';
import type { Sink } from '../storage/sink.js';
import type { Source } from '../storage/source.js';
import { openSource, toPath } from './open.js';

export function toTarget(location: unknown, remote?: RemoteOptions): Target {
  return addressOf(location, remoteSettings(remote)) ?? toPath(location);
}

async function uploadSink(address: Address, version: string | undefined): Promise<Sink> {
  return (await import('../storage/remote/sink.js')).createUploadSink(address, version);
}

export function createSink(target: Target, replace: boolean): Promise<Sink> {
  return typeof target === 'string' ? createFileSink(target, replace) : uploadSink(target, replace ? undefined : '');
}

/** What is there now, if anything, and a way to make a sink that replaces just that. */
export async function openEarlier(
  target: Target,
  signal?: AbortSignal,
): Promise<{ source: Source | undefined; openSink(): Promise<Sink> }> {
  if (typeof target !== 'string') {
    const source = await openSource(target, 1, signal).catch((error: unknown) =>
      statusOf(error) === 404 ? undefined : Promise.reject(error),
    );
    return { source, openSink: () => uploadSink(target, source?.remote?.version ?? '') };
  }
  // Taken first: if the file is replaced before it is opened, the commit is refused.
  const earlier = await statIfPresent(target).catch((error: unknown) => {
    throw ioError(error, 'open it', target);
  });
  return { source: earlier && (await openFile(target)), openSink: () => createFileSink(target, { earlier }) };
}
