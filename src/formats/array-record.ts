import { ignore } from '../base/async.js';
import { toHex } from '../base/bytes.js';
import { SIGNATURE_SIZE } from '../container/chunk.js';
import type { Damage } from '../container/damage.js';
import { identify } from '../container/identify.js';
import { endsWithPostscript, type Layout, readLayout, readLink } from '../container/layout.js';
import { countOf, type PackedRecords, viewsOf } from '../container/records.js';
import { sourceAsLocation } from '../location/open.js';
import { readerSettings } from '../reader/options.js';
import { openDescribed } from '../reader/reader.js';
import { parseSchema } from '../rows/schema.js';
import { runReads } from '../storage/source.js';
import { type ContainerWriter, writerOn } from '../writer/container-writer.js';
import {
  type Format,
  type Input,
  mapBatches,
  type ParseEvent,
  type ParseFault,
  type ReadContext,
  type RecordOutput,
} from './common/format.js';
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

const layouts = new WeakMap<Input, Promise<Layout | undefined>>();

/** It is read once for each input. Errors are ignored here, and reported when the file is read. */
async function layoutOf(input: Input): Promise<Layout | undefined> {
  const { stored, wrapper } = input;
  if (stored && !wrapper && !layouts.has(input))
    layouts.set(input, runReads(stored, readLayout(stored.size)).catch(ignore));
  return layouts.get(input);
}

/** It is `undefined` for a file without extras, or in a wrapper. */
export async function fingerprintOf(input: Input): Promise<string | undefined> {
  const summary = (await layoutOf(input))?.summary;
  return summary && toHex(summary.fingerprint);
}

async function* readPacked(input: Input, context: ReadContext): AsyncGenerator<ParseEvent<PackedRecords>> {
  const { maxRecordBytes, signal, skipInvalid } = context;
  const settings = readerSettings({ maxChunkBytes: maxRecordBytes, signal });
  const { reader, schema } = await openDescribed(sourceAsLocation(await seekableContent(input)), settings);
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
      yield { records, schema };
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
  schema: async (input) => parseSchema((await layoutOf(input))?.fields ?? ''),
  count: async (input) => (await layoutOf(input))?.length,
  link: async ({ stored, wrapper }) => (stored && !wrapper ? runReads(stored, readLink(stored.size)) : undefined),

  readPacked,

  read: (input, context) =>
    mapBatches(readPacked(input, context), (batch) => ({ ...batch, records: viewsOf(batch.records) })),

  write: async ({ openSink, settings }) => outputOn(await writerOn(openSink, settings)),
};
