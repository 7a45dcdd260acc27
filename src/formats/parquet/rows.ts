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
import { fetchRange, type Range, type Source } from '../../storage/source.js';
import { BufferedStream } from '../common/buffered-stream.js';
import type { ParseEvent, ReadContext } from '../common/format.js';
import { streamRange } from '../common/input.js';
import { maxBlockBytes, parsing, RowBatcher } from '../common/table-rows.js';
import { RowAssembler } from './assemble.js';
import { columnsOf, isFullyTyped } from './columns.js';
import { type ColumnCursor, misalignedError } from './cursor.js';
import { ChunkReader } from './pages.js';
import { isUnsigned } from './values.js';

/** A row group of up to this size is fetched in one read, so that a remote file needs no request for each column. */
const SMALL_GROUP_BYTES = 8 << 20;
/** Early writers left the header of the dictionary page out of a chunk's size. Its count of values says where it ends. */
const UNCOUNTED_BYTES = 100;
const COLUMNS_AT_ONCE = 16;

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

function checkRowCount(rows: bigint): void {
  if (!(rows >= 0)) throw new Error('its number of rows is malformed');
}

function chunksOf({ columns, num_rows: rows }: RowGroup, schema: SchemaTree): ColumnMetaData[] {
  const paths = columns.map((column) => column.meta_data?.path_in_schema);
  if (JSON.stringify(paths) !== JSON.stringify(schema.children.flatMap(leafPaths)))
    throw new Error('its columns are not those of the schema');
  if (columns.some((column) => column.file_path)) throw new Error('columns in other files are not supported');
  checkRowCount(rows);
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
    const [, end] = checkWithin(source, [start, start + Number(chunk.total_compressed_size)]);
    return [start, Math.min(source.size, end + UNCOUNTED_BYTES)];
  });
  const first = ranges.reduce((least, [start]) => Math.min(least, start), source.size);
  const last = ranges.reduce((most, [, end]) => Math.max(most, end), first);
  const whole = last - first <= SMALL_GROUP_BYTES ? await fetchRange(source, [first, last]) : undefined;
  return ranges.map(([start, end]) => [
    whole ? only(part(whole, start - first, end - first)) : streamRange(source, start, end),
    start,
  ]);
}

/** Reads on in the columns that need it, and returns how many rows of the group all of them have whole. */
async function fillAll(cursors: readonly ColumnCursor[], done: number): Promise<number> {
  const behind = cursors.filter((cursor) => cursor.wholeRows <= done);
  await mapLimited(behind, COLUMNS_AT_ONCE, (cursor) => cursor.fill(done));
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

class ParquetFile {
  readonly #source: Source;
  readonly #groups: readonly RowGroup[];
  readonly #schema: SchemaTree;
  readonly #context: ReadContext;
  readonly #batcher: RowBatcher;
  readonly #assembler: RowAssembler;

  constructor(source: Source, metadata: FileMetaData, context: ReadContext) {
    this.#source = source;
    this.#groups = metadata.row_groups;
    this.#schema = parquetSchema(metadata);
    this.#context = context;
    this.#batcher = new RowBatcher(source.name, columnsOf(this.#schema), context);
    this.#assembler = new RowAssembler(this.#schema, this.#batcher);
  }

  async *rows(onProgress: (share: number) => void): AsyncGenerator<ParseEvent<Row[]>> {
    const [batcher, total] = [this.#batcher, rowsIn(this.#groups)];
    const needsOneBatch = this.#context.onRowsLeftOut && (await this.#isUniform());
    for (const [index, group] of this.#groups.entries()) {
      if (batcher.position >= this.#context.end) return;
      const rows = Number(group.num_rows);
      if (rows === 0 || (rows > 0 && batcher.position + rows <= this.#context.start)) {
        yield batcher.pass(rows);
        continue;
      }
      const { readers, close } = await this.#openGroup(index);
      try {
        for (const [i, cursor] of this.#assembler.cursors.entries()) cursor.startGroup(readers[i]);
        for await (const found of readGroup(rows, this.#assembler, batcher)) {
          onProgress(batcher.position / total);
          yield found;
          if (needsOneBatch && 'schema' in found && found.records.length > 0) return this.#context.onRowsLeftOut?.();
        }
      } finally {
        await close();
      }
    }
  }

  /** Whether all rows have the same types. The footer's counts of nulls are not relied on, since writers get them wrong. */
  async #isUniform(): Promise<boolean> {
    const mayPassInt64 = ({ column: { element } }: ColumnCursor): boolean =>
      element.type === 'INT64' && isUnsigned(element);
    if (!isFullyTyped(columnsOf(this.#schema)) || this.#assembler.cursors.some(mayPassInt64)) return false;
    if (this.#groups.some(({ columns }) => columns.some((column) => column.meta_data?.statistics?.null_count)))
      return false;
    for (const index of this.#groups.keys()) {
      const { readers, close } = await this.#openGroup(index);
      this.#context.signal?.throwIfAborted();
      if ((await mapLimited(readers, COLUMNS_AT_ONCE, (reader) => reader.hasGaps()).finally(close)).includes(true))
        return false;
    }
    return true;
  }

  #openGroup(index: number): Promise<{ readers: ChunkReader[]; close(): Promise<unknown> }> {
    return parsing(`row group ${index}`, async () => {
      const chunks = chunksOf(this.#groups[index], this.#schema);
      const streams = await openChunks(this.#source, chunks);
      const readers = streams.map(([pieces, offset], i) => {
        const stream = Object.assign(new BufferedStream(pieces), { offset });
        return new ChunkReader(stream, chunks[i], this.#assembler.cursors[i].column, maxBlockBytes(this.#context));
      });
      return { readers, close: () => Promise.allSettled(streams.map(([pieces]) => pieces.return(undefined))) };
    });
  }
}

/** `onProgress` is called with the fraction of the rows that is done. */
export async function* readRows(
  source: Source,
  context: ReadContext,
  onProgress: (share: number) => void,
): AsyncGenerator<ParseEvent<Row[]>> {
  const metadata = await readFooter(source);
  yield* (await parsing('the Parquet schema', () => new ParquetFile(source, metadata, context))).rows(onProgress);
}

export async function countRows(source: Source): Promise<number> {
  return rowsIn((await readFooter(source)).row_groups);
}

/** The position of the first row of each row group, and then the number of rows. */
export async function groupStarts(source: Source): Promise<number[]> {
  const { row_groups: groups } = await readFooter(source);
  const starts = [0];
  for (const [index, { num_rows: rows }] of groups.entries()) {
    await parsing(`row group ${index}`, () => checkRowCount(rows));
    starts.push(starts[index] + Number(rows));
  }
  return starts;
}
