// The results as Markdown tables, in the form that docs/performance.md has them.
import { formatRatio, formatSpread, type Spread } from './measure.js';
import type { CellResult, Comparison } from './peer-comparisons.js';
import type { Check } from './self-comparisons.js';

export type CheckResult = Omit<Check, 'measure'> & { value: Spread };

function row(...cells: string[]): string {
  return `| ${cells.join(' | ')} |`;
}

function head(...cells: string[]): string {
  return `${row(...cells)}\n|${'---|'.repeat(cells.length)}`;
}

function ratios(comparison: Comparison | undefined): string {
  const { toGoogle, toBagz } = comparison ?? {};
  return [toGoogle, toBagz].flatMap((ratio) => (ratio ? [formatRatio(ratio.median)] : [])).join(' / ');
}

export const CELLS_HEAD = head(
  'Work',
  'Records a second',
  'To Google',
  'To Bagz',
  'Packed',
  'Released',
  "On Google's file",
  'First pass',
);

export function cellRow({ name, plain, packedRead, released, onTheirFile }: CellResult): string {
  return row(
    name,
    Number(plain.rate.toPrecision(3)).toLocaleString('en-US'),
    formatSpread(plain.toGoogle),
    plain.toBagz ? formatSpread(plain.toBagz) : '',
    ratios(packedRead),
    ratios(released),
    ratios(onTheirFile),
    formatRatio(plain.firstPass.median),
  );
}

export const CHECKS_HEAD = head('Measure', 'Result');

export function checkRow({ name, value }: CheckResult): string {
  return row(name, formatSpread(value));
}
