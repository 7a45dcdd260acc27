// Recovers what a stopped writer of shards left: its stage, or the lock of a set that is half published.

import { part } from '../base/bytes.js';
import { partitionPoint } from '../base/collections.js';
import { ArrayRecordError, failedTo, withPath } from '../base/errors.js';
import { shellWord } from '../base/text.js';
import { readLayout } from '../container/layout.js';
import { existingShards } from '../location/missing-shards.js';
import { openSource } from '../location/open.js';
import { LOCK_SUFFIX } from '../location/shard-names.js';
import { stagedFiles } from '../location/stage/local.js';
import { settleLocalSet } from '../location/stage/local-lock.js';
import { absolutePath, sizeOnDisk } from '../storage/local/paths.js';
import { openFile } from '../storage/local/source.js';
import type { PathOrAddress } from '../storage/remote/address.js';
import { runReads, type Source } from '../storage/source.js';
import { recoverContainer } from './recover-container.js';
import type { RecoverJob, RecoverResult } from './recover-options.js';

/** The files as one source. Each is open only while it is read. */
async function joinFiles(name: string, paths: readonly string[]): Promise<Source> {
  const starts = [0];
  for (const path of paths) starts.push(starts[starts.length - 1] + (await sizeOnDisk(path)));
  async function read(offset: number, out: Uint8Array): Promise<void> {
    for (let done = 0, i = partitionPoint(paths.length, (k) => starts[k + 1] > offset); done < out.length; i++) {
      const end = Math.min(out.length, starts[i + 1] - offset);
      const file = await openFile(paths[i]);
      await file.read(offset + done - starts[i], part(out, done, end)).finally(() => file.close());
      done = end;
    }
  }
  return { name, size: starts[paths.length], read, close: async () => {} };
}

/** Writes the records of a stage as one file. Nothing in a stage shows that they are all. */
export async function recoverStage(stage: string, job: RecoverJob): Promise<RecoverResult> {
  const source = await joinFiles(stage, await stagedFiles(stage));
  const { lostRecords: _, ...result } = await recoverContainer(source, job).catch((error: unknown) =>
    Promise.reject(withPath(error, stage)),
  );
  const { size } = source;
  const reason = 'the set was never finished, so more records may have followed';
  if (result.lost.at(-1)?.end !== size)
    result.lost.push({ start: size, end: size, firstRecord: null, records: null, reason });
  return result;
}

/** Finishes giving a set's shards their names. */
export async function recoverLockedSet(lock: PathOrAddress, { path: stem }: RecoverJob): Promise<RecoverResult> {
  const own = `${lock}`.replace(/[/\\]$/, '').slice(0, -LOCK_SUFFIX.length);
  const isOwn =
    typeof stem === 'string' && typeof lock === 'string' ? absolutePath(own) === absolutePath(stem) : own === `${stem}`;
  if (!isOwn) throw new TypeError(`${lock} can only be finished under its own name. Pass -o ${shellWord(own)}.`);
  await (typeof stem === 'string'
    ? settleLocalSet(stem).catch(failedTo('give the shards their names', stem))
    : (await import('../location/stage/remote.js')).settleRemoteSet(stem));
  const shards = await existingShards(stem);
  if (shards.length === 0)
    throw new ArrayRecordError('IO', 'there is no such set to finish. Write it again.', { path: `${lock}` });
  const result = { records: 0, recordBytes: 0, bytes: 0, shards: [] as string[] };
  for (const shard of shards) {
    const source = await openSource(shard, 1);
    const { length, recordBytes } = await runReads(source, readLayout(source.size)).finally(() => source.close());
    result.records += length;
    result.recordBytes += recordBytes;
    result.bytes += source.size;
    result.shards.push(source.name);
  }
  return { ...result, lost: [], guide: 'seek table' };
}
