import { ArrayRecordError, withPath } from '../base/errors.js';
import { checkKeys, checkType } from '../base/options.js';
import { codecWithId } from '../compress/codecs.js';
import { filesOf } from '../dataset/patterns.js';
import type { Damage } from '../format/damage.js';
import { ADVICE, HEAD_SIZE, identify } from '../format/identify.js';
import { MAX_GROUP_SIZE } from '../format/writer-options.js';
import { openSource, toPath } from '../storage/locations.js';
import { fetchRange } from '../storage/reads.js';
import type { Location, Source } from '../storage/source.js';
import { Salvage } from '../walk/salvage.js';
import { type Survey, survey } from '../walk/survey.js';
import { type WholeChunk, walk } from '../walk/walker.js';
import { ChunkCopier } from '../writer/chunk-copier.js';
import type { ContainerWriter } from '../writer/container-writer.js';
import { writerOn } from '../writer/create.js';
import { optionsOfFile } from '../writer/inherit.js';
import { type WriterOptions, writerSettings } from '../writer/options.js';
import type { ConvertResult } from './convert.js';
import { openOutput } from './output.js';
import { checkRunOptions, type RunOptions } from './progress.js';
import { isSameFile } from './same-file.js';

export interface RecoverOptions extends RunOptions, Pick<WriterOptions, 'maxChunkBytes'> {
  /** Replace an existing output. Default false. The input is never replaced. */
  force?: boolean;
}

export interface RecoverResult extends ConvertResult {
  /** What could not be saved, with positions as they were in the input. Empty if nothing was lost. */
  lost: Damage[];
  /** What it found its way by. */
  guide: 'seek table' | 'footer' | 'block headers';
}

/** The file's own options. Where they are lost too, its first intact chunk tells the group size and the codec. */
function optionsFor({ writerOptions = '', groupSize, metadata }: Survey, first: WholeChunk | undefined): WriterOptions {
  const own = optionsOfFile(writerOptions, groupSize);
  const codec = own.codec ?? (first && codecWithId(first.data[0])?.name);
  return { ...own, codec, metadata, groupSize: Math.min(own.groupSize ?? first?.header.records ?? 1, MAX_GROUP_SIZE) };
}

async function refuseForeign(source: Source): Promise<void> {
  const kind = identify(await fetchRange(source, [0, Math.min(source.size, HEAD_SIZE)]));
  if (kind !== 'riegeli') throw new ArrayRecordError('NOT_ARRAY_RECORD', ADVICE[kind]);
}

/**
 * Writes a new, valid file of every intact record of a damaged or unfinished one, with its options
 * and metadata. It never changes its input.
 *
 * @example
 * const { records, lost } = await recover('train.array_record.3f9a0c41d2e7.partial', 'saved.array_record');
 */
export async function recover(
  input: Location,
  output: string | URL,
  options: RecoverOptions = {},
): Promise<RecoverResult> {
  checkKeys('recover', options, ['force', 'maxChunkBytes', 'signal', 'onProgress']);
  checkType('force', options.force, 'boolean');
  const step = checkRunOptions(options);
  const { maxChunkBytes } = writerSettings({ maxChunkBytes: options.maxChunkBytes });
  const path = toPath(output);
  const [file, ...others] = await filesOf('recover', input);
  if (others.length > 0) throw new TypeError('recover takes one file at a time. `verify` tells which shards need it.');
  if (await isSameFile(file, path))
    throw new TypeError(`recover never changes its input, ${path}. Name another output.`);

  const source = await openSource(file, 2);
  const tally = { bytes: 0 };
  let writer: ContainerWriter | undefined;
  try {
    const found = await survey(source);
    const start = async (first?: WholeChunk): Promise<ChunkCopier> => {
      const settings = writerSettings({ ...optionsFor(found, first), maxChunkBytes });
      writer = await writerOn(() => openOutput(path, options.force ?? false, tally), settings);
      return new ChunkCopier(writer);
    };
    const salvage = new Salvage(found, maxChunkBytes);
    let copier: ChunkCopier | undefined;
    for await (const steps of walk(source, { boundaryAfter: salvage.boundaryAfter })) {
      const kept = steps.filter((each) => salvage.keeps(each));
      if (kept.length > 0) copier ??= await start(kept[0]);
      await copier?.add(kept);
      step({ records: copier?.records ?? 0, bytes: steps[steps.length - 1].end, totalBytes: source.size });
    }
    salvage.finish(source.size);
    if (!copier && found.writerOptions === undefined) await refuseForeign(source);
    copier ??= await start();
    await writer?.close();
    return {
      records: copier.records,
      recordBytes: copier.recordBytes,
      bytes: tally.bytes,
      lost: salvage.lost,
      guide: found.guide,
    };
  } catch (error) {
    await writer?.abort();
    throw withPath(error, source.name);
  } finally {
    await source.close();
  }
}
