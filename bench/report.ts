// The results as Markdown tables, in the form that docs/performance.md has them.
import { formatSpread, type Spread } from './measure.js';
import type { Check } from './own-checks.js';
import type { CellResult } from './peer-cells.js';

export type CheckResult = Omit<Check, 'measure'> & { value: Spread };

function row(...cells: string[]): string {
  return `| ${cells.join(' | ')} |`;
}

function head(...cells: string[]): string {
  return `${row(...cells)}\n|${'---|'.repeat(cells.length)}`;
}

function judged(value: Spread | undefined, least: number | undefined): string {
  if (!value) return '';
  return least === undefined
    ? formatSpread(value)
    : `${formatSpread(value)}, ${value.median >= least ? 'meets' : '**misses**'} ${least}`;
}

export const CELLS_HEAD = head(
  'Work',
  'Ours, records/s',
  "To Google's, as documented",
  "To Google's best",
  'To Bagz',
  'To the limit',
  "On Google's file",
  'First pass',
);

export function cellRow({
  name,
  rate,
  toDocumented,
  toGoogle,
  toBagz,
  toLimit,
  targets,
  onTheirFile,
  firstPass,
}: CellResult): string {
  const theirs = [onTheirFile?.toDocumented, onTheirFile?.toGoogle, onTheirFile?.toBagz];
  return row(
    name,
    Number(rate.toPrecision(3)).toLocaleString('en-US'),
    judged(toDocumented, targets.google),
    judged(toGoogle, targets.google),
    judged(toBagz, targets.bagz),
    toLimit?.median.toFixed(2) ?? '',
    theirs.flatMap((ratio) => (ratio ? [ratio.median.toFixed(1)] : [])).join(' / '),
    firstPass.median.toFixed(1),
  );
}

export const CHECKS_HEAD = head('Measure', 'Result', 'Target');

export function checkRow({ name, value, target }: CheckResult): string {
  if (!target) return row(name, formatSpread(value), '');
  const [met, bound] =
    'least' in target
      ? [value.median >= target.least, `${target.least} or more`]
      : [value.median <= target.most, `${target.most} or less`];
  return row(name, formatSpread(value), `${met ? 'meets' : '**misses**'} ${bound}`);
}
