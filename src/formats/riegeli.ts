// Google's record format, of which ArrayRecord is a special case: the same chunks, and no index.

import { ArrayRecordError } from '../base/errors.js';
import { warn } from '../base/text.js';
import { splitWrapper } from '../compress/wrappers.js';
import { CHUNK_HEADER_SIZE } from '../container/blocks.js';
import { ChunkType, Field, SIGNATURE_SIZE } from '../container/chunk.js';
import { damageReason } from '../container/damage.js';
import { ExtraType, payloadOf } from '../container/extras.js';
import { type Records, viewsOf } from '../container/records.js';
import { splitShardSuffix } from '../location/shard-names.js';
import { searchWalk } from '../walk/search-walker.js';
import { asTrailer } from '../walk/trailer.js';
import { CUT_SHORT, holdsRecords, recordsOf, type WalkStep } from '../walk/walker.js';
import { hasPostscript, hasSignature } from './array-record.js';
import type { Format, Input, ParseEvent, ReadContext } from './common/format.js';
import { seekableContent } from './common/input.js';

const EXTENSION = /\.riegeli(-\d+)?$/i;

interface WalkState {
  /** Set from our preamble until the footer or postscript. A file that ends while it is set was cut short. */
  expectsIndex: boolean;
}

function* eventsOf(step: WalkStep, state: WalkState, maxRecordBytes: number): Generator<ParseEvent> {
  const place = { start: step.begin, end: step.end };
  const count = !step.header || step.fault === CUT_SHORT ? null : holdsRecords(step) ? step.header.records : 0;
  if (step.fault) {
    // A broken block header within a whole chunk costs none of its records.
    const code = step.fault === CUT_SHORT ? 'INCOMPLETE' : 'CORRUPT';
    state.expectsIndex &&= code === 'CORRUPT';
    yield { code, ...place, records: step.data ? 0 : count, reason: step.fault };
  }
  if (!step.data) return;
  if (!holdsRecords(step)) {
    state.expectsIndex ||= payloadOf(step.data, ExtraType.preamble) !== undefined;
    if (step.header.records === 0) return;
    const reason = `a chunk is of an unknown type (${step.header.type}).`;
    throw new ArrayRecordError('UNSUPPORTED', reason, { offset: place.start });
  }
  let records: Records;
  try {
    records = recordsOf(step, maxRecordBytes);
  } catch (error) {
    if (!(error instanceof ArrayRecordError) || error.code !== 'CORRUPT') throw error;
    return yield { code: 'CORRUPT', ...place, records: count, reason: damageReason(error) };
  }
  if (asTrailer(step, records)) state.expectsIndex = false;
  else yield { records: viewsOf(records) };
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
      input.head[SIGNATURE_SIZE + Field.type] === ChunkType.padding &&
      input.head[SIGNATURE_SIZE + CHUNK_HEADER_SIZE] !== 0;
    return (
      !isOurs &&
      (hasMetadata || EXTENSION.test(splitShardSuffix(splitWrapper(input.name).stem).stem)) &&
      !(await hasPostscript(input))
    );
  },

  async *read(input: Input, context: ReadContext): AsyncGenerator<ParseEvent> {
    const source = await seekableContent(input);
    try {
      const state = { expectsIndex: false };
      for await (const steps of searchWalk(source)) {
        for (const step of steps) {
          if (!input.wrapper) input.consumed = step.end;
          yield* eventsOf(step, state, context.maxRecordBytes);
        }
      }
      if (state.expectsIndex)
        warn(`${input.name} is an ArrayRecord file that ends without an index, so more records may have followed.`);
    } finally {
      await source.close();
    }
  },
};
