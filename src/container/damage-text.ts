import { formatCount } from '../base/text.js';
import type { Damage } from './damage.js';

function recordsIn({ firstRecord, records }: Damage): string {
  if (records === 0) return 'no records';
  if (firstRecord === null)
    return records === null
      ? 'an unknown number of records'
      : `${formatCount(records, 'record')} at an unknown position`;
  if (records === null) return `an unknown number of records from ${firstRecord} on`;
  return records === 1 ? `record ${firstRecord}` : `records ${firstRecord}-${firstRecord + records - 1}`;
}

/** One line for people. Both of its ranges are inclusive. */
export function describeDamage(damage: Damage): string {
  const { start, end, reason } = damage;
  return `${start === end ? `at byte ${start}` : `bytes ${start}-${end - 1}`}, ${recordsIn(damage)}: ${reason}`;
}

/** How many records a list of damage comes to. */
export function describeLoss(list: readonly Damage[]): string {
  const known = list.reduce((sum, { records }) => sum + (records ?? 0), 0);
  if (list.every(({ records }) => records !== null)) return formatCount(known, 'record');
  return known > 0 ? `at least ${formatCount(known, 'record')}` : 'an unknown number of records';
}
