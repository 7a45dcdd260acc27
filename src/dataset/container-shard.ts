import { toHex } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { withRemedy } from '../format/damage.js';
import { type Layout, readLayout } from '../format/layout.js';
import { readBatches } from '../reader/batches.js';
import { Container, requireSync } from '../reader/container.js';
import type { Lifetime } from '../reader/lifetime.js';
import { Picker } from '../reader/picker.js';
import { runReadsSync } from '../storage/reads.js';
import { reopenShard, type ShardSource } from '../storage/shard-source.js';
import type { Commons, ScanRange, Shard } from './shard.js';

/** For all datasets of the process together: the shards that stay open while idle, and those of them with a descriptor. */
const MOST_OPEN = 4096;
const MOST_DESCRIPTORS = 96;

/** The shards that are open, oldest first. Under a shuffle no order predicts the next use. */
const open = new Set<ContainerShard>();
const withDescriptor = new Set<ContainerShard>();

export interface OpenShard {
  container: Container;
  picker: Picker;
}

/** An ArrayRecord file of a dataset. A local one is opened when it is needed, and closed when others need the room. */
export class ContainerShard implements Shard {
  readonly name: string;
  readonly path: string | undefined;
  readonly length: number;
  readonly groupSize: number;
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

  constructor(container: Container, path: string | undefined, number: number, commons: Commons) {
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
    this.version = summary
      ? toHex(summary.fingerprint)
      : [source.size, footer?.sizesDigest, source.remote?.version ?? source.modified].join();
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

  pickSync(position: number): Uint8Array {
    const { container, picker } = this.lease();
    try {
      requireSync(container.source);
      return picker.pickSync(position);
    } finally {
      this.release();
    }
  }

  pickMany(positions: readonly number[]): Promise<Uint8Array[]> {
    return this.lease()
      .picker.pickMany(Float64Array.from(positions))
      .finally(() => this.release());
  }

  /** A local file gets a container of its own, so that the scan can stop its own jobs. */
  async *scan(range: ScanRange, lifetime: Lifetime): AsyncGenerator<Uint8Array[]> {
    const container = this.path ? this.#reopen() : (this.#open as OpenShard).container;
    if (this.path) this.#scans.add(container);
    try {
      yield* readBatches(container, lifetime, { ...range, onDamage: 'throw' });
    } finally {
      await this.#endScan(container);
    }
  }

  async #endScan(container: Container): Promise<void> {
    if (this.#scans.delete(container)) await container.close();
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
      ...[...this.#scans].map((container) => this.#endScan(container)),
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
