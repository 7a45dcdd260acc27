// Writes a set of shards. The cut points depend on all the records, so the records first go to one compressed spool
// file. On close, its chunks are copied into the shards.

import fs from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { ignore } from '../base/async.js';
import { ArrayRecordError, failedTo } from '../base/errors.js';
import { MAX_CHUNKS } from '../container/chunk.js';
import { MAX_SHARDS, shardCountIn, shardExists, shardName } from '../location/shard-names.js';
import { createFileSink, type FileSink, partialPathFor, syncFolder } from '../storage/local/sink.js';
import { openFile } from '../storage/local/source.js';
import type { PathOrAddress } from '../storage/remote/address.js';
import type { Sink } from '../storage/sink.js';
import { holdsRecords, type IntactChunk, walk } from '../walk/walker.js';
import { ChunkCopier } from './chunk-copier.js';
import { ContainerWriter } from './container-writer.js';
import type { WriterSettings } from './options.js';

/** Copies chunks into shard files, which keep their partial names until the set is published. */
class ShardSplitter {
  readonly files: string[] = [];
  readonly #stem: string;
  readonly #settings: WriterSettings;
  readonly #total: number;
  #current: { writer: ContainerWriter; copier: ChunkCopier; records: number; bytes: number } | undefined;
  #pending: IntactChunk[] = [];

  constructor(stem: string, settings: WriterSettings, total: number) {
    this.#stem = stem;
    this.#settings = settings;
    this.#total = total;
  }

  async add(chunks: readonly IntactChunk[]): Promise<void> {
    for (const chunk of chunks) {
      const { records } = chunk.header;
      const size = chunk.end - chunk.begin;
      for (let done = 0; done < records; ) {
        while (!this.#current || this.#freeRecords(size) === 0) await this.#next();
        const current = this.#current;
        const count = Math.min(records - done, this.#freeRecords(size));
        if (count === records) this.#pending.push(chunk);
        else {
          await this.#flush();
          await current.copier.addPart(chunk, done, done + count);
        }
        current.records += count;
        current.bytes += size;
        done += count;
      }
    }
    await this.#flush();
  }

  async finish(): Promise<void> {
    while (this.files.length < (this.#settings.sharding?.count ?? 1)) await this.#next();
    await this.#current?.writer.close();
  }

  async discard(): Promise<void> {
    await this.#current?.writer.abort();
    for (const file of this.files) await fs.unlink(file).catch(ignore);
  }

  /** How many more records the current shard takes, if their chunk is of this size. */
  #freeRecords(size: number): number {
    const { count, size: max = Infinity } = this.#settings.sharding ?? {};
    const { records = 0, bytes = 0 } = this.#current ?? {};
    if (count !== undefined)
      return Math.floor(this.#total / count) + Number(this.files.length <= this.#total % count) - records;
    return records > 0 && (bytes + size > max || records >= MAX_CHUNKS * this.#settings.groupSize) ? 0 : Infinity;
  }

  async #flush(): Promise<void> {
    await this.#current?.copier.add(this.#pending.splice(0));
  }

  async #next(): Promise<void> {
    await this.#flush();
    await this.#current?.writer.close();
    if (this.files.length === MAX_SHARDS)
      throw new ArrayRecordError('LIMIT', `a set has at most ${MAX_SHARDS} shards. Use a larger shard size.`);
    const path = partialPathFor(this.#stem);
    const writer = new ContainerWriter(await createFileSink(path, true), { ...this.#settings, sharding: undefined });
    this.files.push(path);
    this.#current = { writer, copier: new ChunkCopier(writer), records: 0, bytes: 0 };
  }
}

/** The shards that already have this stem, whatever their count. Unless `replace`, there must be none. */
async function existingShards(stem: string, replace: boolean): Promise<string[]> {
  const paths = (await fs.readdir(dirname(stem)))
    .filter((name) => shardCountIn(name, basename(stem)))
    .sort()
    .map((name) => join(dirname(stem), name));
  if (replace || paths.length === 0) return paths;
  throw shardExists(paths[0]);
}

/**
 * The existing shards are renamed to backups before any new one takes its name, so a set is never a mix of two runs. If
 * a rename fails, all are undone.
 */
async function publishSet(stem: string, files: readonly string[], replace: boolean): Promise<string[]> {
  const names = files.map((_, i) => shardName(stem, i, files.length));
  const backups = (await existingShards(stem, replace)).map((path) => [path, partialPathFor(path)]);
  const done: string[][] = [];
  try {
    for (const [from, to] of [...backups, ...files.map((file, i) => [file, names[i]])]) {
      await fs.rename(from, to);
      done.push([from, to]);
    }
    await syncFolder(dirname(stem));
  } catch (error) {
    for (const [from, to] of done.reverse()) await fs.rename(to, from).catch(ignore);
    throw error;
  }
  for (const [, path] of backups) await fs.unlink(path).catch(ignore);
  return names;
}

interface ShardingHooks {
  /** Called while the spool is being split. It may throw to stop that. */
  onStep?: () => void;
  onPublished?: (names: string[], bytes: number) => void;
}

/** `stem` is the local path beside which the shards are built. `publish` gives them their final names. */
interface ShardPublisher {
  stem: string;
  publish(files: readonly string[]): Promise<string[]>;
}

async function publisherFor(
  target: PathOrAddress,
  replace: boolean,
  { onStep }: ShardingHooks,
): Promise<ShardPublisher> {
  if (typeof target === 'string') {
    await existingShards(target, replace).catch(failedTo(`create it in ${dirname(target)}`, target));
    return {
      stem: target,
      publish: (files) => publishSet(target, files, replace).catch(failedTo('give the shards their names', target)),
    };
  }
  const { existingShardObjects, uploadSet } = await import('./shard-upload.js');
  await existingShardObjects(target, replace);
  return { stem: join(tmpdir(), 'arrayrecord'), publish: (files) => uploadSet(target, files, replace, onStep) };
}

/** The sink for a writer whose settings have `sharding`. For a store, the shards are made in the temporary folder. */
export async function createShardingSink(
  target: PathOrAddress,
  replace: boolean,
  settings: WriterSettings,
  hooks: ShardingHooks = {},
): Promise<Sink> {
  const { stem, publish: publishFiles } = await publisherFor(target, replace, hooks);
  const spool: FileSink = await createFileSink(`${stem}.spool`, true);

  async function publish(total = 0): Promise<void> {
    const splitter = new ShardSplitter(stem, settings, total);
    const source = await openFile(spool.partialPath);
    try {
      let copied = 0;
      for await (const steps of walk(source)) {
        const chunks = steps.filter((step) => holdsRecords(step) && step.data) as IntactChunk[];
        for (const { header } of chunks) copied += header.records;
        await splitter.add(chunks);
        hooks.onStep?.();
      }
      if (copied !== total)
        throw new ArrayRecordError('CORRUPT', 'the spool did not read back as it was written.', {
          path: spool.partialPath,
        });
      await splitter.finish();
      let bytes = 0;
      for (const file of splitter.files) bytes += (await fs.stat(file)).size;
      const names = await publishFiles(splitter.files);
      hooks.onPublished?.(names, bytes);
    } finally {
      // This deletes only the shards that still have partial names.
      await splitter.discard();
      await source.close();
    }
    await spool.discard();
  }

  return {
    name: `${target}`,
    write: (buffers) => spool.write(buffers),
    sync: () => spool.sync(),
    publish,
    discard: () => spool.discard(),
    abandon: () => spool.abandon(),
  };
}
