// A disk cache of remote objects, with one file for each block. Any number of processes may share it without a lock: a
// file appears by an atomic rename, is named for its content, and carries a CRC. The cache is set-associative, with a
// fixed number of files in each set, so its size is bounded without a shared counter. Each size limit has a folder of
// its own, and a process reads those of the other limits too.

import fs from 'node:fs/promises';
import { join, resolve } from 'node:path';
import pLimit from 'p-limit';
import { allSettledOrThrow, ignore } from '../../base/async.js';
import { allocate, part, readUint32, writeUint } from '../../base/bytes.js';
import { messageOf, systemCode } from '../../base/errors.js';
import { warn } from '../../base/text.js';
import { extendCrc } from '../../checksum/crc32c.js';
import { cacheFolder, digestOf } from '../local/cache-folder.js';
import type { Source } from '../source.js';
import type { RemoteSettings } from './address.js';

const CRC_SIZE = 4;
/** With its CRC, a block fills whole pages of the disk. */
const FILE_BYTES = 128 * 1024;
const BLOCK = FILE_BYTES - CRC_SIZE;
const MAX_WAYS = 64;
const FOLDER_NAME = /^blocks-(\d+)x\d+$/;
const SURVEY_MS = 10_000;
/** The folder of a limit that no process has used for this long is removed. */
const UNUSED_MS = 7 * 24 * 3_600_000;

const files = pLimit(32);

interface BlockFolder {
  path: string;
  sets: number;
}

/** An object's blocks are assigned to the sets round-robin, which fills them evenly. */
function placeOf({ path, sets }: BlockFolder, object: string, index: number): [set: string, name: string] {
  return [join(path, `${(Number.parseInt(object.slice(0, 10), 16) + index) % sets}`), `${object}-${index}`];
}

/** Marks `own` as in use, and returns the other folders that are. */
async function surveyFolders(root: string, own: BlockFolder): Promise<BlockFolder[]> {
  const others: BlockFolder[] = [];
  await fs.utimes(own.path, new Date(), new Date()).catch(ignore);
  for (const name of await fs.readdir(root).catch(() => [])) {
    const [path, sets] = [join(root, name), Number(FOLDER_NAME.exec(name)?.[1])];
    const stats = sets > 0 && path !== own.path && (await fs.stat(path).catch(ignore));
    if (!stats) continue;
    if (Date.now() - stats.mtimeMs < UNUSED_MS) others.push({ path, sets });
    else await fs.rm(path, { recursive: true, force: true }).catch(ignore);
  }
  return others;
}

class BlockFiles {
  readonly #root: string;
  readonly #folder: BlockFolder;
  readonly #ways: number;
  #survey: { others: Promise<BlockFolder[]>; time: number } | undefined;
  #warned = false;

  constructor(root: string, maxBytes: number) {
    const capacity = Math.floor(maxBytes / FILE_BYTES);
    const sets = Math.ceil(capacity / MAX_WAYS);
    this.#root = root;
    this.#ways = Math.floor(capacity / sets);
    this.#folder = { path: join(root, `blocks-${sets}x${this.#ways}`), sets };
  }

