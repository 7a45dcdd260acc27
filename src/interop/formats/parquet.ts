import { identify } from '../../format/identify.js';
import type { Format, Found, ReadContext } from '../format.js';
import type { Input } from '../input.js';
import { type Row, toJson } from '../row.js';
import { seekableContent } from '../spool.js';

async function* rows(input: Input, context: ReadContext): AsyncGenerator<Found<Row[]>> {
  const { readRows } = await import('../parquet/rows.js');
  const source = await seekableContent(input);
  try {
    yield* readRows(source, context, (share) => {
      input.consumed = Math.round(share * (input.size ?? source.size));
    });
  } finally {
    await source.close();
  }
}

export const parquet: Format = {
  summary: 'a row of a Parquet table, as a JSON object',
  extensions: /\.(parquet|parq)$/i,

  recognises: ({ head }) => identify(head) === 'parquet',

  async *read(input: Input, context: ReadContext): AsyncGenerator<Found> {
    for await (const found of rows(input, context)) {
      yield 'code' in found || 'passed' in found
        ? found
        : { records: found.records.map((row) => Buffer.from(toJson(row))) };
    }
  },

  rows,
};
