import { ArrayRecordError, withPath } from '../base/errors.js';
import { formatCount } from '../base/text.js';

const REMEDY = ' `arrayrecord verify` lists all damage, and `arrayrecord recover` saves the rest.';

/** A damaged byte range of a file, and the records in it. */
export interface Damage {
  /** The first byte. */
  start: number;
  /** The byte after the last. For what is missing from the end of a file, both are the file's size. */
  end: number;
  /** The position of the first record affected; `null` if there is none, or it cannot be known. */
  firstRecord: number | null;
  /** How many records are affected. 0 for damage to an index or to padding; `null` if it cannot be known. */
  records: number | null;
  reason: string;
}

/** Adds `next` to a list in file order. It extends the last entry if the two adjoin and are alike. */
export function addDamage(list: Damage[], next: Damage): void {
  const last = list.at(-1);
  const kind = ({ records }: Damage): number | null => (records === null ? null : Math.sign(records));
  if (!last || last.end !== next.start || last.reason !== next.reason || kind(last) !== kind(next)) {
    list.push(next);
    return;
  }
  last.end = next.end;
  if (last.records !== null) last.records += next.records ?? 0;
}

/** Like `withPath`, but it also adds advice on `verify` and `recover` to a `CORRUPT` error. */
export function withRemedy(error: unknown, path: string): unknown {
  if (!(error instanceof ArrayRecordError) || error.code !== 'CORRUPT' || error.reason.includes('recover`'))
    return withPath(error, path);
  const { offset, record, cause } = error;
  return new ArrayRecordError('CORRUPT', error.reason + REMEDY, { path, offset, record, cause });
}

/** An error's reason in the short form that `Damage.reason` has. */
export function damageReason({ reason }: ArrayRecordError): string {
  return reason.replace(REMEDY, '').replace(/^the file is damaged: |\.$/g, '');
}

function recordsIn({ firstRecord, records }: Damage): string {
  if (records === 0) return 'no records';
  if (firstRecord === null)
    return records === null
      ? 'an unknown number of records'
      : `${formatCount(records, 'record')} at an unknown position`;
  if (records === null) return `an unknown number of records from ${firstRecord} on`;
  return records === 1 ? `record ${firstRecord}` : `records ${firstRecord}-${firstRecord + records - 1}`;
}

/** Describes damage in one line. Its ranges of bytes and of records are inclusive. */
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
