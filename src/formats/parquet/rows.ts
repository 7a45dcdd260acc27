// Reads the rows of a Parquet file. hyparquet parses the footer, the page headers and most encodings. Its own reader is not
// used, because it holds a whole row group, with a JavaScript value for each item.

import {
  type ColumnMetaData,
  type FileMetaData,
  parquetMetadataAsync,
  parquetSchema,
  type RowGroup,
  type SchemaTree,
} from 'hyparquet';
import { mapLimited } from '../../base/async.js';
import { part } from '../../base/bytes.js';
import type { Row } from '../../rows/values.js';
import { borrowSource, fetchRange, type Range, type Source } from '../../storage/source.js';
import { streamBytes } from '../../storage/stream.js';
import { BufferedStream } from '../common/buffered-stream.js';
import type { ParseEvent, ReadContext } from '../common/format.js';
import { parsing, RowBatcher } from '../common/table-rows.js';
import { RowAssembler } from './assemble.js';
import { columnsOf } from './columns.js';
import { type ColumnCursor, misalignedError } from './cursor.js';
import { ChunkReader } from './pages.js';

/** A row group of up to this size is fetched in one read, which spares a remote file a request for each column. */
const SMALL_GROUP_BYTES = 8 << 20;
const MIN_PAGE_LIMIT = 64 << 20;

function checkWithin(source: Source, [start, end]: Range): Range {
  if (start >= 0 && start <= end && end <= source.size) return [start, end];
  throw new Error('it points outside the file');
}

function readFooter(source: Source): Promise<FileMetaData> {
  const slice = async (start: number, end = source.size): Promise<ArrayBuffer> =>
    (await fetchRange(source, checkWithin(source, [start, end]))).buffer as ArrayBuffer;
  return parsing('the Parquet footer, which a file that was cut short lacks,', () =>
    parquetMetadataAsync({ byteLength: source.size, slice }),
  );
}

function rowsIn(groups: readonly RowGroup[]): number {
  return groups.reduce((sum, group) => sum + Number(group.num_rows), 0);
}

function leafPaths({ path, children }: SchemaTree): string[][] {
  return children.length > 0 ? children.flatMap(leafPaths) : [path];
}

function chunksOf({ columns, num_rows: rows }: RowGroup, schema: SchemaTree): ColumnMetaData[] {
  const paths = columns.map((column) => column.meta_data?.path_in_schema);
  if (JSON.stringify(paths) !== JSON.stringify(schema.children.flatMap(leafPaths)))
    throw new Error('its columns are not those of the schema');
  if (columns.some((column) => column.file_path)) throw new Error('columns in other files are not supported');
  if (!(rows >= 0)) throw new Error('its number of rows is malformed');
  return columns.map((column) => column.meta_data as ColumnMetaData);
}

async function* only(bytes: Uint8Array): AsyncGenerator<Uint8Array> {
  yield bytes;
}

/** The bytes of each column chunk, as a stream and its offset. */
async function openChunks(
  source: Source,
  chunks: readonly ColumnMetaData[],
): Promise<[AsyncGenerator<Uint8Array>, number][]> {
  const ranges = chunks.map((chunk) => {
    const start = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
    return checkWithin(source, [start, start + Number(chunk.total_compressed_size)]);
  });
  const first = ranges.reduce((least, [start]) => Math.min(least, start), source.size);
  const last = ranges.reduce((most, [, end]) => Math.max(most, end), first);
  const whole = last - first <= SMALL_GROUP_BYTES ? await fetchRange(source, [first, last]) : undefined;
  return ranges.map(([start, end]) => [
    whole ? only(part(whole, start - first, end - first)) : streamBytes({ ...borrowSource(source), size: end }, start),
    start,
  ]);
}

/** Reads on in the columns that need it, and returns how many rows of the group all of them have whole. */
async function fillAll(cursors: readonly ColumnCursor[], done: number): Promise<number> {
  const behind = cursors.filter((cursor) => cursor.wholeRows <= done);
  await mapLimited(behind, 16, (cursor) => cursor.fill(done));
  return cursors.reduce((least, cursor) => Math.min(least, cursor.wholeRows), Infinity);
}

async function* readGroup(
  rows: number,
  assembler: RowAssembler,
  batcher: RowBatcher,
): AsyncGenerator<ParseEvent<Row[]>> {
  const { cursors } = assembler;
  for (let done = 0; done < rows; ) {
    const whole = Math.min(rows, await fillAll(cursors, done));
    if (whole <= done) throw misalignedError();
    yield* batcher.batches(whole - done, () => assembler.nextRow());
    done = whole;
  }
  await fillAll(cursors, rows);
  if (cursors.some((cursor) => cursor.definition >= 0)) throw misalignedError();
}

/** `onShare` is called with the fraction of the rows that is done. */
export async function* readRows(
  source: Source,
  context: ReadContext,
  onShare: (share: number) => void,
): AsyncGenerator<ParseEvent<Row[]>> {
  const metadata = await readFooter(source);
  const [schema, batcher, assembler] = await parsing('the Parquet schema', () => {
    const tree = parquetSchema(metadata);
    const rows = new RowBatcher(source.name, columnsOf(tree), context);
    return [tree, rows, new RowAssembler(tree, rows)] as const;
  });
  const [total, maxPageBytes] = [rowsIn(metadata.row_groups), Math.max(context.maxRecordBytes, MIN_PAGE_LIMIT)];
  for (const [index, group] of metadata.row_groups.entries()) {
    const chunks = await parsing(`row group ${index}`, () => chunksOf(group, schema));
    const rows = Number(group.num_rows);
    if (rows === 0 || batcher.position + rows <= context.start) {
      yield batcher.pass(rows);
      continue;
    }
    const streams = await parsing(`row group ${index}`, () => openChunks(source, chunks));
    for (const [i, cursor] of assembler.cursors.entries()) {
      const [pieces, offset] = streams[i];
      cursor.startGroup(
        new ChunkReader(Object.assign(new BufferedStream(pieces), { offset }), chunks[i], cursor.column, maxPageBytes),
      );
    }
    try {
      for await (const found of readGroup(rows, assembler, batcher)) {
        onShare(batcher.position / total);
        yield found;
      }
    } finally {
      await Promise.allSettled(streams.map(([pieces]) => pieces.return(undefined)));
    }
  }
}

export async function countRows(source: Source): Promise<number> {
  return rowsIn((await readFooter(source)).row_groups);
}
