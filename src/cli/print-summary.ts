// Prints what `info --fields` finds.

import { formatCount, formatShare } from '../base/text.js';
import type { Distribution, FieldSummary, FieldsReport } from '../inspect/field-summary.js';

const BARS = '▁▂▃▄▅▆▇█';

function distributionLine(label: string, distribution: Distribution | undefined): string[] {
  if (!distribution) return [];
  const { min, median, max, histogram } = distribution;
  const most = Math.max(...histogram);
  const bars = histogram
    .map((count) => (count === 0 ? ' ' : BARS[Math.ceil((BARS.length * count) / most) - 1]))
    .join('');
  return [
    `  ${label.padEnd(10)} ${min === max ? min : `${min} to ${max}, median ${median}${process.stdout.isTTY ? `  |${bars}|` : ''}`}`,
  ];
}

function summaryLines({ name, type, missing, range, commonest, lengths }: FieldSummary): string[] {
  const values = commonest?.map(
    ({ value, share }) => `${type.includes('string') ? JSON.stringify(value) : value} ${formatShare(share)}`,
  );
  return [
    `${name}: ${type}, ${formatShare(missing)} missing`,
    ...distributionLine('range', range),
    ...(values ? [`  commonest  ${values.join(', ')}`] : []),
    ...distributionLine('length', lengths),
  ];
}

export function fieldsReportLines({ read, of, seed, unreadable, hasMoreFields, fields }: FieldsReport): string[] {
  const records = formatCount(of, 'record');
  return [
    seed === undefined
      ? `The fields of all ${records}:`
      : `The fields in a sample of ${read.toLocaleString('en-US')} of ${records}, with the seed ${seed}:`,
    ...fields.flatMap(summaryLines),
    ...(hasMoreFields ? ['There are more fields, which are not listed.'] : []),
    ...(unreadable > 0 ? [`No fields: ${formatCount(unreadable, 'record')}, neither Examples nor JSON objects.`] : []),
  ];
}
