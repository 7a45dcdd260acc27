// An append writes a new file that starts with the records of the old one, so the old one stays whole until the end.

import { allSettledOrThrow } from '../base/async.js';
import { part, readUint32, startsWith } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { BLOCK_SIZE } from '../container/blocks.js';
import { withRemedy } from '../container/damage.js';
import { ChecksumTableBuilder } from '../container/extras.js';
import { type OnFooterEntry, readFooter } from '../container/footer.js';
import { type ChecksumTable, type Layout, readChecksumTable, readLayout } from '../container/layout.js';
import { groupSizeOf } from '../container/writer-options.js';
import { readBlockCrcs } from '../engine/block-crcs.js';
import type { JobGroup } from '../engine/scheduler.js';
import { openForAppend } from '../location/output.js';
import { formatSchema, parseSchema, type Schema, storedSchema } from '../rows/schema.js';
import type { PathOrAddress } from '../storage/remote/address.js';
import { replacedDuringAppend, type Sink } from '../storage/sink.js';
import { fetchRange, runReads, type Source } from '../storage/source.js';
import { readUnlessDamaged } from '../walk/salvage-index.js';
import { ChunkCopier } from './chunk-copier.js';
import { ChunkIndex } from './chunk-index.js';
import { ContainerWriter, writerOn } from './container-writer.js';
import { Encoder } from './encoder.js';
import { type CopiedStart, FileOutput, headOf } from './file-output.js';
import { fieldsText, optionsOfFile, type WriterOptions, type WriterSettings, writerSettings } from './options.js';

interface AppendHooks {
  /** Wraps the sink. */
  adapt?: (sink: Sink) => Sink;
  signal?: AbortSignal;
  /** The description for the result, and the file's own, from which it was made. By default the file keeps its own. */
  schemas?: { next: Schema; previous: Schema | undefined };
}

/** The description that the result gets. */
function fieldsFor({ fields }: Layout, schemas: AppendHooks['schemas'], path: string): string | undefined {
  if (!schemas) return fields === null ? void storedSchema(fields, path) : fields;
  const own = fields ? parseSchema(fields) : undefined;
  if ((own && formatSchema(own)) !== (schemas.previous && formatSchema(schemas.previous)))
    throw replacedDuringAppend(path);
  return fieldsText(schemas.next);
}

/** The abort signal is checked after each this many bytes. */
const CHECK_BYTES = 1024 * BLOCK_SIZE;

/** The file's own options and metadata, overridden by those that are given. */
function settingsFor(layout: Layout, options: WriterOptions): WriterSettings {
  if (!layout.metadata) throw new ArrayRecordError('CORRUPT', 'both copies of the metadata are damaged.');
  const own = optionsOfFile(layout.writerOptions, groupSizeOf(layout));
  const given: WriterOptions = Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
  const tuning = given.codec && given.codec !== own.codec ? { level: undefined, windowLog: undefined } : {};
  return writerSettings({ ...own, ...tuning, ...given, metadata: { ...layout.metadata, ...options.metadata } });
}

/** Whether every block has the CRC32C that the file's table gives. Unlike `verify`, it stops at the first that has not. */
async function matchesTable(
  source: Source,
  { payload, covered }: ChecksumTable,
  jobs: JobGroup,
  signal?: AbortSignal,
): Promise<boolean> {
  for (let begin = 0; begin < covered; begin += CHECK_BYTES) {
    signal?.throwIfAborted();
    const end = Math.min(covered, begin + CHECK_BYTES);
    const crcs = await readBlockCrcs(source, begin, end, jobs);
    if (crcs.some((crc, i) => crc !== readUint32(payload, 4 * (begin / BLOCK_SIZE + i)))) return false;
  }
  return true;
}

/**
 * Copies the file's full groups in the kernel, and meanwhile checks them and reads their index. Returns `undefined` if
 * the file is not as this writer would have written it, or is damaged. Its chunks must then be copied one by one.
 */
async function copyStart(
  source: Source,
  layout: Layout,
  sink: Sink,
  encoder: Encoder,
  signal?: AbortSignal,
): Promise<CopiedStart | undefined> {
  const { groupSize, maxChunkBytes } = encoder.settings;
  const head = headOf(encoder.settings);
  const table = await readUnlessDamaged(source, readChecksumTable(layout));
  if (!table || (layout.fields ?? '') !== (encoder.settings.fields ?? '') || layout.fields === null) return undefined;
  if (!startsWith(await fetchRange(source, [0, Math.min(source.size, head.length)]), head)) return undefined;

  const index = new ChunkIndex(groupSize, sink.folder);
  let size = layout.footerOffset;
  let fits = true;
  const onEntry: OnFooterEntry = (begin, records, decodedSize) => {
    fits &&= decodedSize <= maxChunkBytes;
    if (records === groupSize) index.add(begin, records, decodedSize);
    else size = Math.min(size, begin);
  };
  const footer = readUnlessDamaged(source, readFooter(layout.footerOffset, layout.postscriptOffset, onEntry));
  const isUsable = allSettledOrThrow([
    matchesTable(source, table, encoder.jobs, signal),
    footer.then((read) => fits && read?.length === layout.length),
  ]).then((checks) => checks.every(Boolean));
  try {
    const kept = isUsable.then((usable) => (usable ? size : 0));
    await allSettledOrThrow<unknown>([kept, (sink as Required<Sink>).copyFrom(source.name, kept)]);
    if (!(await isUsable)) return void index.close();
    const wholeBlocks = Math.floor(size / BLOCK_SIZE);
    const checksums = new ChecksumTableBuilder(part(table.payload, 0, 4 * wholeBlocks));
    checksums.add(await fetchRange(source, [wholeBlocks * BLOCK_SIZE, size]));
    return { size, index, checksums };
  } catch (error) {
    index.close();
    throw error;
  }
}

/** A writer that starts with the records of the file at `target`, if there is one. A shard stays part of its set. */
export async function appendingWriter(
  target: PathOrAddress,
  options: WriterOptions,
  { adapt = (sink) => sink, signal, schemas }: AppendHooks = {},
): Promise<ContainerWriter> {
  const { source, ...earlier } = await openForAppend(target, signal);
  const openSink = (): Promise<Sink> => earlier.openSink().then(adapt);
  if (!source) return writerOn(openSink, { ...writerSettings(options), fields: fieldsText(schemas?.next) });
  let sink: Sink | undefined;
  let writer: ContainerWriter | undefined;
  try {
    const layout = await runReads(source, readLayout(source.size));
    const encoder = new Encoder({ ...settingsFor(layout, options), fields: fieldsFor(layout, schemas, source.name) });
    sink = await openSink();
    let start: CopiedStart | undefined;
    try {
      start = sink.copyFrom && (await copyStart(source, layout, sink, encoder, signal));
    } catch (error) {
      if (!(error instanceof ArrayRecordError) || error.code !== 'IO') throw error;
      // Some network file systems refuse the kernel's copy. Any other cause will fail the plain copy too.
      await sink.discard();
      sink = await openSink();
    }
    const output = new FileOutput(sink, encoder, { start, linker: () => layout.summary?.link });
    writer = new ContainerWriter(output, encoder, start?.index.records);
    const done = { offset: start?.size ?? 0, records: start?.index.records ?? 0 };
    await new ChunkCopier(writer).addFile(source, layout, () => signal?.throwIfAborted(), done);
    return writer;
  } catch (error) {
    await (writer ? writer.abort() : sink?.discard());
    throw withRemedy(error, source.name);
  } finally {
    await source.close();
  }
}
