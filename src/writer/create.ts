import { createSink, toPathOrAddress } from '../location/output.js';
import { appendingWriter } from './append.js';
import { type Writer, writerOn } from './container-writer.js';
import { checkAppendOptions, type WriterOptions, writerSettings } from './options.js';
import { shardWriter } from './shards/set.js';

/**
 * Starts an ArrayRecord file. On `close` it replaces any file of that name, or with `append` extends it.
 *
 * @param options An object, or Google's option string, such as `'group_size:1000,brotli:9'`.
 * @example
 * const writer = await createWriter('train.array_record', { codec: 'zstd', level: 3 });
 * await writer.write('a record');
 * await writer.close();
 */
export async function createWriter(location: string | URL, options: WriterOptions | string = {}): Promise<Writer> {
  const path = toPathOrAddress(location, typeof options === 'string' ? undefined : options?.remote);
  if (typeof options === 'string' || !options?.append) {
    const settings = writerSettings(options);
    if (settings.sharding) return shardWriter(path, settings, { replace: true });
    return writerOn(() => createSink(path, true), settings);
  }
  checkAppendOptions(options);
  return appendingWriter(path, options);
}
