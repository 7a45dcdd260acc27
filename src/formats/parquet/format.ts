import { identify } from '../../container/identify.js';
import type { Row } from '../../rows/values.js';
import type { Format, Input, ParseEvent, ReadContext } from '../common/format.js';
import { seekableContent } from '../common/input.js';
import { readAsJson } from '../common/table-rows.js';

async function* rows(input: Input, context: ReadContext): AsyncGenerator<ParseEvent<Row[]>> {
  const { readRows } = await import('./rows.js');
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
  rowForm: 'nested',
  writesTypes: true,

  recognises: ({ head }) => identify(head) === 'parquet',

  count: async ({ stored, wrapper }) =>
    stored && !wrapper ? (await import('./rows.js')).countRows(stored) : undefined,

  read: readAsJson(rows),
  rows,
  write: async (context) => (await import('./write.js')).writeParquet(context),
};
