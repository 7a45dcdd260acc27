import { formatBytes, formatCount } from '../base/text.js';
import type { Progress } from '../tools/progress.js';

const REDRAW_MS = 100;
const BAR_WIDTH = 20;
const ERASE_LINE = '\r\x1b[K';

function describe({ records, bytes, totalBytes }: Progress, seconds: number): string {
  const parts = [...(records > 0 ? [formatCount(records, 'record')] : []), `${formatBytes(bytes / seconds)}/s`];
  if (!totalBytes) return [formatBytes(bytes), ...parts].join('  ');
  const share = Math.min(1, bytes / totalBytes);
  const bar = '#'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
  const left = share > 0 ? [`${Math.ceil((seconds * (1 - share)) / share)} s left`] : [];
  return [`[${bar}] ${String(Math.floor(100 * share)).padStart(3)}%`, ...parts, ...left].join('  ');
}

/** Runs `work` with a bar on standard error, if that is a terminal, and erases the bar after. */
export async function withProgressBar<T>(work: (onProgress: (progress: Progress) => void) => Promise<T>): Promise<T> {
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
