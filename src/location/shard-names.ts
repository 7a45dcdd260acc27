// Shards are named as Google's tools name them: `train.array_record-00003-of-00008`.

export const MAX_SHARDS = 99_999;

/** The end of a name such as `train@8`, which stands for a set of that many shards. */
export const COUNT_SUFFIX = /.@(\d{1,6})$/;

export function shardName(stem: string, index: number, count: number, digits = 5): string {
  return `${stem}-${String(index).padStart(digits, '0')}-of-${String(count).padStart(digits, '0')}`;
}

export interface ShardName {
  stem: string;
  index: number;
  count: number;
  digits: number;
  /** Other tools put an extension after the count. */
  suffix: string;
}

export function parseShardName(name: string): ShardName | undefined {
  const [, stem, index, count, suffix = ''] = /^(.*)-(\d{1,6})-of-(\d{1,6})(\.[^/\\]*)?$/s.exec(name) ?? [];
  const isShard = stem !== undefined && index.length === count.length && Number(index) < Number(count);
  return isShard ? { stem, index: Number(index), count: Number(count), digits: index.length, suffix } : undefined;
}

/** The name of another shard of the same set. */
export function siblingName({ stem, count, digits, suffix }: ShardName, index: number): string {
  return shardName(stem, index, count, digits) + suffix;
}

/** Groups the files that have shards' names by set. Each set is in order, and has no shard twice. */
export function shardSetsIn<T extends { name: string }>(files: readonly T[]): (T & ShardName)[][] {
  const sets = new Map<string, Map<number, T & ShardName>>();
  for (const file of files) {
    const shard = parseShardName(file.name);
    if (!shard) continue;
    const key = siblingName(shard, 0);
    sets.set(key, (sets.get(key) ?? new Map()).set(shard.index, { ...file, ...shard }));
  }
  return [...sets.values()].map((set) => [...set.values()].sort((a, b) => a.index - b.index));
}

/** Splits `-00003-of-00008` off the end of a name. `suffix` is empty if the name has none. */
export function splitShardSuffix(name: string): { stem: string; suffix: string } {
  const at = name.search(/-\d+-of-\d+$|$/);
  return { stem: name.slice(0, at), suffix: name.slice(at) };
}

/** The number of shards in the set, if `name` is one of the shards that a writer would make for `stem`. */
export function shardCountIn(name: string, stem: string): number | undefined {
  const shard = parseShardName(name);
  return shard?.stem === stem && shard.suffix === '' ? shard.count : undefined;
}

/** Added to a set's name, it names the lock that a writer holds while the shards get their names. */
export const LOCK_SUFFIX = '.shards.partial';

/** Whether it is a backup of a shard, as earlier releases left when they were killed while replacing a set. */
export function isShardBackup(name: string): boolean {
  return /^\.[0-9a-f]{12}\.partial$/.test(parseShardName(name)?.suffix ?? '');
}

export function isPositionIndexName(name: string): boolean {
  return splitShardSuffix(name).stem.endsWith('.tfindex');
}

/** Natural order: by UTF-16 code unit, but runs of digits by value. It is the same in every locale. */
export function compareNames(a: string, b: string): number {
  const [left, right] = [a, b].map((name) => name.split(/(\d+)/));
  for (let i = 0; i < Math.min(left.length, right.length); i++) {
    const [x, y] = i % 2 ? [BigInt(left[i]), BigInt(right[i])] : [left[i], right[i]];
    if (x !== y) return x < y ? -1 : 1;
  }
  return left.length - right.length || (a < b ? -1 : Number(a > b));
}
