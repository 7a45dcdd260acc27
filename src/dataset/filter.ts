// Finds the records of a dataset that pass a test, or that another dataset lacks.

import { ArrayRecordError } from '../base/errors.js';
import { checkKeys, checkType, describe } from '../base/options.js';
import { formatCount, warn } from '../base/text.js';
import { countOf, releasePacked, sliceRecords } from '../container/records.js';
import { listFieldsOf } from '../rows/fields.js';
import { keysReader } from '../rows/keys.js';
import { RowFilter } from '../rows/row-filter.js';
import type { Dataset, ExcludeOptions, PassOptions } from './dataset.js';
import { HashSet, hash64 } from './hash-set.js';
import { PASS_KEYS, passReporter, positionsWith, type RecordOrigins, visitAll } from './pass.js';

/** One stretch of a scan: the positions in it that meet the conditions, and where it ends. */
export interface MatchedStretch {
  matches: number[];
  end: number;
}

/** Scans from `from` on. Only a whole scan can tell, and then fails, if no record has a condition's field. */
export async function* scanMatches(
  dataset: Dataset<unknown>,
  conditions: string | readonly string[],
  schemaAt: RecordOrigins['schemaAt'],
  from = 0,
): AsyncGenerator<MatchedStretch> {
  const filter = new RowFilter(conditions);
  let first = from;
  for await (const batch of dataset.packedBatches({ start: from })) {
    const count = countOf(batch);
    const matches: number[] = [];
    // A batch can span files that have different descriptions.
    for (let start = 0, end = 0; start < count; start = end) {
      const schema = schemaAt(first + start);
      do end++;
      while (end < count && schemaAt(first + end) === schema);
      for (const i of filter.select(sliceRecords(batch, start, end), schema)) matches.push(first + start + i);
    }
    first += count;
    releasePacked(batch);
    yield { matches, end: first };
  }
  if (from === 0) filter.finish();
}

/** The positions that pass, in order. It holds a byte for each record while it works. `stored` is the dataset before `map`. */
export async function findMatches<T>(
  dataset: Dataset<T>,
  stored: Dataset<unknown>,
  test: Parameters<Dataset<T>['filter']>[0],
  options: PassOptions,
  origins: RecordOrigins,
): Promise<Uint32Array> {
  checkKeys('filter', options, PASS_KEYS);
  const isKept = new Uint8Array(dataset.length);
  if (typeof test !== 'function') {
    const report = passReporter(options, dataset.length);
    for await (const { matches, end } of scanMatches(stored, test, origins.schemaAt)) {
      for (const position of matches) isKept[position] = 1;
      report(end);
    }
  } else {
    await visitAll(dataset, options, (record, position) => {
      const result = test(record);
      if (result instanceof Promise)
        throw new TypeError('The function of filter must not be async, since a promise is always true.');
      isKept[position] = result ? 1 : 0;
    });
  }
  return positionsWith(isKept, 1);
}

/** A dataset before `map`, and what its files know. */
export type StoredRecords = [dataset: Dataset, origins: RecordOrigins];

/** Calls `visit` with the hashes of each record's keys. It fails if no record has the field, and warns if some lack it. */
async function visitKeys(
  [dataset, { schemaAt, locate }]: StoredRecords,
  { by, ...options }: ExcludeOptions,
  visit: (hashes: bigint[], position: number) => void,
): Promise<void> {
  if (by === undefined) return visitAll(dataset, options, (record, position) => visit([hash64(record)], position));
  const keysOf = keysReader('by', by);
  let missing = 0;
  let first: ArrayRecordError | undefined;
  await visitAll(dataset, options, (record, position) => {
    const keys = keysOf(record, schemaAt(position));
    if (keys.length === 0 && missing++ === 0) {
      const reason = `it has no value for ${describe(by)} to exclude by. ${listFieldsOf(record, schemaAt(position))}`;
      first = locate(new ArrayRecordError('BAD_INPUT', reason), position) as ArrayRecordError;
    }
    visit(keys.map(hash64), position);
  });
  if (first && missing === dataset.length) throw first;
  if (first)
    warn(
      `${formatCount(missing, 'record')} cannot be compared, and so neither exclude nor are excluded. The first is ${first.message}`,
    );
}

/** The positions of the records that share no key with one of `other`. */
export async function findUnshared(
  own: StoredRecords,
  other: StoredRecords,
  options: ExcludeOptions,
): Promise<Uint32Array> {
  checkKeys('exclude', options, ['by', ...PASS_KEYS]);
  checkType('by', options.by, 'string');
  const excluded = new HashSet();
  await visitKeys(other, { by: options.by, signal: options.signal }, (hashes) => {
    for (const hash of hashes) excluded.add(hash);
  });
  const isKept = new Uint8Array(own[0].length);
  await visitKeys(own, options, (hashes, position) => {
    isKept[position] = Number(hashes.every((hash) => excluded.indexOf(hash) < 0));
  });
  return positionsWith(isKept, 1);
}
