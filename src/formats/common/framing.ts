// Writing for the formats that lay their records out one after another.

import { ByteBuilder } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import type { Sink } from '../../storage/sink.js';
import type { RecordOutput } from './format.js';

const BUFFER_BYTES = 1 << 20;

/** How a format lays records out in a stream of bytes. */
export interface Framing {
  /** Appends a record to `out`, or gives the reason why the format cannot hold it. `offset` is where `out` begins. */
  add(record: Uint8Array, out: ByteBuilder, position: number, offset: number): string | undefined;
  finish?(out: ByteBuilder, records: number): void;
}

/** An output that frames each record, and passes the bytes to the sink about a megabyte at a time. */
export function bufferedOutput(sink: Sink, framing: Framing): RecordOutput {
  const buffer = new ByteBuilder(2 * BUFFER_BYTES);
  let position = 0;
  let offset = 0;
  async function drain(): Promise<void> {
    await sink.write([buffer.filled()]);
    offset += buffer.length;
    buffer.length = 0;
  }
  return {
    async write(records: readonly Uint8Array[]): Promise<void> {
      for (const record of records) {
        const rejection = framing.add(record, buffer, position, offset);
        if (rejection) throw new ArrayRecordError('BAD_INPUT', rejection, { path: sink.name, record: position });
        position++;
        if (buffer.length >= BUFFER_BYTES) await drain();
      }
    },
    async close(): Promise<void> {
      framing.finish?.(buffer, position);
      await drain();
      await sink.publish();
    },
    abort: () => sink.discard(),
  };
}

/** The message for a record that a format cannot hold unchanged. */
export function wouldChange(why: string): string {
  return `${why}, so it would not come back the same. Write tfrecord or delimited, which hold any bytes, or print it with \`arrayrecord cat --as base64\`.`;
}
