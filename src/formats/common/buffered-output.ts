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
        const refusal = framing.add(record, buffer, position, offset);
        if (refusal) throw new ArrayRecordError('BAD_INPUT', refusal, { path: sink.name, record: position });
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
