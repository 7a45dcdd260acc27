// Puts a finished set of shards in a store, which cannot rename.

import { allSettledOrThrow, ignore, mapLimited } from '../base/async.js';
import { createSink } from '../location/output.js';
import { shardCountIn, shardExists, shardName } from '../location/shard-names.js';
import { openFile } from '../storage/local/source.js';
import type { Address } from '../storage/remote/address.js';
import { listObjects, removeObject } from '../storage/remote/buckets.js';
import { streamBytes } from '../storage/stream.js';

const UPLOADS_AT_ONCE = 4;

/** The shards that already have this stem, whatever their count. Unless `replace`, there must be none. */
export async function existingShardObjects(stem: Address, replace: boolean): Promise<Address[]> {
  const prefix = stem.renamed((name) => `${name}-`);
  const found = (await listObjects(prefix, false)).filter(({ name }) => shardCountIn(name, stem.name));
  if (replace || found.length === 0) return found;
  throw shardExists(found[0].name);
}

async function upload(
  file: string,
  address: Address,
  replace: boolean,
  onStep: (() => void) | undefined,
): Promise<void> {
  const source = await openFile(file);
  const sink = await createSink(address, replace).catch(async (error: unknown) => {
    await source.close();
    throw error;
  });
  try {
    for await (const piece of streamBytes(source)) {
      onStep?.();
      await sink.write([piece]);
    }
    await sink.publish();
  } finally {
    await Promise.all([sink.discard(), source.close()]);
  }
}

/** Shard 0 is removed first and written last, so a set that mixes two runs is incomplete and does not open. */
export async function uploadSet(
  stem: Address,
  files: readonly string[],
  replace: boolean,
  onStep?: () => void,
): Promise<string[]> {
  const addresses = files.map((_, i) => stem.renamed((name) => shardName(name, i, files.length)));
  const names = addresses.map(({ name }) => name);
  const earlier = await existingShardObjects(stem, replace);
  if (earlier.some(({ name }) => name === names[0])) await removeObject(addresses[0]);
  const written: Address[] = [];
  let failed = false;
  const put = async (i: number): Promise<void> => {
    if (failed) return;
    await upload(files[i], addresses[i], replace, onStep).catch((error: unknown) => {
      failed = true;
      throw error;
    });
    written.push(addresses[i]);
  };
  try {
    await mapLimited([...files.keys()].slice(1), UPLOADS_AT_ONCE, put);
    await put(0);
  } catch (error) {
    await Promise.all(written.map((address) => removeObject(address).catch(ignore)));
    throw error;
  }
  const own = new Set(names);
  await allSettledOrThrow(earlier.filter(({ name }) => !own.has(name)).map(removeObject));
  return names;
}
