import { ByteBuilder, startsWith } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { splitWrapper, wrap } from '../compress/streams.js';
import type { Sink } from '../storage/sink.js';
import type { Format, ReadContext, RecordOutput } from './format.js';
import type { Input } from './input.js';
import { BOM, CR, LF, readLines } from './text.js';

const BUFFER_BYTES = 1 << 20;

/** Why a record would not be read back from a line as it is, if it would not. */
function lineProblem(record: Uint8Array, position: number): string | undefined {
  if (Buffer.prototype.indexOf.call(record, LF) >= 0) return 'it holds a line break';
  if (record[record.length - 1] === CR) return 'it ends with a carriage return';
  const marked = [BOM, [0xff, 0xfe], [0xfe, 0xff]];
  return position === 0 && marked.some((mark) => startsWith(record, mark))
    ? 'it begins with a byte-order mark'
    : undefined;
}

/** Writes a record a line, compressed if the name asks for it. `problem` can refuse more records. */
export function lineOutput(sink: Sink, problem?: (record: Uint8Array) => string | undefined): RecordOutput {
  const { wrapper } = splitWrapper(sink.name);
  const buffer = new ByteBuilder(2 * BUFFER_BYTES);
  let position = 0;

  async function drain(): Promise<void> {
    await sink.write([wrapper ? await wrap(buffer.filled(), wrapper) : buffer.filled()]);
    buffer.length = 0;
  }

  return {
    async write(records: readonly Uint8Array[]): Promise<void> {
      for (const record of records) {
        const why = lineProblem(record, position) ?? problem?.(record);
        if (why) {
          const reason = `${why}, so it would not come back the same. \`arrayrecord cat --as base64\` prints any record on one line.`;
          throw new ArrayRecordError('BAD_INPUT', reason, { path: sink.name, record: position });
        }
        buffer.append(record);
        buffer.byte(LF);
        position++;
        if (buffer.length >= BUFFER_BYTES) await drain();
      }
    },
    async close(): Promise<void> {
      await drain();
      await sink.publish();
    },
    abort: () => sink.discard(),
  };
}

/** Each line is a record, an empty one too. The bytes are kept as they are, whatever their encoding. */
export const lines: Format = {
  extensions: /\.(txt|text|lines|log|md)$/i,

  async *read(input: Input, { maxRecordBytes }: ReadContext): AsyncGenerator<Uint8Array[]> {
    for await (const batch of readLines(input, maxRecordBytes)) yield batch.lines;
  },

  write: async (openSink) => lineOutput(await openSink()),
};