  async get(object: string, index: number, size: number): Promise<Uint8Array | undefined> {
    if (!this.#survey || Date.now() - this.#survey.time > SURVEY_MS)
      this.#survey = { others: surveyFolders(this.#root, this.#folder), time: Date.now() };
    for (const folder of [this.#folder, ...(await this.#survey.others)]) {
      const file = await files(() => fs.readFile(join(...placeOf(folder, object, index))).catch(ignore));
      if (file?.length === size + CRC_SIZE && extendCrc(part(file, 0, size), index >>> 0) === readUint32(file, size))
        return part(file, 0, size);
    }
    return undefined;
  }

  /** `file` is the block and room for its CRC. A failure costs only the speed of a later read. */
  async put(object: string, index: number, file: Uint8Array): Promise<void> {
    const [set, name] = placeOf(this.#folder, object, index);
    const partial = join(set, `${crypto.randomUUID()}.partial`);
    const size = file.length - CRC_SIZE;
    writeUint(file, size, CRC_SIZE, extendCrc(part(file, 0, size), index >>> 0));
    await files(async () => {
      try {
        await fs.mkdir(set, { recursive: true, mode: 0o700 });
        await fs.writeFile(partial, file);
        await fs.rename(partial, join(set, name));
        await this.#trim(set);
      } catch (error) {
        await fs.unlink(partial).catch(ignore);
        // Another writer's eviction may delete the file before it is renamed.
        if (systemCode(error) === 'ENOENT' || this.#warned) return;
        this.#warned = true;
        warn(`The cache in ${this.#folder.path} cannot be written: ${messageOf(error)}.`);
      }
    });
  }

  /**
   * Evicts at random. Each epoch reads every block once, so evicting the oldest would never give a hit. The order
   * depends on the current second, so concurrent writers evict the same files.
   */
  async #trim(set: string): Promise<void> {
    const names = await fs.readdir(set);
    if (names.length <= this.#ways) return;
    const salt = Math.floor(Date.now() / 1000);
    const ranked = names
      .map((name) => ({ name, rank: digestOf([salt, name]) }))
      .sort((a, b) => (a.rank < b.rank ? -1 : 1));
    for (const { name } of ranked.slice(this.#ways)) await fs.unlink(join(set, name)).catch(ignore);
  }
}

const folders = new Map<string, BlockFiles>();

export function cached(source: Source, { path, maxBytes }: NonNullable<RemoteSettings['cache']>): Source {
  const root = path === undefined ? cacheFolder() : resolve(path);
  const store = folders.get(`${maxBytes} ${root}`) ?? new BlockFiles(root, maxBytes);
  folders.set(`${maxBytes} ${root}`, store);
  const { name, size, modified } = source;
  const remote = source.remote as NonNullable<Source['remote']>;
  const object = digestOf([remote.address.text, remote.version, size]).slice(0, 40);
  const sizeOf = (index: number): number => Math.min(BLOCK, size - index * BLOCK);
  const loading = new Map<number, Promise<Uint8Array>>();
  let lookups: Promise<unknown>[] = [];

  async function load(index: number): Promise<Uint8Array> {
    const lookup = store.get(object, index, sizeOf(index));
    if (lookups.push(lookup) === 1) queueMicrotask(() => (lookups = []));
    const together = lookups;
    const found = await lookup;
    if (found) return found;
    // The misses of one batch go out together, so that they can share requests.
    await Promise.all(together);
    const file = allocate(sizeOf(index) + CRC_SIZE);
    await source.read(index * BLOCK, part(file, 0, sizeOf(index)));
    await store.put(object, index, file);
    return file;
  }

  async function read(offset: number, out: Uint8Array): Promise<void> {
    const copies: Promise<void>[] = [];
    for (let index = Math.floor(offset / BLOCK); index * BLOCK < offset + out.length; index++) {
      const block = loading.get(index) ?? load(index).finally(() => loading.delete(index));
      loading.set(index, block);
      const [from, to] = [Math.max(offset, index * BLOCK), Math.min(offset + out.length, (index + 1) * BLOCK)];
      copies.push(block.then((bytes) => out.set(part(bytes, from - index * BLOCK, to - index * BLOCK), from - offset)));
    }
    await allSettledOrThrow(copies);
  }

  // Until the file is open, reads of its tail bypass the cache, since the source has already fetched that.
  let isOpen = false;
  const opened = (): void => {
    isOpen = true;
    remote.opened();
  };
  return {
    name,
    size,
    modified,
    remote: { ...remote, opened },
    read: (offset, out) =>
      !isOpen && offset + out.length === size && out.length <= BLOCK ? source.read(offset, out) : read(offset, out),
    close: () => source.close(),
  };
}
