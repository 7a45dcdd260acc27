import { ArrayRecordError } from '../base/errors.js';
import { requireCodec } from '../compress/codecs.js';
import { withRemedy } from '../container/damage.js';
import { readLayout } from '../container/layout.js';
import { groupSizeOf } from '../container/writer-options.js';
import { createSink, openForAppend, toPathOrAddress } from '../location/output.js';
import type { PathOrAddress } from '../storage/remote/address.js';
import type { Sink } from '../storage/sink.js';
import { runReads } from '../storage/source.js';
import { ChunkCopier } from './chunk-copier.js';
import { ContainerWriter, type Writer } from './container-writer.js';
import {
  checkAppendOptions,
  optionsOfFile,
  type WriterOptions,
  type WriterSettings,
  writerSettings,
} from './options.js';
import { createShardingSink } from './sharding.js';

/** Creates a writer on any sink. It fails before opening the sink if the codec does not load. */
export async function writerOn(openSink: () => Promise<Sink>, settings: WriterSettings): Promise<ContainerWriter> {
  requireCodec(settings.compression);
  return new ContainerWriter(await openSink(), settings);
}

function withoutUndefined(options: WriterOptions): WriterOptions {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}

/** A writer that starts with the records of the file at `target`, if there is one. */
export async function appendingWriter(
  target: PathOrAddress,
  options: WriterOptions,
  { adapt = (sink) => sink, signal }: { adapt?: (sink: Sink) => Sink; signal?: AbortSignal } = {},
): Promise<ContainerWriter> {
  const { source, ...earlier } = await openForAppend(target, signal);
  const openSink = (): Promise<Sink> => earlier.openSink().then(adapt);
  if (!source) return writerOn(openSink, writerSettings(options));
  let writer: ContainerWriter | undefined;
  try {
    const layout = await runReads(source, readLayout(source.size));
    if (!layout.metadata) throw new ArrayRecordError('CORRUPT', 'both copies of the metadata are damaged.');
    const own = optionsOfFile(layout.writerOptions, groupSizeOf(layout));
    const given = withoutUndefined(options);
    const tuning = given.codec && given.codec !== own.codec ? { level: undefined, windowLog: undefined } : {};
    const metadata = { ...layout.metadata, ...options.metadata };
    const settings = writerSettings({ ...own, ...tuning, ...given, metadata });
    writer = await writerOn(openSink, settings);
    await new ChunkCopier(writer).addFile(source, layout, () => signal?.throwIfAborted());
    return writer;
  } catch (error) {
    await writer?.abort();
    throw withRemedy(error, source.name);
  } finally {
    await source.close();
  }
}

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
    if (settings.sharding) return writerOn(() => createShardingSink(path, true, settings), settings);
    return writerOn(() => createSink(path, true), settings);
  }
  checkAppendOptions(options);
  return appendingWriter(path, options);
}
