import { ArrayRecordError, withPath } from '../base/errors.js';
import type { Bytes } from '../base/host.js';
import { checkChoice, checkKeys, checkRunOptions, checkType, type Progress, type RunOptions } from '../base/options.js';
import { codecWithId } from '../compress/codecs.js';
import type { Damage } from '../container/damage.js';
import { ADVICE, identifySource } from '../container/identify.js';
import { MAX_GROUP_SIZE } from '../container/writer-options.js';
import { Destination, type WriteResult } from '../formats/destination.js';
import { FORMAT_NAMES, type FormatName, formatByName } from '../formats/table.js';
import { type Location, openSource, uncached } from '../location/open.js';
import { isSameFile, openOutput, toPathOrAddress } from '../location/output.js';
import { filesOf } from '../location/patterns.js';
import type { PathOrAddress } from '../storage/remote/address.js';
import type { Source } from '../storage/source.js';
import { ChunkSalvager } from '../walk/salvage-chunks.js';
import { type SalvagedIndex, salvageIndex } from '../walk/salvage-index.js';
import { type IntactChunk, walk } from '../walk/walker.js';
import { ChunkCopier } from '../writer/chunk-copier.js';
import type { ContainerWriter } from '../writer/container-writer.js';
import { writerOn } from '../writer/create.js';
import { optionsOfFile, type WriterOptions, writerSettings } from '../writer/options.js';
import { BACKENDS, type Backend, CrcRunner } from './crc-runner.js';
import { damageListingReader, type ForeignInput, noChecksums, openForeign } from './foreign.js';

export interface RecoverOptions extends RunOptions, Pick<WriterOptions, 'maxChunkBytes' | 'remote'> {
  /** The input's format. By default, its content decides, then its extension. */
  from?: FormatName;
  /**
   * For an input that is not an ArrayRecord file. By default `.array_record` or `.tfrecord` in the name decides, else
   * the input's format.
   */
  to?: FormatName;
  /** Where the CRC32Cs of TFRecord and LevelDB files are computed. Default `'auto'`. */
  backend?: Backend;
  /** Replace an existing output. Default false. The input is never replaced. */
  force?: boolean;
}

export interface RecoverResult extends WriteResult {
  /** What could not be saved, with positions as they were in the input. Empty if nothing was lost. */
  lost: Damage[];
  /** What it used to find the records. */
  guide: 'seek table' | 'footer' | 'block headers' | 'checksums';
}

/** The file's own options. Where they are lost too, its first intact chunk tells the group size and the codec. */
function optionsFor(
  { writerOptions = '', groupSize, metadata }: SalvagedIndex,
  first: IntactChunk | undefined,
): WriterOptions {
  const own = optionsOfFile(writerOptions, groupSize);
  const codec = own.codec ?? (first && codecWithId(first.data[0])?.name);
  return { ...own, codec, metadata, groupSize: Math.min(own.groupSize ?? first?.header.records ?? 1, MAX_GROUP_SIZE) };
}

async function requireSignature(source: Source): Promise<void> {
  const kind = await identifySource(source);
  if (kind !== 'riegeli') throw new ArrayRecordError('NOT_ARRAY_RECORD', ADVICE[kind]);
}

interface RecoverJob extends Omit<RecoverOptions, 'maxChunkBytes'> {
  path: PathOrAddress;
  maxChunkBytes: number;
  step(progress: Progress): void;
}

async function recoverContainer(
  source: Source,
  { path, to, force = false, maxChunkBytes, step }: RecoverJob,
): Promise<RecoverResult> {
  if (to !== undefined && to !== 'array_record')
    throw new TypeError('An ArrayRecord file is recovered as one. Convert the result.');
  const written = { bytes: 0 };
  let writer: ContainerWriter | undefined;
  try {
    const found = await salvageIndex(source);
    const start = async (first?: IntactChunk): Promise<ChunkCopier> => {
      const settings = writerSettings({ ...optionsFor(found, first), maxChunkBytes });
      writer = await writerOn(() => openOutput(path, force, written), settings);
      return new ChunkCopier(writer);
    };
    const salvager = new ChunkSalvager(found, maxChunkBytes);
    let copier: ChunkCopier | undefined;
    for await (const steps of walk(source, { boundaryAfter: salvager.boundaryAfter })) {
      const kept = steps.filter((each) => salvager.accept(each));
      if (kept.length > 0) copier ??= await start(kept[0]);
      await copier?.add(kept);
      step({ records: copier?.records ?? 0, bytes: steps[steps.length - 1].end, totalBytes: source.size });
    }
    salvager.finish(source.size);
    if (!copier && found.writerOptions === undefined) await requireSignature(source);
    copier ??= await start();
    await writer?.close();
    const { records, recordBytes } = copier;
    return { records, recordBytes, bytes: written.bytes, lost: salvager.lost, guide: found.guide };
  } finally {
    await writer?.abort();
  }
}

async function recoverStream({ input, name, format }: ForeignInput, job: RecoverJob): Promise<RecoverResult> {
  const { path, force, maxChunkBytes, backend = 'auto', signal, step } = job;
  if (!format.checksum) throw noChecksums(name, input.name);
  const named = (['array_record', 'tfrecord'] as const).find((each) => each === formatByName(`${path}`));
  const destination = new Destination(path, {
    to: job.to ?? named ?? (format.write ? name : 'array_record'),
    force,
    maxChunkBytes,
  });
  const crcRunner = await CrcRunner.open(backend, input.size ?? 0);
  const lost: Damage[] = [];
  async function* batches(): AsyncGenerator<Bytes[]> {
    let count = 0;
    for await (const { records } of damageListingReader(crcRunner, maxChunkBytes, lost).records(input, format)) {
      yield records;
      count += records.length;
      step({ records: count, bytes: input.consumed, totalBytes: input.size });
    }
  }
  const result = await destination.fill(batches(), {}, signal).finally(() => crcRunner.close());
  return { ...result, lost: lost.filter(({ records }) => records !== 0), guide: 'checksums' };
}

/**
 * Writes a new, valid file of every intact record of a damaged or unfinished one, with its options
 * and metadata. It takes each format that has checksums, and never changes its input.
 *
 * @example
 * const { records, lost } = await recover('train.array_record.3f9a0c41d2e7.partial', 'saved.array_record');
 */
export async function recover(
  input: Location,
  output: string | URL,
  options: RecoverOptions = {},
): Promise<RecoverResult> {
  checkKeys('recover', options, ['from', 'to', 'backend', 'force', 'maxChunkBytes', 'remote', 'signal', 'onProgress']);
  checkType('force', options.force, 'boolean');
  checkChoice('backend', options.backend ?? 'auto', BACKENDS);
  if (options.from !== undefined) checkChoice('from', options.from, FORMAT_NAMES);
  const { maxChunkBytes } = writerSettings({ maxChunkBytes: options.maxChunkBytes });
  const job = {
    ...options,
    maxChunkBytes,
    step: checkRunOptions(options),
    path: toPathOrAddress(output, options.remote),
  };
  const [file, ...others] = await filesOf('recover', input, options.remote);
  if (others.length > 0) throw new TypeError('recover takes one file at a time. `verify` tells which shards need it.');
  if (await isSameFile(file, job.path))
    throw new TypeError(`recover never changes its input, ${job.path}. Name another output.`);

  const source = await openSource(uncached(file), 2, options.signal);
  try {
    const foreign = await openForeign(source, options.from);
    return await (foreign ? recoverStream(foreign, job) : recoverContainer(source, job));
  } catch (error) {
    throw withPath(error, source.name);
  } finally {
    await source.close();
  }
}
