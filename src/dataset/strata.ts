// Stratified samples, and stratified and grouped splits, as spec/sampling.md defines them.

import { ArrayRecordError } from '../base/errors.js';
import { checkType, describe } from '../base/options.js';
import { formatCount, shellWord } from '../base/text.js';
import { listFieldsOf } from '../rows/fields.js';
import { type Key, keyAsText, keysReader } from '../rows/keys.js';
import type { Dataset, LabelOptions, StratifiedOptions, Stratum } from './dataset.js';
import { HashSet, hash64 } from './hash-set.js';
import { type RecordOrigins, visitAll } from './pass.js';
import { fraction, Purpose, permutation } from './permutation.js';

interface Draw {
  priority: number;
  stratum: number;
  /** Which of the stratum's records, in the dataset's order. */
  member: number;
}

/** The first `count` draws. A stratum's draws are evenly spaced from a random start, so any prefix follows the weights. */
function firstDraws(sizes: readonly number[], weights: readonly number[], count: number, seed: number): Draw[] {
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  // Up to this priority, each stratum is less than one draw short of its share, so there are at least `count` draws.
  const reach = (count + sizes.length) / total;
  const draws = sizes.flatMap((size, stratum) => {
    const offset = fraction([seed, Purpose.offset, stratum]);
    const length = Math.min(size, Math.ceil(reach * weights[stratum]) + 1);
    return Array.from({ length }, (_, k) => ({ priority: (k + offset) / weights[stratum], stratum, member: k }));
  });
  const chosen = draws.sort((a, b) => a.priority - b.priority || a.stratum - b.stratum).slice(0, count);
  const orders = new Map<number, (index: number) => number>();
  for (const drawn of chosen) {
    const order =
      orders.get(drawn.stratum) ?? permutation(sizes[drawn.stratum], [seed, Purpose.stratum, drawn.stratum]);
    orders.set(drawn.stratum, order);
    drawn.member = order(drawn.member);
  }
  return chosen;
}

/** Calls `visit` with each record's values for `by`, of which it must have exactly one each. */
function visitLabels<T>(
  dataset: Dataset<T>,
  options: LabelOptions<T>,
  { locate, schemaAt }: RecordOrigins,
  use: string,
  visit: (values: string[], position: number) => void,
): Promise<void> {
  const parts = [options.by].flat() as (string | ((record: T) => Key))[];
  if (parts.length === 0) throw new TypeError('by must name at least one field.');
  const readers = parts.map((by) => keysReader('by', by));
  return visitAll(dataset, options, (record, position) => {
    const values = readers.map((keysOf, i) => {
      const [keys, by] = [keysOf(record, schemaAt(position)), parts[i]];
      if (keys.length === 1) return keys[0];
      let reason = `it has ${keys.length === 0 ? 'no value' : `${keys.length} values`} for ${typeof by === 'string' ? by : 'its label'}, and ${use} needs exactly one.`;
      if (keys.length === 0 && typeof by === 'string') {
        const condition = `${/[=!<>~"]/.test(by) ? JSON.stringify(by) : by} != null`;
        reason += ` ${listFieldsOf(record, schemaAt(position))} To leave such records out, pass --where ${shellWord(condition)}, or filter by that condition.`;
      }
      throw locate(new ArrayRecordError('BAD_INPUT', reason), position);
    });
    visit(values, position);
  });
}

function joinLabel(values: readonly string[]): string {
  return values.length === 1 ? values[0] : JSON.stringify(values);
}

/** Numbers the strata in the order in which their labels first appear. `ids` has each record's. */
async function findStrata<T>(
  dataset: Dataset<T>,
  options: LabelOptions<T>,
  origins: RecordOrigins,
  use: string,
): Promise<{ ids: Uint32Array; strata: Stratum[] }> {
  const ids = new Uint32Array(dataset.length);
  const strata: Stratum[] = [];
  const numbers = new Map<string, number>();
  await visitLabels(dataset, options, origins, use, (values, position) => {
    const label = joinLabel(values);
    if (!numbers.has(label)) numbers.set(label, strata.push({ label: values.map(keyAsText), size: 0, count: 0 }) - 1);
    ids[position] = numbers.get(label) as number;
    strata[ids[position]].size++;
  });
  return { ids, strata };
}

