// Outputs that are still open when the process ends get a warning. Holding them also keeps the
// garbage collector from closing their files.
import { printable } from '../base/text.js';

const unfinished = new Map<{ name: string }, string>();

function report(): void {
  for (const [{ name }, remains] of unfinished) {
    process.stderr.write(
      `ArrayRecordWarning: ${printable(`${name} was never closed, so it was not published. ${remains}`)}\n`,
    );
  }
}

/** `remains` says what would be left of it. */
export function markUnfinished(sink: { name: string }, remains: string): void {
  if (unfinished.size === 0) process.on('exit', report);
  unfinished.set(sink, remains);
}

/** Gives false if it was finished before. */
export function markFinished(sink: { name: string }): boolean {
  const wasOpen = unfinished.delete(sink);
  if (unfinished.size === 0) process.off('exit', report);
  return wasOpen;
}
