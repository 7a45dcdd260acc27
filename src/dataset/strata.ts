// Stratified sampling, as spec/sampling.md defines it.

import { ArrayRecordError } from '../base/errors.js';
import { checkSignal, checkType } from '../base/options.js';
import { listFieldsOf } from '../rows/fields.js';
import { keysReader } from '../rows/keys.js';
import type { Schema } from '../rows/schema.js';
import type { Dataset, StratifiedOptions } from './dataset.js';
import { fraction, Purpose, permutation } from './permutation.js';

/** What the files know of the record at a position. */
interface RecordOrigins {
  /** Adds the file and the record number to an error. */
  locate(error: unknown, position: number): unknown;
  schemaAt(position: number): Schema | undefined;
}

interface Draw {
  priority: number;
  stratum: number;
  /** Which of the stratum's records, in the dataset's order. */
  member: number;
}

/** The first `count` draws. A stratum's draws are evenly spaced from a random start, so any prefix is proportional. */
function firstDraws(sizes: readonly number[], count: number, seed: number): Draw[] {
  const total = sizes.reduce((sum, size) => sum + size, 0);
  // Up to this priority, each stratum is less than one draw short of its share, so there are at least `count` draws.
  const reach = (count + sizes.length) / total;
  const draws = sizes.flatMap((size, stratum) => {
    const offset = fraction([seed, Purpose.offset, stratum]);
    const length = Math.min(size, Math.ceil(reach * size) + 1);
    return Array.from({ length }, (_, k) => ({ priority: (k + offset) / size, stratum, member: k }));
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

/** The positions of a stratified sample. It holds 4 bytes for each record of the dataset while it works. */
export async function stratify<T>(
  dataset: Dataset<T>,
  count: number,
  seed: number,
  { by, signal, onProgress }: StratifiedOptions<T>,
  { locate, schemaAt }: RecordOrigins,
): Promise<Float64Array> {
  checkType('onProgress', onProgress, 'function');
  checkSignal(signal)?.throwIfAborted();
  const keysOf = keysReader('by', by);
  const ids = new Uint32Array(dataset.length);
  const labels = new Map<string, { id: number; size: number }>();
  let position = 0;
  for await (const records of dataset.batches()) {
    for (const record of records) {
      const keys = keysOf(record, schemaAt(position));
      if (keys.length !== 1) {
        const what = `it has ${keys.length === 0 ? 'no value' : `${keys.length} values`} for ${typeof by === 'string' ? by : 'its label'}`;
        const fields =
          keys.length === 0 && typeof by === 'string' ? ` ${listFieldsOf(record, schemaAt(position))}` : '';
        throw locate(
          new ArrayRecordError('BAD_INPUT', `${what}, and a stratified sample needs exactly one.${fields}`),
          position,
        );
      }
      const label = labels.get(keys[0]) ?? { id: labels.size, size: 0 };
      if (label.size++ === 0) labels.set(keys[0], label);
      ids[position++] = label.id;
    }
    onProgress?.({ records: position, totalRecords: dataset.length });
    signal?.throwIfAborted();
  }

  // Strata are numbered in the order in which their labels first appear.
  const sizes = Array.from(labels.values(), (label) => label.size);
  const slots = new Map<number, Map<number, number>>();
  for (const [slot, { stratum, member }] of firstDraws(sizes, count, seed).entries()) {
    slots.set(stratum, (slots.get(stratum) ?? new Map()).set(member, slot));
  }
  const positions = new Float64Array(count);
  const seen = new Float64Array(sizes.length);
  for (let at = 0; at < ids.length; at++) {
    const member = seen[ids[at]]++;
    const slot = slots.get(ids[at])?.get(member);
    if (slot !== undefined) positions[slot] = at;
  }
  return positions;
}
