// Writes a set of shards into a stage, and publishes them together.

import { ignore } from '../../base/async.js';
import { warn } from '../../base/text.js';
import { BLOCK_SIZE } from '../../container/blocks.js';
import { MAX_CHUNK_BYTES } from '../../container/chunk.js';
import { releasePacked } from '../../container/records.js';
import { type ChunkRun, sliceRun } from '../../container/run.js';
import { decodeRun } from '../../engine/decode-run.js';
import { openSource } from '../../location/open.js';
import { warnOfCountSuffix } from '../../location/output.js';
import { shardName } from '../../location/shard-names.js';
import { createLocalStage } from '../../location/stage/local.js';
import type { Stage } from '../../location/stage/stage.js';
import { statIfPresent } from '../../storage/local/paths.js';
import type { PathOrAddress } from '../../storage/remote/address.js';
import { ContainerWriter } from '../container-writer.js';
import { Encoder } from '../encoder.js';
import type { WriterSettings } from '../options.js';
import type { Output } from '../output.js';
import { ShardCutter } from './cutter.js';
import { ShardFiles } from './files.js';
import { Spool } from './spool.js';

/**
 * Every file takes at least two blocks. With a smaller shard size, the chunks are spooled, so that a set with too many
 * shards is refused before it has filled the disk with padding.
 */
const MIN_DIRECT_SHARD_SIZE = 2 * BLOCK_SIZE;

interface ShardWriterOptions {
  replace: boolean;
  /** The number of records that will be written, if it is known. */
  total?: number;
  /** It stops the copying from the spool. */
  signal?: AbortSignal;
  /** Follows the copying from the spool, with the share of the records that are in their shards. */
  onDivided?: (share: number) => void;
  /** Runs when all shards are written. If it fails, they do not appear. */
  beforePublish?: () => Promise<void>;
  onPublished?: (names: string[], bytes: number) => void;
}

/** Whether the chunks must wait in a spool until it is known where the shards end. */
export function needsSpool({ sharding }: WriterSettings, total: number | undefined): boolean {
  if (!sharding) return false;
  return sharding.size === undefined ? total === undefined : sharding.size < MIN_DIRECT_SHARD_SIZE;
}

/** Writes the chunks straight into their shards if it can tell where those end, and otherwise through a spool. */
class SetOutput implements Output {
  readonly name: string;
  readonly isVolatile: boolean;
  readonly #stage: Stage;
  readonly #encoder: Encoder;
  readonly #options: ShardWriterOptions;
  readonly #target: ShardFiles | Spool;
  /** It counts the shards that spooled chunks will make. */
  readonly #trialCutter: ShardCutter | undefined;
  #wasFlushed = false;

  constructor(name: string, stage: Stage, encoder: Encoder, options: ShardWriterOptions) {
    this.name = name;
    this.isVolatile = stage.isVolatile;
    this.#stage = stage;
    this.#encoder = encoder;
    this.#options = options;
    const size = encoder.settings.sharding?.size;
    const isDirect = !needsSpool(encoder.settings, options.total);
    this.#target = isDirect ? new ShardFiles(name, stage, encoder, options.total) : new Spool(stage, encoder);
    this.#trialCutter =
      !isDirect && size !== undefined ? new ShardCutter(name, encoder.settings, options.total) : undefined;
  }

  get position(): number {
    return this.#target.position;
  }

  nextCut(written: number): number {
    return this.#target instanceof ShardFiles ? this.#target.nextCut(written) : Infinity;
  }

  async add(run: ChunkRun): Promise<void> {
    this.#trialCutter?.cuts(run);
    await this.#target.add(run);
  }

  async sync(): Promise<void> {
    await this.#target.sync();
    await this.#stage.keep();
    this.#wasFlushed = !this.isVolatile;
  }

  async publish(): Promise<void> {
    const target = this.#target;
    const { count, bytes } =
      target instanceof Spool ? await this.#splitSpool(target) : await target.publish().then(() => target);
    await this.#options.beforePublish?.();
    await this.#stage.publish(count);
    this.#options.onPublished?.(
      Array.from({ length: count }, (_, i) => shardName(this.name, i, count)),
      bytes,
    );
  }

  interrupt(): void {
    this.#target.interrupt();
  }

  async discard(): Promise<void> {
    this.interrupt();
    await this.#target.abandon();
    await this.#stage.discard();
  }

  async abandon(): Promise<string | undefined> {
    await this.#target.abandon();
    return this.#stage.abandon();
  }

  /** Flushed records must stay recoverable until the set is published, so a spool that has any is kept whole. */
  async #splitSpool(spool: Spool): Promise<ShardFiles> {
    const { groupSize } = this.#encoder.settings;
    const files = new ShardFiles(this.name, this.#stage, this.#encoder, spool.records);
    const writer = new ContainerWriter(files, this.#encoder);
    // After a shard that ends within a group, the spool's groups no longer line up with those of the shards.
    let unevenCut = files.nextCut(0);
    while (unevenCut % groupSize === 0) unevenCut = files.nextCut(unevenCut);
    if (unevenCut === spool.records) unevenCut = Infinity;
    try {
      let done = 0;
      for await (const run of spool.drain(this.#wasFlushed)) {
        this.#options.signal?.throwIfAborted();
        const chunks = run.begins.length;
        const copied = Math.max(0, Math.min(chunks, Math.floor((unevenCut - done) / groupSize)));
        if (copied > 0) await writer.writeRun(sliceRun(run, 0, copied, groupSize));
        for (let next = copied; next < chunks; ) {
          const decoded = await decodeRun(
            sliceRun(run, next, chunks, groupSize),
            groupSize,
            MAX_CHUNK_BYTES,
            this.#encoder.jobs,
          );
          if (decoded.faults.length > 0) throw decoded.faults[0][1];
          await writer.writePacked(decoded);
          releasePacked(decoded);
          next += decoded.chunks;
        }
        done += run.records;
        this.#options.onDivided?.(done / spool.records);
      }
      await writer.close();
      return files;
    } finally {
      await writer.abort();
    }
  }
}

/** A file with the set's own name is left alone, since it may be the input. */
async function warnOfNamesake(target: PathOrAddress): Promise<void> {
  const isTaken =
    typeof target === 'string'
      ? (await statIfPresent(target).catch(ignore))?.isFile()
      : await openSource(target.uncached(), 1).then((source) => source.close().then(() => true), ignore);
  if (isTaken)
    warn(`${target} is a file, so that name will not read the new shards. Remove it, or read them as ${target}-*.`);
}

/** Creates a writer whose settings have `sharding`. */
export async function shardWriter(
  target: PathOrAddress,
  settings: WriterSettings,
  options: ShardWriterOptions,
): Promise<ContainerWriter> {
  const encoder = new Encoder(settings);
  warnOfCountSuffix(target);
  const stage = await (typeof target === 'string'
    ? createLocalStage(target, options.replace)
    : (await import('../../location/stage/remote.js')).createRemoteStage(target, options.replace));
  try {
    await warnOfNamesake(target);
    return new ContainerWriter(new SetOutput(`${target}`, stage, encoder, options), encoder);
  } catch (error) {
    await stage.discard();
    throw error;
  }
}
