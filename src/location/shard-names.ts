// Shards are named as Google's tools name them: `train.array_record-00003-of-00008`.

import { ArrayRecordError } from '../base/errors.js';

export const MAX_SHARDS = 99_999;

export function shardName(stem: string, index: number, count: number, digits = 5): string {
  return `${stem}-${String(index).padStart(digits, '0')}-of-${String(count).padStart(digits, '0')}`;
}

/** Other tools put an extension after the count. */
export function parseShardName(
  name: string,
): { stem: string; count: number; digits: number; suffix: string } | undefined {
  const [, stem, index, count, suffix = ''] = /^(.*)-(\d{1,6})-of-(\d{1,6})(\.[^/\\]*)?$/.exec(name) ?? [];
  const isShard = stem !== undefined && index.length === count.length && Number(index) < Number(count);
  return isShard ? { stem, count: Number(count), digits: index.length, suffix } : undefined;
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

export function shardExists(path: string): ArrayRecordError {
  const reason = 'a shard of this name already exists. Pass --force (`force: true`) to replace its set.';
  return new ArrayRecordError('IO', reason, { path });
}
