import { ignore } from '../base/async.js';
import { SIGNATURE_SIZE } from '../container/chunk.js';
import type { Damage } from '../container/damage.js';
import { identify } from '../container/identify.js';
import { endsWithPostscript, type Layout, readLayout, readLink } from '../container/layout.js';
import { countOf, type PackedRecords, viewsOf } from '../container/records.js';
import { sourceAsLocation } from '../location/open.js';
import { openReader } from '../reader/reader.js';
import { runReads } from '../storage/source.js';
import { type ContainerWriter, writerOn } from '../writer/container-writer.js';
import type { Format, Input, ParseEvent, ParseFault, ReadContext, RecordOutput } from './common/format.js';
import { seekableContent } from './common/input.js';

export function outputOn(writer: ContainerWriter): RecordOutput {
  return {
    write: (records) => writer.writeAll(records),
    writePacked: (records) => writer.writePacked(records),
    close: () => writer.close(),
    abort: () => writer.abort(),
  };
}

export function hasSignature({ head }: Input): boolean {
  return head.length >= SIGNATURE_SIZE && identify(head) === 'riegeli';
}

export async function hasPostscript({ stored, wrapper }: Input): Promise<boolean> {
  return stored !== undefined && !wrapper && runReads(stored, endsWithPostscript(stored.size));
}

/** Errors are ignored here, and reported when the file is read. */
async function layoutOf({ stored, wrapper }: Input): Promise<Layout | undefined> {
  return stored && !wrapper ? runReads(stored, readLayout(stored.size)).catch(ignore) : undefined;
}

async function* readPacked(input: Input, context: ReadContext): AsyncGenerator<ParseEvent<PackedRecords>> {
  const { maxRecordBytes, signal, skipInvalid } = context;
  const reader = await openReader(sourceAsLocation(await seekableContent(input)), {
    maxChunkBytes: maxRecordBytes,
    signal,
  });
  const faults: ParseFault[] = [];
  const onDamage = (damage: Damage): void => void faults.push({ code: 'CORRUPT', ...damage });
  try {
    const [start, end] = [context.start, context.end].map((position) => Math.min(position, reader.length));
    let done = start;
    yield { passed: start };
    for await (const records of reader.packedBatches({ start, end, onDamage: skipInvalid ? onDamage : 'throw' })) {
      done += countOf(records);
      if (input.size) input.consumed = Math.round((input.size * done) / reader.length);
      yield* faults.splice(0);
      yield { records };
    }
    yield* faults;
  } finally {
    await reader.close();
  }
}

export const arrayRecord: Format = {
  summary: 'a record of an ArrayRecord file',
  extensions: /\.(array_?record|array-record)(-\d+)?$/i,
  checksum: 'highwayhash',

  // A file of another format can end with a record that is an ArrayRecord file, so a postscript counts only if the
  // first bytes match no other format.
  recognises: async (input) =>
    hasSignature(input) || (['unknown', 'zeros'].includes(identify(input.head)) && hasPostscript(input)),

  metadata: async (input) => (await layoutOf(input))?.metadata ?? {},
  count: async (input) => (await layoutOf(input))?.length,
  link: async ({ stored, wrapper }) => (stored && !wrapper ? runReads(stored, readLink(stored.size)) : undefined),

  readPacked,

  async *read(input: Input, context: ReadContext): AsyncGenerator<ParseEvent> {
    for await (const step of readPacked(input, context))
      yield 'code' in step || 'passed' in step ? step : { records: viewsOf(step.records) };
  },

  write: async ({ openSink, settings }) => outputOn(await writerOn(openSink, settings)),
};
