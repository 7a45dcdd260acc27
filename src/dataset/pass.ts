// What the calls that read every record of a dataset share.

import { checkSignal, checkType } from '../base/options.js';
import type { Schema } from '../rows/schema.js';
import type { Dataset, PassOptions } from './dataset.js';

/** What the files know of the record at a position. */
export interface RecordOrigins {
  /** Adds the file and the record number to an error. */
  locate(error: unknown, position: number): unknown;
  schemaAt(position: number): Schema | undefined;
}

export const PASS_KEYS = ['signal', 'onProgress'];

/** Checks the options, and returns the function to call after each batch with the number of records so far. */
export function passReporter({ signal, onProgress }: PassOptions, totalRecords: number): (records: number) => void {
  checkType('onProgress', onProgress, 'function');
  checkSignal(signal)?.throwIfAborted();
  return (records) => {
    onProgress?.({ records, totalRecords });
    signal?.throwIfAborted();
  };
}

export async function visitAll<T>(
  dataset: Dataset<T>,
  options: PassOptions,
  visit: (record: T, position: number) => void,
): Promise<void> {
  const report = passReporter(options, dataset.length);
  let position = 0;
  for await (const records of dataset.batches()) {
    for (const record of records) visit(record, position++);
    report(position);
  }
}

/** The positions at which `marks` has `value`. */
export function positionsWith(marks: Uint8Array | Uint32Array, value: number): Uint32Array {
  let count = 0;
  for (let at = 0; at < marks.length; at++) if (marks[at] === value) count++;
  const positions = new Uint32Array(count);
  for (let at = 0, next = 0; next < count; at++) if (marks[at] === value) positions[next++] = at;
  return positions;
}
