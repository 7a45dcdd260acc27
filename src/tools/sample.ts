import { existsSync } from 'node:fs';
import { ArrayRecordError } from '../base/errors.js';
import type { Dataset } from '../dataset/dataset.js';
import { openOutput } from './output.js';
import { Destination, type OutputOptions, type WriteResult } from './record-output.js';

/** Writes a sample. `how` goes into the metadata. With `withPositions`, `OUTPUT.positions` lists where each record came from. */
export async function writeSample(
  sample: Dataset,
  output: string,
  how: Record<string, string>,
  { withPositions, signal, ...options }: OutputOptions & { withPositions?: boolean; signal?: AbortSignal },
): Promise<WriteResult> {
  const listPath = `${output}.positions`;
  if (withPositions && output === '-') throw new TypeError('To print records with their positions, leave out `-o -`.');
  if (!withPositions && options.force && existsSync(listPath)) {
    const reason = 'this lists the positions of the earlier sample. Remove it, or pass --with-index to replace it.';
    throw new ArrayRecordError('IO', reason, { path: listPath });
  }
  const destination = new Destination(output, options);
  const list = withPositions ? await openOutput(listPath, options.force ?? false, { bytes: 0 }) : undefined;
  try {
    for (let start = 0; list && start < sample.length; start += 65_536) {
      const lines = Array.from(
        { length: Math.min(65_536, sample.length - start) },
        (_, i) => `${sample.sourceIndex(start + i)}\n`,
      );
      await list.write([Buffer.from(lines.join(''))]);
    }
    const result = await destination.fill(sample.batches(), how, signal);
    await list?.publish();
    return result;
  } catch (error) {
    await list?.discard();
    throw error;
  }
}
