import { ignore } from '../base/async.js';
import { ArrayRecordError, withPath } from '../base/errors.js';
import type { Bytes } from '../base/host.js';
import { checkChoice, checkKeys, checkRunOptions, checkType } from '../base/options.js';
import { shellWord } from '../base/text.js';
import { WrapperError } from '../compress/unwrap.js';
import type { Damage } from '../container/damage.js';
import { hasSignature } from '../formats/array-record.js';
import { openInput, spool } from '../formats/common/input.js';
import { Destination } from '../formats/destination.js';
import { FORMAT_NAMES, formatByName } from '../formats/table.js';
import { setNamed } from '../location/missing-shards.js';
import { isPath, type Location, openSource, sourceAsLocation, toPath, uncached } from '../location/open.js';
import { isSameFile, toPathOrAddress } from '../location/output.js';
import { filesOf } from '../location/patterns.js';
import { LOCK_SUFFIX } from '../location/shard-names.js';
import { ownerOfStage } from '../location/stage/stage.js';
import { exists } from '../storage/local/paths.js';
import { borrowSource, type Source } from '../storage/source.js';
import { writerSettings } from '../writer/options.js';
import { BACKENDS, CrcRunner } from './crc-runner.js';
import { damageListingReader, type ForeignInput, noChecksums, openForeign } from './foreign.js';
import { recoverContainer } from './recover-container.js';
import type { RecoverJob, RecoverOptions, RecoverResult } from './recover-options.js';
import { recoverLockedSet, recoverStage } from './recover-set.js';

async function recoverStream({ input, name, format }: ForeignInput, job: RecoverJob): Promise<RecoverResult> {
  const { path, force, maxChunkBytes, backend = 'auto', signal, step } = job;
  // Where the format has no checksums, a gzip or zstd around it can still show that the file was cut short.
  if (!format.checksum && !input.wrapper) throw noChecksums(name, input.name);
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

/** An ArrayRecord file in gzip or zstd is unpacked as far as that goes. Its own hashes then show what is intact. */
async function recoverMaybeWrapped(source: Source, job: RecoverJob): Promise<RecoverResult> {
  const input = await openInput(sourceAsLocation(borrowSource(source))).catch(ignore);
  if (!input?.wrapper || !hasSignature(input)) return recoverContainer(source, job);
  async function* pieces(all: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    try {
      yield* all;
    } catch (error) {
      if (!(error instanceof WrapperError)) throw error;
    }
  }
  const unwrapped = await spool({ name: source.name, pieces: pieces(input.pieces) });
  return recoverContainer(unwrapped, job).finally(() => unwrapped.close());
}

/** The usual advice for the bare name of a set is to write `name@N`, which `recover` would refuse too. */
async function refuseSetName(path: string): Promise<void> {
  const set = await setNamed(path);
  if (!set) return;
  const reason = `this names a set of shards, and recover takes one file at a time. \`arrayrecord verify ${shellWord(set)}\` tells which shards need it.`;
  throw new ArrayRecordError('IO', reason, { path });
}

/**
 * Copies every intact record of a damaged or unfinished file to a new, valid file, which keeps the options and the
 * metadata. It accepts each format that has checksums, and the `.partial` files and folders that a stopped writer
 * leaves. It never changes a file that it is given.
 *
 * @example
 * ```js
 * const { records, lost } = await recover('damaged.array_record', 'saved.array_record');
 * ```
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
  const named = typeof input === 'string' || input instanceof URL ? toPathOrAddress(input, options.remote) : undefined;
  if (named && `${named}`.replace(/[/\\]$/, '').endsWith(LOCK_SUFFIX)) return recoverLockedSet(named, job);
  if (typeof named === 'string' && !exists(named) && !exists(named + LOCK_SUFFIX)) await refuseSetName(named);
  const [file, ...others] = await filesOf('recover', input, options.remote);
  if (others.length > 0) throw new TypeError('recover takes one file at a time. `verify` tells which shards need it.');
  if (await isSameFile(file, job.path))
    throw new TypeError(`recover never changes its input, ${job.path}. Name another output.`);

  if (isPath(file) && ownerOfStage(toPath(file))) return recoverStage(toPath(file), job);

  const source = await openSource(uncached(file), 2, options.signal);
  try {
    const foreign = await openForeign(source, options.from);
    return await (foreign ? recoverStream(foreign, job) : recoverMaybeWrapped(source, job));
  } catch (error) {
    throw withPath(error, source.name);
  } finally {
    await source.close();
  }
}
