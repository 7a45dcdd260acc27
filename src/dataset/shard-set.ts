import { Limiter } from '../base/limiter.js';
import { firstWhere } from '../base/search.js';
import { Lane } from '../parallel/pool.js';
import { GroupCache } from '../reader/group-cache.js';
import { Lifetime } from '../reader/lifetime.js';
import type { ReaderSettings } from '../reader/options.js';
import { GROUP_CACHE_BYTES, sortedOrder } from '../reader/picker.js';
import { Address } from '../storage/remote/address.js';
import type { Place } from '../storage/source.js';
import { type Errand, gather } from './gather.js';
import { openShard } from './open-shard.js';
import { checkRange, type DatasetPart, type Group, groupsOf } from './patterns.js';
import type { ScanRange, Shard, ShardOpener } from './shard.js';

const SURVEYS_AT_ONCE = 16;
const REMOTE_SURVEYS_AT_ONCE = 256;
/** For a whole dataset: the entries kept of seek tables, and the bytes kept of footers. */
const SEEK_ENTRIES = 8 << 20;
const FOOTER_BYTES = 64 << 20;

/** Records `start` to `end` of a shard, which begin at `first` in the dataset. */
export interface Span {
  shard: Shard;
  start: number;
  end: number;
  first: number;
}

function spansOf(groups: readonly Group[], shards: readonly Shard[]): Span[] {
  const spans: Span[] = [];
  let first = 0;
  let next = 0;
  for (const group of groups) {
    const { locations, skip } = group;
    const own = shards.slice(next, next + locations.length);
    next += own.length;
    const length = own.reduce((sum, shard) => sum + shard.length, 0);
    const stop = checkRange(group, length);
    let before = 0;
    for (const shard of own) {
      const [start, end] = [Math.max(0, skip - before), Math.min(shard.length, stop - before)];
      if (start < end) spans.push({ shard, start, end, first });
      first += Math.max(0, end - start);
      before += shard.length;
    }
  }
  return spans;
}

/** Files as one array of records. Positions are checked by its callers. */
export class ShardSet {
  readonly name: string;
  readonly length: number;
  readonly shards: readonly Shard[];
  readonly spans: readonly Span[];
  readonly lifetime: Lifetime;
  readonly settings: ReaderSettings;
  readonly #lane: Lane;

  static async open(
    parts: readonly DatasetPart[],
    given: ReaderSettings,
    open: ShardOpener = openShard,
  ): Promise<ShardSet> {
    const groups = await groupsOf(parts, given.remote);
    const locations = groups.flatMap((group) => group.locations);
    if (locations.length === 0) throw new TypeError('A dataset needs at least one file; got an empty array.');
    const settings = { ...given, seekEntries: Math.min(given.seekEntries, Math.ceil(SEEK_ENTRIES / locations.length)) };
    const commons = { settings, groups: new GroupCache(GROUP_CACHE_BYTES), footerBytes: FOOTER_BYTES };
    const [local, remote] = [SURVEYS_AT_ONCE, REMOTE_SURVEYS_AT_ONCE].map((limit) => new Limiter(limit));
    let failure: { error: unknown } | undefined;
    // After one failure, the shards that still wait do not each sit out their retries.
    const survey = async (location: Place, i: number): Promise<Shard> => {
      if (failure) throw failure.error;
      return open(location, i, commons).catch((error: unknown) => {
        failure ??= { error };
        throw error;
      });
    };
    const results = await Promise.allSettled(
      locations.map((location, i) => (location instanceof Address ? remote : local).run(() => survey(location, i))),
    );
    const shards = results.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []));
    try {
      for (const result of results) if (result.status === 'rejected') throw result.reason;
      return new ShardSet(
        groups.length === 1 && locations.length > 1 ? groups[0].label : undefined,
        shards,
        spansOf(groups, shards),
        settings,
      );
    } catch (error) {
      await Promise.all(shards.map((shard) => shard.close()));
      throw error;
    }
  }

  private constructor(label: string | undefined, shards: Shard[], spans: Span[], settings: ReaderSettings) {
    this.name = label ?? (shards.length === 1 ? shards[0].name : `${shards[0].name} and ${shards.length - 1} more`);
    this.length = spans.reduce((sum, { start, end }) => sum + end - start, 0);
    this.shards = shards;
    this.spans = spans;
    this.settings = settings;
    this.#lane = new Lane(settings.maxParallelism);
    this.lifetime = new Lifetime(this.name, settings.signal, async () => {
      await this.#lane.close();
      await Promise.all(shards.map((shard) => shard.close()));
    });
  }

  /** The file that holds a position, and the position there. */
  placeOf(position: number): { shard: Shard; record: number } {
    const { shard, start, first } = this.spans[this.#spanIndex(position)];
    return { shard, record: start + position - first };
  }

  getSync(position: number): Uint8Array {
    this.lifetime.check();
    const { shard, record } = this.placeOf(position);
    return shard.pickSync(record);
  }

  /** The caller keeps the set open, through `lifetime`. */
  async getMany(positions: Float64Array): Promise<Uint8Array[]> {
    const errands: Errand[] = [];
    const repeats: number[] = [];
    let span: Span | undefined;
    let previous = -1;
    for (const slot of sortedOrder(positions, this.length)) {
      const position = positions[slot];
      if (previous >= 0 && position === positions[previous]) {
        repeats.push(slot, previous);
        continue;
      }
      if (!span || position - span.first >= span.end - span.start) {
        span = this.spans[this.#spanIndex(position)];
        errands.push({ shard: span.shard, positions: [], slots: [] });
      }
      const errand = errands[errands.length - 1];
      errand.positions.push(span.start + position - span.first);
      errand.slots.push(slot);
      previous = slot;
    }
    const records = new Array<Uint8Array>(positions.length);
    await gather(errands, repeats, this.#lane, records);
    return records;
  }

  /** Records in order, with readahead. A batch may run on from one shard into the next. */
  async *scan({ start, end, size }: ScanRange): AsyncGenerator<Uint8Array[]> {
    let carried: Uint8Array[] = [];
    for (const span of start < end ? this.spans.slice(this.#spanIndex(start), this.#spanIndex(end - 1) + 1) : []) {
      const { shard, first } = span;
      const from = span.start + Math.max(0, start - first);
      const to = Math.min(span.end, span.start + end - first);
      // The batch that is carried over is filled first.
      const cut = carried.length > 0 ? Math.min(to, from + (size ?? 0) - carried.length) : from;
      for (const range of [
        { start: from, end: cut, size },
        { start: cut, end: to, size },
      ]) {
        this.lifetime.check();
        for await (const batch of range.start < range.end ? shard.scan(range, this.lifetime) : []) {
          carried = carried.length > 0 ? carried.concat(batch) : batch;
          if (size !== undefined && carried.length < size) continue;
          yield carried;
          carried = [];
        }
      }
    }
    if (carried.length > 0) yield carried;
  }

  #spanIndex(position: number): number {
    return firstWhere(this.spans.length, (i) => this.spans[i].first > position) - 1;
  }
}
