// Writes JSON objects as the rows of a Parquet file. A column's type depends on all rows, so they wait in a temporary file.

import { ByteWriter, ParquetWriter } from 'hyparquet-writer';
import { ByteBuilder, copyOf } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import { CODECS } from '../../compress/codecs.js';
import { parseJson } from '../../rows/json-parser.js';
import { RowObserver } from '../../rows/row-observer.js';
import type { Row, Value } from '../../rows/values.js';
import type { Sink } from '../../storage/sink.js';
import type { RecordOutput, WriteContext } from '../common/format.js';
import { wouldChange } from '../common/framing.js';
import { exactText } from '../common/scalars.js';
import { BatchSpool } from '../common/spool.js';
import { ColumnChooser, encodeOrNull } from './write-columns.js';

/** A row group has about this much JSON. Each value counts extra, since the library holds several objects for it. */
const GROUP_BYTES = 8 << 20;
const VALUE_BYTES = 12;

function parseOutputRow(record: Uint8Array, path: string, position: number): Row {
  let row: Value = null;
  try {
    row = parseJson(exactText(record), { keepsDigits: true, readsBytes: true });
  } catch (error) {
    if (!(error instanceof SyntaxError || error instanceof TypeError || error instanceof RangeError)) throw error;
  }
  if (row instanceof Map) return row;
  throw new ArrayRecordError('BAD_INPUT', wouldChange('it is no JSON object'), { path, record: position });
}

function compressPage(page: Uint8Array): Uint8Array {
  const out = new ByteBuilder();
  CODECS.snappy.compress(page, out, { codec: 'snappy', level: 0, windowLog: undefined });
  return out.filled();
}

class ParquetOutput implements RecordOutput {
  readonly #sink: Sink;
  readonly #signal: AbortSignal | undefined;
  readonly #spool: BatchSpool;
  readonly #observer = new RowObserver();
  #rows = 0;

  constructor(sink: Sink, { schema, signal }: WriteContext) {
    this.#sink = sink;
    this.#signal = signal;
    this.#spool = new BatchSpool(sink.name);
    if (schema) this.#observer.declare(schema, 'examples');
  }

  async write(records: readonly Uint8Array[]): Promise<void> {
    for (const record of records) {
      this.#observer.observe(parseOutputRow(record, this.#sink.name, this.#rows), () => `record ${this.#rows}`);
      this.#rows++;
    }
    this.#spool.add(records, undefined);
  }

  async close(): Promise<void> {
    const chooser = new ColumnChooser(this.#sink.name);
    const columns = [...chooser.columnsFor(this.#observer.root)];
    if (columns.length === 0 && this.#rows > 0)
      throw new ArrayRecordError('BAD_INPUT', wouldChange('no record has a field'), { path: this.#sink.name });
    const bytes = new ByteWriter();
    const schema = [
      { name: 'schema', num_children: columns.length },
      ...columns.flatMap(([, column]) => column.elements),
    ];
    const writer = new ParquetWriter({ writer: bytes, schema, compressors: { SNAPPY: compressPage } });
    const columnData = columns.map(([name]) => ({ name, data: [] as unknown[] }));
    let size = 0;
    const flush = async (isLast: boolean): Promise<void> => {
      writer.write({ columnData, rowGroupSize: Number.MAX_SAFE_INTEGER });
      if (isLast) writer.finish();
      await this.#sink.write([copyOf(bytes.getBytes())]);
      for (const { data } of columnData) data.length = 0;
      bytes.index = size = chooser.items = 0;
      this.#signal?.throwIfAborted();
    };
    for await (const [records] of this.#spool.replay()) {
      for (const record of records) {
        const row = parseOutputRow(record, this.#sink.name, chooser.position);
        for (const [i, [name, column]] of columns.entries())
          columnData[i].data.push(encodeOrNull(column, row.get(name)));
        chooser.position++;
        size += record.length + VALUE_BYTES * columns.length;
        if (size + VALUE_BYTES * chooser.items >= GROUP_BYTES) await flush(false);
      }
    }
    await flush(true);
    this.#spool.close();
    await this.#sink.publish();
  }

  async abort(): Promise<void> {
    this.#spool.close();
    await this.#sink.discard();
  }
}

export async function writeParquet(context: WriteContext): Promise<RecordOutput> {
  return new ParquetOutput(await context.openSink(), context);
}
