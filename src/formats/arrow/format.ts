import { readUint32, startsWith } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import type { Row } from '../../rows/values.js';
import type { Format, Input, ParseEvent, ReadContext } from '../common/format.js';
import { seekableContent } from '../common/input.js';
import { readAsJson } from '../common/table-rows.js';
import { FlatTable } from './flatbuffer.js';
import { ARROW_MAGIC } from './schema.js';

const FEATHER_1_MAGIC = Buffer.from('FEA1');

/** A stream has no magic number. It begins with four bytes of 0xff, a padded size, and a message that is a schema. */
function beginsWithSchema(head: Uint8Array): boolean {
  if (!startsWith(head, [0xff, 0xff, 0xff, 0xff]) || readUint32(head, 4) % 8 !== 0) return false;
  try {
    const message = FlatTable.rootOf(head.subarray(8));
    return [3, 4].includes(message.integer(0, 2)) && message.integer(1, 1) === 1;
  } catch {
    return false;
  }
}

async function* rows(input: Input, context: ReadContext): AsyncGenerator<ParseEvent<Row[]>> {
  if (startsWith(input.head, FEATHER_1_MAGIC)) {
    const reason =
      'this is Feather version 1, from before it became Arrow. Save it again with `pyarrow.feather.write_feather`.';
    throw new ArrayRecordError('UNSUPPORTED', reason);
  }
  const { readArrowFile, readArrowStream } = await import('./rows.js');
  if (!startsWith(input.head, ARROW_MAGIC)) return yield* readArrowStream(input, context);
  const source = await seekableContent(input);
  try {
    yield* readArrowFile(source, context, (offset) => {
      input.consumed = Math.round((offset / source.size) * (input.size ?? source.size));
    });
  } finally {
    await source.close();
  }
}

export const arrow: Format = {
  summary: 'a row of an Arrow IPC file or stream, as a JSON object',
  extensions: /\.(arrows?|feather)$/i,
  rowForm: 'nested',
  recognises: ({ head }) => startsWith(head, [...ARROW_MAGIC, 0, 0]) || beginsWithSchema(head),
  read: readAsJson(rows),
  rows,
};