function checkBalance(strata: readonly Stratum[], count: number): void {
  if (count === 0) return;
  const { label = [], size = 0 } = strata.reduce<Partial<Stratum>>(
    (least, each) => (each.size < (least.size ?? Infinity) ? each : least),
    {},
  );
  if (count <= size * strata.length) return;
  const largest = size * strata.length;
  throw new RangeError(
    `The stratum ${label.map(describe).join(', ')} has ${formatCount(size, 'record')}, too few for a balanced sample of ${count} from ${strata.length} strata. The largest is ${largest} (-n ${largest}).`,
  );
}

/** The positions of a stratified sample. It holds 4 bytes for each record of the dataset while it works. */
export async function stratify<T>(
  dataset: Dataset<T>,
  count: number,
  seed: number,
  options: StratifiedOptions<T>,
  origins: RecordOrigins,
): Promise<Float64Array> {
  checkType('balanced', options.balanced, 'boolean');
  checkType('onStrata', options.onStrata, 'function');
  const { ids, strata } = await findStrata(dataset, options, origins, 'a stratified sample');
  if (options.balanced) checkBalance(strata, count);
  const sizes = strata.map(({ size }) => size);
  const slots = new Map<number, Map<number, number>>();
  for (const [slot, { stratum, member }] of firstDraws(
    sizes,
    options.balanced ? sizes.map(() => 1) : sizes,
    count,
    seed,
  ).entries()) {
    slots.set(stratum, (slots.get(stratum) ?? new Map()).set(member, slot));
    strata[stratum].count++;
  }
  const positions = new Float64Array(count);
  const seen = new Float64Array(sizes.length);
  for (let at = 0; at < ids.length; at++) {
    const member = seen[ids[at]]++;
    const slot = slots.get(ids[at])?.get(member);
    if (slot !== undefined) positions[slot] = at;
  }
  options.onStrata?.(strata);
  return positions;
}

/** Gives each record's part. `ends` has the share of the records at which each part ends, and the last is 1. */
export type Splitter = <T>(
  dataset: Dataset<T>,
  ends: readonly number[],
  seed: number,
  options: LabelOptions<T>,
  origins: RecordOrigins,
) => Promise<Uint32Array>;

export const splitStrata: Splitter = async (dataset, ends, seed, options, origins) => {
  const { ids, strata } = await findStrata(dataset, options, origins, 'a stratified split');
  const partFinders = strata.map(({ size }, stratum) => {
    const order = permutation(size, [seed, Purpose.stratifiedSplit, stratum]);
    const offset = fraction([seed, Purpose.splitOffset, stratum]);
    let member = 0;
    return (): number => {
      const slot = order(member++);
      return ends.findIndex((end) => slot < Math.floor(end * size + offset));
    };
  });
  return ids.map((stratum) => partFinders[stratum]());
};

/** There may be as many groups as records, so they are told apart by their hashes. */
export const splitGroups: Splitter = async (dataset, ends, seed, options, origins) => {
  const { length } = dataset;
  const [hashes, all] = [new BigUint64Array(length), new HashSet()];
  await visitLabels(dataset, options, origins, 'a grouped split', (values, position) => {
    hashes[position] = hash64(joinLabel(values));
    all.add(hashes[position]);
  });
  const [ids, sizes, inOrder] = [0, 1, 2].map(() => new Uint32Array(length));
  let groups = 0;
  for (let at = 0; at < length; at++) {
    ids[at] = all.indexOf(hashes[at]);
    if (sizes[ids[at]]++ === 0) inOrder[groups++] = ids[at];
  }
  const [order, parts] = [permutation(groups, [seed, Purpose.groups]), new Uint32Array(length)];
  for (let i = 0, before = 0; i < groups; i++) {
    const id = inOrder[order(i)];
    parts[id] = ends.findIndex((end) => before + sizes[id] / 2 < end * length);
    before += sizes[id];
  }
  return ids.map((id) => parts[id]);
};
