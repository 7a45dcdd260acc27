import type { Progress } from '../base/options.js';
import { formatBytes, formatCount } from '../base/text.js';

const REDRAW_MS = 100;
const BAR_WIDTH = 20;
const ERASE_LINE = '\r\x1b[K';

/** Work that is measured in records has `totalRecords`, and no bytes. */
type Shown = Progress & { totalRecords?: number };

export function byRecords(
  show: (progress: Shown) => void,
): (progress: { records: number; totalRecords: number }) => void {
  return (progress) => show({ ...progress, bytes: 0, totalBytes: undefined });
}

function describe({ records, bytes, totalBytes, totalRecords }: Shown, seconds: number): string {
  const parts = [
    ...(records > 0 ? [formatCount(records, 'record')] : []),
    ...(bytes > 0 ? [`${formatBytes(bytes / seconds)}/s`] : []),
  ];
  const total = totalRecords ?? totalBytes;
  if (!total) return [formatBytes(bytes), ...parts].join('  ');
  const share = Math.min(1, (totalRecords ? records : bytes) / total);
  const bar = '#'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
  const left = share > 0 ? [`${Math.ceil((seconds * (1 - share)) / share)} s left`] : [];
  return [`[${bar}] ${String(Math.floor(100 * share)).padStart(3)}%`, ...parts, ...left].join('  ');
}

/** Runs `work` with a bar on standard error, if that is a terminal, and erases the bar after. */
export async function withProgressBar<T>(work: (onProgress: (progress: Shown) => void) => Promise<T>): Promise<T> {
  const { stderr } = process;
  const started = performance.now();
  let drawn = -Infinity;
  try {
    return await work((progress) => {
      const now = performance.now();
      if (!stderr.isTTY || now - drawn < REDRAW_MS) return;
      drawn = now;
      stderr.write(ERASE_LINE + describe(progress, (now - started) / 1000).slice(0, (stderr.columns || 80) - 1));
    });
  } finally {
    if (drawn > 0) stderr.write(ERASE_LINE);
  }
}
