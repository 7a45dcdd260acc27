// Which reads share a request.

/** Reading across a gap of this size is always cheaper than another request. */
const CLOSE_GAP = 32 * 1024;
/** A gap up to this size is read across where that spares a batch a further round of requests. */
const FAR_GAP = 256 * 1024;
/** One connection is slow, so more than this is better fetched in several. */
export const LARGEST_REQUEST = 4 << 20;

export interface Wanted {
  begin: number;
  end: number;
}

export interface Run<W> extends Wanted {
  /** In the order of their beginnings. They may overlap. */
  reads: W[];
}

export function runsOf<W extends Wanted>(reads: readonly W[], maxRequests: number): Run<W>[] {
  const sorted = reads.toSorted((a, b) => a.begin - b.begin);
  const gaps = sorted
    .slice(1)
    .map((read, i) => read.begin - sorted[i].end)
    .sort((a, b) => b - a);
  const widest = Math.max(CLOSE_GAP, Math.min(FAR_GAP, gaps[maxRequests - 1] ?? 0));
  const runs: Run<W>[] = [];
  for (const read of sorted) {
    const run = runs.at(-1);
    if (run && read.begin - run.end <= widest && read.end - run.begin <= LARGEST_REQUEST) {
      run.end = Math.max(run.end, read.end);
      run.reads.push(read);
    } else runs.push({ begin: read.begin, end: read.end, reads: [read] });
  }
  return runs;
}
