import { checkInteger, checkKeys } from '../base/options.js';
import { copyRecords, pushViews } from '../format/records.js';
import type { Container } from './container.js';
import type { Lifetime } from './lifetime.js';
import { Scan } from './scan.js';
import { checkOnDamage, type OnDamage, Skipper } from './skipping.js';

export interface BatchOptions {
  /** The first position. Default 0. */
  start?: number;
  /** The position after the last. Default `length`. */
  end?: number;
  /** Records in each batch but the last. By default, whatever was decoded together: about a megabyte at most. */
  size?: number;
  /** Overrides the reader's option of that name. */
  onDamage?: OnDamage;
}

interface BatchRange {
  start: number;
  end: number;
  size: number | undefined;
  onDamage: OnDamage;
}

export function checkBatchOptions(options: BatchOptions, length: number, standard: OnDamage): BatchRange {
  checkKeys('batches', options, ['start', 'end', 'size', 'onDamage']);
  const start = checkInteger('start', options.start ?? 0, 0, length);
  const end = checkInteger('end', options.end ?? length, start, length);
  const size = options.size === undefined ? undefined : checkInteger('size', options.size, 1);
  return { start, end, size, onDamage: checkOnDamage(options.onDamage ?? standard) };
}

/** Cuts a scan into the batches that the caller asked for. No two batches share a buffer. */
export async function* readBatches(
  container: Container,
  lifetime: Lifetime,
  { start, end, size, onDamage }: BatchRange,
): AsyncGenerator<Uint8Array[]> {
  const { groupSize } = container.shape;
  const step = Math.ceil((size ?? 1) / groupSize);
  const scan = new Scan(container, Math.floor(start / groupSize), Math.ceil(end / groupSize), { step });
  const skipper = new Skipper(onDamage);
  try {
    let batch: Uint8Array[] = [];
    for (let position = start; position < end; ) {
      const stretch = await lifetime.track(() => scan.next());
      if (!stretch) break;
      if ('error' in stretch) {
        const next = Math.min(end, stretch.first + groupSize);
        skipper.skip(stretch, position, next - position);
        position = next;
        continue;
      }
      skipper.report();
      const stop = Math.min(end - stretch.first, stretch.offsets.length - 1);
      let at = position - stretch.first;
      const shared = size !== undefined && stop - at > size - batch.length;
      while (at < stop) {
        lifetime.check();
        const count = Math.min(stop - at, (size ?? Infinity) - batch.length);
        if (shared) pushViews(copyRecords(stretch, at, at + count), 0, count, batch);
        else pushViews(stretch, at, at + count, batch);
        at += count;
        position += count;
        if (size !== undefined && batch.length < size) continue;
        yield batch;
        batch = [];
      }
    }
    skipper.report();
    if (batch.length > 0) yield batch;
  } finally {
    scan.stop();
    skipper.finish(container.source.name);
  }
}
