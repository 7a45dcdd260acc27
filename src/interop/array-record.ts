import { SIGNATURE_SIZE } from '../format/chunk.js';
import { identify } from '../format/identify.js';
import { openReader } from '../reader/reader.js';
import { opened } from '../storage/locations.js';
import type { Sink } from '../storage/sink.js';
import type { Location } from '../storage/source.js';
import { writerOn } from '../writer/create.js';
import type { WriterSettings } from '../writer/options.js';
import type { Writer } from '../writer/writer.js';
import type { Format, ReadContext, RecordOutput } from './format.js';
import type { Input } from './input.js';
import { spool } from './spool.js';

/** The index is at the end, so a stream is saved to disk first. */
export async function seekableLocation(input: Input): Promise<Location> {
  return input.seekable ?? opened(await spool(input));
}

export function outputOn(writer: Writer): RecordOutput {
  return { write: (records) => writer.writeAll(records), close: () => writer.close(), abort: () => writer.abort() };
}

export const arrayRecord: Format = {
  extensions: /\.(array_?record|array-record)(-\d+(-of-\d+)?)?$/i,
  recognises: (head) => head.length >= SIGNATURE_SIZE && identify(head) === 'riegeli',

  async *read(input: Input, { maxRecordBytes, signal }: ReadContext): AsyncGenerator<Uint8Array[]> {
    const reader = await openReader(await seekableLocation(input), { maxChunkBytes: maxRecordBytes, signal });
    try {
      let done = 0;
      for await (const records of reader.batches()) {
        done += records.length;
        if (input.size) input.consumed = Math.round((input.size * done) / reader.length);
        yield records;
      }
    } finally {
      await reader.close();
    }
  },

  async write(openSink: () => Promise<Sink>, settings: WriterSettings): Promise<RecordOutput> {
    return outputOn(await writerOn(openSink, settings));
  },
};
