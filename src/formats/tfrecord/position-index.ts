import { ArrayRecordError } from '../../base/errors.js';
import { checkRunOptions, type RunOptions } from '../../base/progress.js';
import { ADVICE, HEAD_SIZE, identify } from '../../container/identify.js';
import { isPlainTfRecord } from '../../dataset/shard.js';
import { openSource } from '../../location/open.js';
import { createSink, toTarget } from '../../location/output.js';
import { POSITION_INDEX } from '../../location/patterns.js';
import { fetchRange } from '../../storage/reads.js';
import type { Target } from '../../storage/remote/address.js';
import { streamSink } from '../../storage/sink.js';
import type { Source } from '../../storage/source.js';
import { STANDARD_STREAM } from '../common/input.js';
import { indexBeside, readIndex, writeIndex } from './index-file.js';
import { findPositions } from './positions.js';

async function refuseOthers(source: Source): Promise<void> {
  if (await isPlainTfRecord(source)) return;
  const kind = identify(await fetchRange(source, [0, Math.min(source.size, HEAD_SIZE)]));
  if (kind === 'riegeli') throw new TypeError(`${source.name} has an index of its own. For a key index, pass --key.`);
  const reason = `a position index is for a plain TFRecord file, and ${ADVICE[kind].replace(/, not an ArrayRecord file/, '')}`;
  throw new ArrayRecordError('BAD_INPUT', reason, { path: source.name });
}

/** Writes the position index of a TFRecord file, unless a current one is there. By default it goes beside the file. */
export async function writePositionIndex(
  file: Target,
  { output: stated, rebuild = false, ...run }: RunOptions & { output?: string; rebuild?: boolean },
): Promise<{ path: string; records: number }> {
  const output = stated === undefined ? indexBeside(file) : toTarget(stated);
  const path = `${output}`;
  const step = checkRunOptions(run);
  const source = await openSource(file, 4, run.signal);
  try {
    await refuseOthers(source);
    const stored = output === STANDARD_STREAM ? 'absent' : await readIndex(output, source);
    if (stored === 'foreign' && !POSITION_INDEX.test(path)) {
      throw new ArrayRecordError(
        'BAD_INPUT',
        'this file is no position index, and will not be replaced by one. Name another.',
        { path },
      );
    }
    if (stored instanceof Float64Array && !rebuild) return { path, records: stored.length - 1 };
    const offsets = await findPositions(source, (bytes, records) => step({ records, bytes, totalBytes: source.size }));
    await writeIndex(
      output === STANDARD_STREAM ? streamSink(process.stdout, path) : await createSink(output, true),
      offsets,
    );
    return { path, records: offsets.length - 1 };
  } finally {
    await source.close();
  }
}
