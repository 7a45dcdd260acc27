import { ByteBuilder, view } from '../base/bytes.js';
import type { GroupCache } from '../reader/group-cache.js';
import type { Lifetime } from '../reader/lifetime.js';
import type { ReaderSettings } from '../reader/options.js';
import type { Place } from '../storage/source.js';

export interface ScanRange {
  start: number;
  end: number;
  /** The records in each batch but the last. */
  size: number | undefined;
}

/** One file of a dataset. Positions are checked by its callers. */
export interface Shard {
  readonly name: string;
  /** Absolute, so that it holds when the working folder changes. Absent for what is not a local file. */
  readonly path: string | undefined;
  readonly length: number;
  /** Text that changes when the records do. */
  readonly version: string;
  pickSync(position: number): Uint8Array;
  /** The positions ascend, and none comes twice. */
  pickMany(positions: readonly number[]): Promise<Uint8Array[]>;
  scan(range: ScanRange, lifetime: Lifetime): AsyncIterable<Uint8Array[]>;
  close(): Promise<void>;
}

/** What the shards of one dataset have in common. */
export interface Commons {
  settings: ReaderSettings;
  groups: GroupCache;
  /** The bytes of footers that may still be kept for shards without a seek table. */
  footerBytes: number;
}

/** `number` is unique within the dataset. */
export type ShardOpener = (location: Place, number: number, commons: Commons) => Promise<Shard>;

/** The records in a buffer that holds nothing else. */
function ownCopies(records: readonly Uint8Array[]): Uint8Array[] {
  const slab = new ByteBuilder(records.reduce((sum, record) => sum + record.length, 0));
  return records.map((record) => {
    slab.append(record);
    return view(slab.bytes, slab.length - record.length, slab.length);
  });
}

/** Cuts batches to `size`, if there is one. No two then share a buffer. */
export async function* regroup(
  batches: AsyncIterable<Uint8Array[]>,
  size: number | undefined,
): AsyncGenerator<Uint8Array[]> {
  if (size === undefined) return yield* batches;
  let batch: Uint8Array[] = [];
  for await (const records of batches) {
    for (const record of records) {
      if (batch.push(record) < size) continue;
      yield ownCopies(batch);
      batch = [];
    }
  }
  if (batch.length > 0) yield ownCopies(batch);
}
