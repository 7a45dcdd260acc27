import { ArrayRecordError } from '../base/errors.js';
import { HEAD_SIZE, identify } from '../format/identify.js';
import { Container } from '../reader/container.js';
import { isPath, toPath } from '../storage/locations.js';
import { absolutePath } from '../storage/paths.js';
import { fetchRange } from '../storage/reads.js';
import type { Place, Source } from '../storage/source.js';
import { ContainerShard } from './container-shard.js';
import type { Commons, Shard } from './shard.js';

/** An empty TFRecord file has only its name to go by. */
export async function isPlainTfRecord(source: Source): Promise<boolean> {
  if (source.size === 0) return /\.tfrecords?(-\d+-of-\d+)?$/i.test(source.name);
  return identify(await fetchRange(source, [0, Math.min(source.size, HEAD_SIZE)])) === 'tfrecord';
}

/** Opens an ArrayRecord file or a plain TFRecord file. A local one is closed again until it is read. */
export async function openShard(location: Place, number: number, commons: Commons): Promise<Shard> {
  const source = await Container.openSource(location, commons.settings);
  const path = isPath(location) ? absolutePath(toPath(location)) : undefined;
  let shard: Shard | undefined;
  try {
    shard = new ContainerShard(await Container.over(source, commons.settings), path, number, commons);
    return shard;
  } catch (error) {
    if (!(error instanceof ArrayRecordError) || error.code === 'IO' || !(await isPlainTfRecord(source))) throw error;
    const { openTfRecordShard } = await import('./tfrecord/shard.js');
    shard = await openTfRecordShard(source, path, commons.settings);
    return shard;
  } finally {
    if (path || !shard) await source.close();
  }
}
