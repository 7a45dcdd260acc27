import { resolve } from 'node:path';
import { toHex } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { withRemedy } from '../format/damage.js';
import { type Layout, readLayout } from '../format/layout.js';
import { Container } from '../reader/container.js';
import type { GroupCache } from '../reader/group-cache.js';
import type { ReaderSettings } from '../reader/options.js';
import { Picker } from '../reader/picker.js';
import { isPath, toPath } from '../storage/locations.js';
import { runReadsSync } from '../storage/reads.js';
import { reopenShard, type ShardSource } from '../storage/shard-source.js';
import type { Location } from '../storage/source.js';

/** For all datasets of the process together: the shards that stay open while idle, and those of them with a descriptor. */
const MOST_OPEN = 4096;
const MOST_DESCRIPTORS = 96;

/** The shards that are open, oldest first. Under a shuffle no order predicts the next use. */
const open = new Set<Shard>();
const withDescriptor = new Set<Shard>();

/** What the shards of one dataset have in common. */
export interface Commons {
  settings: ReaderSettings;
  groups: GroupCache;
  /** The bytes of footers that may still be kept for shards without a seek table. */
  footerBytes: number;
}

export interface OpenShard {
  container: Container;
  picker: Picker;
}

/** One file of a dataset. A local one is opened when it is needed, and closed when others need the room. */
export class Shard {
  readonly name: string;
  /** Absolute, so that it holds when the working folder changes. Absent for what is not a file. */
  readonly path: string | undefined;
  readonly length: number;
  readonly groupSize: number;
  /** Text that changes when the records do. */
  readonly version: string;
  readonly #commons: Commons;
  readonly #size: number;
  readonly #modified: number | undefined;
  readonly #cacheKey: number;
  readonly #layout: Layout | undefined;
  #open: OpenShard | undefined;
  readonly #scans = new Set<Container>();
  #leases = 0;
  #closed = false;

  /** Reads the index. `number` is unique within the dataset. */
  static async survey(location: Location, number: number, commons: Commons): Promise<Shard> {
    const container = await Container.open(location, commons.settings);
    const path = isPath(location) ? resolve(toPath(location)) : undefined;
    if (path) await container.close();
    return new Shard(container, path, number, commons);
  }

  private constructor(container: Container, path: string | undefined, number: number, commons: Commons) {
    const { source, layout } = container;
    const { summary, index } = layout;
    this.name = source.name;
    this.path = path;
    this.length = layout.length;
    this.groupSize = layout.groupSize;
    this.#commons = commons;
    this.#size = source.size;
    this.#modified = source.modified;
    this.#cacheKey = number * 2 ** 27;
    const footer = 'offsets' in index ? index : undefined;
    this.version = summary ? toHex(summary.fingerprint) : [source.size, footer?.sizesDigest, source.modified].join();
    commons.footerBytes -= footer?.offsets.byteLength ?? 0;
    this.#layout = !footer || commons.footerBytes >= 0 ? layout : undefined;
    if (!path) this.#open = this.#withPicker(container);
  }

  get holdsDescriptor(): boolean {
    return withDescriptor.has(this);
  }

  /** Keeps it open until the matching `release`. No job may be under way by then. */
  lease(): OpenShard {
    if (!this.#open) {
      for (const [shards, most] of [
        [withDescriptor, MOST_DESCRIPTORS],
        [open, MOST_OPEN],
      ] as const) {
        for (const shard of shards) {
          if (shards.size < most) break;
          if (shard.#leases === 0) shard.#shut();
        }
      }
      this.#open = this.#withPicker(this.#reopen());
      open.add(this);
      if (!this.#open.container.source.shared?.mapping) withDescriptor.add(this);
    }
    this.#leases++;
    return this.#open;
  }

  release(): void {
    this.#leases--;
  }

  /** A container for a scan, until the matching `endScan`. A local file gets one of its own, so that it can stop its own jobs. */
  beginScan(): Container {
    if (!this.path) return this.lease().container;
    const container = this.#reopen();
    this.#scans.add(container);
    return container;
  }

  async endScan(container: Container): Promise<void> {
    if (!this.path) this.release();
    else if (this.#scans.delete(container)) await container.close();
  }

  #reopen(): Container {
    if (this.#closed) throw new ArrayRecordError('CLOSED', 'the dataset is closed.', { path: this.name });
    const source = reopenShard(this.path as string, this.name, this.#size, this.#modified);
    try {
      const layout = this.#layout ?? runReadsSync(source.readSync, readLayout(source.size));
      return new Container(source, layout, this.#commons.settings);
    } catch (error) {
      source.closeSync();
      throw withRemedy(error, this.name);
    }
  }

  async close(): Promise<void> {
    if (!this.path) return this.#open?.container.close();
    this.#closed = true;
    await Promise.all([
      this.#open?.container.lane.close(),
      ...[...this.#scans].map((container) => this.endScan(container)),
    ]);
    this.#shut();
  }

  #withPicker(container: Container): OpenShard {
    return { container, picker: new Picker(container, this.#commons.groups, this.#cacheKey) };
  }

  #shut(): void {
    (this.#open?.container.source as ShardSource | undefined)?.closeSync();
    this.#open = undefined;
    open.delete(this);
    withDescriptor.delete(this);
  }
}
