// What `bench` and `tune` share.

import { InvalidArgumentError, Option } from 'commander';
import { type ChartRow, chartOf } from '../inspect/chart.js';
import { withProgressBar } from './output.js';

export function chartOption(): Option {
  return new Option(
    '--chart <file.svg>',
    'draw sequential against random reads, replacing the file if it exists',
  ).argParser((name) => {
    if (/\.svg$/i.test(name)) return name;
    throw new InvalidArgumentError('Expected a name that ends with .svg.');
  });
}

export async function writeChart(path: string, title: string, rows: readonly ChartRow[]): Promise<void> {
  const { openOutput, toPathOrAddress } = await import('../location/output.js');
  const sink = await openOutput(toPathOrAddress(path), true);
  try {
    await sink.write([Buffer.from(chartOf(title, rows))]);
    await sink.publish();
  } catch (error) {
    await sink.discard();
    throw error;
  }
}

export function withShareBar<T>(work: (onShare: (share: number) => void) => Promise<T>): Promise<T> {
  return withProgressBar((show) => work((share) => show({ records: 0, bytes: 0, totalBytes: undefined, share })));
}

export function wholeRate(rate: number): string {
  return Number(rate.toPrecision(3)).toLocaleString('en-US');
}

/** Lines of a table. The first `textColumns` are aligned left, and the others right. */
export function alignColumns(rows: readonly string[][], textColumns: number): string[] {
  const widths = rows[0].map((_, i) => Math.max(...rows.map((row) => row[i].length)));
  return rows.map((row) =>
    row.map((cell, i) => (i < textColumns ? cell.padEnd(widths[i]) : cell.padStart(widths[i]))).join('   '),
  );
}
