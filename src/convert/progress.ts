// The progress of a conversion, over all its passes.

import { ignore } from '../base/async.js';
import type { Progress } from '../base/options.js';

export interface ProgressTracker {
  /** The bytes of the inputs that have been read to their end, in this pass and earlier ones. */
  progress: Progress;
  step(progress: Progress): void;
}

/** About this much of a conversion's time goes to dividing a spool into shards. */
const DIVIDING_SHARE = 1 / 3;

/** Counts progress, and tells no one. */
export function silentTracker(): ProgressTracker {
  return { step: ignore, progress: { records: 0, bytes: 0, totalBytes: undefined } };
}

/** If the output `spools`, work remains after the last byte is read, so each report also has the `share` of all work. */
export function trackProgress(
  report: (progress: Progress) => void,
  totalBytes: number | undefined,
  spools: boolean,
): { tracker: ProgressTracker; onDivided?: (share: number) => void } {
  const progress = { records: 0, bytes: 0, totalBytes };
  if (!spools) return { tracker: { step: report, progress } };
  let last: Progress = progress;
  const readingShare = 1 - DIVIDING_SHARE;
  const step = (now: Progress): void => {
    last = now;
    report(now.totalBytes ? { ...now, share: readingShare * Math.min(1, now.bytes / now.totalBytes) } : now);
  };
  const onDivided = (share: number): void => report({ ...last, share: 1 - DIVIDING_SHARE * (1 - share) });
  return { tracker: { step, progress }, onDivided };
}
