// Reads the messages of an Arrow IPC stream or file as rows, a record batch at a time.
//
// No library is used for this. flechette needs the whole file and checks no offset, and both it and Arrow JS silently
// replace bytes that are not UTF-8.

import { part, readUint32, startsWith } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import type { Row } from '../../rows/values.js';
import { fetchRange, type Source } from '../../storage/source.js';
import { BufferedStream } from '../common/buffered-stream.js';
import type { Input, ParseEvent, ReadContext } from '../common/format.js';
import { streamRange } from '../common/input.js';
import { maxBlockBytes, parsing, RowBatcher } from '../common/table-rows.js';
import { ArrayReader, type ArrowArray } from './arrays.js';
import { BatchBuffers, checkBatchSize } from './buffers.js';
import { FlatTable } from './flatbuffer.js';
import { ARROW_MAGIC, type ArrowField, describeArrowFields, parseArrowFields } from './schema.js';

const MessageType = { schema: 1, dictionary: 2, batch: 3 } as const;
const CONTINUATION = 0xffffffff;
const MAX_METADATA_BYTES = 64 << 20;
/** The footer's size, then the magic number. */
const TRAILER_BYTES = 4 + ARROW_MAGIC.length;

type RowEvents = Iterable<ParseEvent<Row[]>> | AsyncIterable<ParseEvent<Row[]>>;

interface IpcMessage {
  type: number;
  header: FlatTable;
  body: Uint8Array;
}

/** Returns `'end'` for the end mark, and `'cut'` if the bytes end first. */
async function readMessage(stream: BufferedStream, limit: number): Promise<IpcMessage | 'end' | 'cut'> {
  // Before Arrow 0.15, the size came first.
  const prefix = (await stream.ensure(4)) && readUint32(stream.bytes, 0) === CONTINUATION ? 8 : 4;
  if (!(await stream.ensure(prefix))) return 'cut';
  const size = readUint32(stream.bytes, prefix - 4);
  if (size > MAX_METADATA_BYTES) throw new Error(`its metadata claims ${size} bytes`);
  if (!(await stream.ensure(prefix + size))) return 'cut';
  const metadata = part(stream.bytes, prefix, prefix + size);
  stream.consume(prefix + size);
  if (size === 0) return 'end';
  const message = FlatTable.rootOf(metadata);
  const [type, header, bodySize] = [message.integer(1, 1), message.table(2), message.integer(3, 8)];
  if (!header || bodySize < 0) throw new Error('its metadata is malformed');
  checkBatchSize(bodySize, limit);
  const body = await stream.take(bodySize);
  return body ? { type, header, body } : 'cut';
}

function dictionaryFields(fields: readonly ArrowField[]): ArrowField[] {
  return fields.flatMap((field) => [...(field.dictionary ? [field] : []), ...dictionaryFields(field.children)]);
}

/** Turns the messages that follow a schema into rows. */
class TableDecoder {
  readonly batcher: RowBatcher;
  readonly #fields: ArrowField[];
  readonly #context: ReadContext;
  readonly #dictionaries = new Map<number, ArrowArray[]>();

  constructor(name: string, schema: FlatTable, context: ReadContext) {
    this.#fields = parseArrowFields(schema);
    this.#context = context;
    this.batcher = new RowBatcher(name, describeArrowFields(this.#fields), context);
  }

  decode({ type, header, body }: IpcMessage): RowEvents {
    const batch = type === MessageType.batch ? header : type === MessageType.dictionary && header.table(1);
    if (!batch) throw new Error('it is neither a record batch nor a dictionary');
    const buffers = new BatchBuffers(batch, body, maxBlockBytes(this.#context));
    const reader = new ArrayReader(buffers, this.#dictionaries, this.batcher);
    if (type === MessageType.batch) {
      if (this.batcher.position + buffers.rows <= this.#context.start) return [this.batcher.pass(buffers.rows)];
      return this.batcher.batches(buffers.rows, reader.rows(this.#fields, buffers.rows));
    }
    const id = header.integer(0, 8);
    const field = dictionaryFields(this.#fields).find(({ dictionary }) => dictionary?.id === id);
    if (!field) throw new Error('it is the dictionary of no field');
    const earlier = header.integer(2, 1) ? (this.#dictionaries.get(id) ?? []) : [];
    this.#dictionaries.set(id, [...earlier, reader.array({ ...field, dictionary: undefined })]);
    return [];
  }
}

/** Streams that are laid end to end are all read. */
export async function* readArrowStream(input: Input, context: ReadContext): AsyncGenerator<ParseEvent<Row[]>> {
  const stream = new BufferedStream(input.pieces);
  let table: TableDecoder | undefined;
  let position = 0;
  do {
    const start = stream.offset;
    const message = await parsing('an Arrow message', () => readMessage(stream, maxBlockBytes(context)), start);
    if (message === 'cut') return yield stream.truncated('an Arrow stream, before its end mark', start);
    yield* await parsing(
      'an Arrow message',
      () => {
        if (table && message !== 'end') return table.decode(message);
        if (table) [position, table] = [table.batcher.position, undefined];
        else if (message === 'end' || message.type !== MessageType.schema) throw new Error('a schema must come first');
        else {
          table = new TableDecoder(input.name, message.header, context);
          table.batcher.position = position;
        }
        return [];
      },
      start,
    );
  } while (table || (await stream.ensure(1)));
}

async function readFileFooter(source: Source): Promise<FlatTable> {
  const end = source.size - TRAILER_BYTES;
  const trailer = end >= 8 ? await fetchRange(source, [end, source.size]) : undefined;
  if (!trailer || !startsWith(trailer, ARROW_MAGIC, 4))
    throw new ArrayRecordError(
      'INCOMPLETE',
      'the Arrow file lacks its footer, so it was cut short. Copy or download it again.',
    );
  const size = readUint32(trailer, 0);
  if (size > Math.min(end, MAX_METADATA_BYTES)) throw new Error(`it claims ${size} bytes`);
  return FlatTable.rootOf(await fetchRange(source, [end - size, end]));
}

/** A file is read through its footer, since some writers put no valid stream before it. `onOffset` tells how far it is. */
export async function* readArrowFile(
  source: Source,
  context: ReadContext,
  onOffset: (offset: number) => void,
): AsyncGenerator<ParseEvent<Row[]>> {
  const [table, blocks] = await parsing('the Arrow footer', async () => {
    const footer = await readFileFooter(source);
    const schema = footer.table(1);
    if (!schema) throw new Error('it has no schema');
    const listed = [2, 3].flatMap((id) => footer.structs(id, 24, [0, 8], [8, 4], [16, 8]));
    return [new TableDecoder(source.name, schema, context), listed] as const;
  });
  for (const [start, metadataSize, bodySize] of blocks) {
    const end = start + metadataSize + bodySize;
    let rows = 0;
    const read = async (): Promise<RowEvents> => {
      if (!(start >= 0 && start <= end && end <= source.size)) throw new Error('it lies outside the file');
      const pieces = streamRange(source, start, end);
      const message = await readMessage(new BufferedStream(pieces), maxBlockBytes(context)).finally(() =>
        pieces.return(undefined),
      );
      if (typeof message === 'string') throw new Error('it is not where the footer says');
      rows = message.type === MessageType.batch ? message.header.integer(0, 8) : 0;
      return table.decode(message);
    };
    const first = table.batcher.position;
    for await (const found of await parsing('an Arrow message', read, start)) {
      onOffset(start + ((end - start) * (table.batcher.position - first)) / (rows || 1));
      yield found;
    }
  }
}
