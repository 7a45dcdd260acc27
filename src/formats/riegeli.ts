// Google's record format, of which ArrayRecord is a special case: the same chunks, and no index.

import { startsWith } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import type { Bytes } from '../base/host.js';
import { splitWrapper } from '../compress/wrappers.js';
import { ChunkType, Field, SIGNATURE_SIZE } from '../container/chunk.js';
import { damageReason } from '../container/damage.js';
import { signature } from '../container/identify.js';
import { viewsOf } from '../container/records.js';
import { splitShardSuffix } from '../location/shard-names.js';
import { borrowSource, fetchRange, type Source } from '../storage/source.js';
import { CUT_SHORT, holdsRecords, recordsOf, type WalkStep, walk } from '../walk/walker.js';
import { hasPostscript, hasSignature } from './array-record.js';
import type { Format, Input, ParseEvent, ReadContext } from './common/format.js';
import { seekableContent } from './common/input.js';

const EXTENSION = /\.riegeli(-\d+)?$/i;

/** `origin` is where the file that the step belongs to begins. */
function* contentOf(step: WalkStep, origin: number, maxRecordBytes: number): Generator<ParseEvent> {
  const place = { start: origin + step.begin, end: origin + step.end };
  const count = !step.header || step.fault === CUT_SHORT ? null : holdsRecords(step) ? step.header.records : 0;
  if (step.fault) {
    // A broken block header within a whole chunk costs none of its records.
    const code = step.fault === CUT_SHORT ? 'INCOMPLETE' : 'CORRUPT';
    yield { code, ...place, records: step.data ? 0 : count, reason: step.fault };
  }
  if (!step.data) return;
  if (!holdsRecords(step)) {
    if (step.header.records === 0) return;
    const reason = `a chunk is of an unknown type (${step.header.type}).`;
    throw new ArrayRecordError('UNSUPPORTED', reason, { offset: place.start });
  }
  const records: Bytes[] = [];
  try {
    viewsOf(recordsOf(step, maxRecordBytes), records);
  } catch (error) {
    if (!(error instanceof ArrayRecordError) || error.code !== 'CORRUPT') throw error;
    return yield { code: 'CORRUPT', ...place, records: count, reason: damageReason(error) };
  }
  yield { records };
}

async function beginsFile(source: Source, at: number): Promise<boolean> {
  return (
    at + SIGNATURE_SIZE <= source.size && startsWith(await fetchRange(source, [at, at + SIGNATURE_SIZE]), signature())
  );
}

/** Reads the file at `origin`. Returns the start of a concatenated file after it, or else the total size. */
async function* readFile(
  source: Source,
  origin: number,
  input: Input,
  context: ReadContext,
): AsyncGenerator<ParseEvent, number> {
  for await (const steps of walk(borrowSource(source, origin))) {
    for (const step of steps) {
      if (!step.header && step.begin > 0 && (await beginsFile(source, origin + step.begin))) return origin + step.begin;
      if (!input.wrapper) input.consumed = origin + step.end;
      yield* contentOf(step, origin, context.maxRecordBytes);
    }
  }
  return source.size;
}

export const riegeli: Format = {
  summary: 'a record of a Riegeli file',
  extensions: EXTENSION,
  checksum: 'highwayhash',

  /** An ArrayRecord file that was cut short is a Riegeli file too, and must not pass for a whole one. */
  async recognises(input: Input): Promise<boolean> {
    if (!hasSignature(input)) return false;
    const hasMetadata = input.head[SIGNATURE_SIZE + Field.type] === ChunkType.metadata;
    const isOurs =
      input.head[SIGNATURE_SIZE + Field.type] === ChunkType.padding && input.head[SIGNATURE_SIZE + 40] !== 0;
    return (
      !isOurs &&
      (hasMetadata || EXTENSION.test(splitShardSuffix(splitWrapper(input.name).stem).stem)) &&
      !(await hasPostscript(input))
    );
  },

  async *read(input: Input, context: ReadContext): AsyncGenerator<ParseEvent> {
    const source = await seekableContent(input);
    try {
      for (let origin = 0; origin < source.size; ) origin = yield* readFile(source, origin, input, context);
    } finally {
      await source.close();
    }
  },
};
