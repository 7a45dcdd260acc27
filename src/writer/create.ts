import { createSink, toPathOrAddress } from '../location/output.js';
import { appendingWriter } from './append.js';
import { type Writer, writerOn } from './container-writer.js';
import { checkAppendOptions, type WriterOptions, writerSettings } from './options.js';
import { shardWriter } from './shards/set.js';

/**
 * Creates a writer for an ArrayRecord file, or for a set of shards. When the writer is closed, its file replaces any
 * file of that name, or extends it if `append` is set.
 *
 * @param options An object, or Google's option string, such as `'group_size:1000,brotli:9'`.
 * @example
 * ```js
 * const writer = await createWriter('notes.array_record', { codec: 'zstd', level: 3 });
 * await writer.write('a record');
 * await writer.close();
 * ```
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
