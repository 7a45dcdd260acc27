import { gunzipSync } from 'node:zlib';
import {
  type AsyncBuffer,
  type Compressors,
  parquetMetadataAsync,
  parquetReadObjects,
  parquetSchema,
  type RowGroup,
  type SchemaTree,
} from 'hyparquet';
import { decompressLz4, decompressLz4Raw } from 'hyparquet-compressors';
import { ignore } from '../../base/async.js';
import { allocate } from '../../base/bytes.js';
import { ArrayRecordError, messageOf } from '../../base/errors.js';
import type { Codec } from '../../compress/codec.js';
import { CODECS } from '../../compress/codecs.js';
import type { Row } from '../../rows/values.js';
import { fetchRange, type Source } from '../../storage/source.js';
import type { ParseEvent, ReadContext } from '../common/format.js';
import { columnsOf } from './columns.js';
import { converterFor } from './values.js';

const ROWS_AT_ONCE = 256;
/** The library holds a row group's values all at once, in arrays. */
const MAX_GROUP_VALUES = 50_000_000;

function compressorsWithin(limit: number): Compressors {
  const bounded =
    (decompress: (input: Uint8Array, size: number) => Uint8Array) =>
    (input: Uint8Array, size: number): Uint8Array => {
      if (size === 0) return new Uint8Array();
      if (size <= limit) return decompress(input, size);
      throw new ArrayRecordError('LIMIT', `a page claims ${size} bytes, and the limit (maxChunkBytes) is ${limit}.`);
    };
  const own = (codec: Codec): ReturnType<typeof bounded> =>
    bounded((input, size) => {
      const out = new Uint8Array(allocate(size).buffer);
      codec.decompress(input, out);
      return out;
    });
  return {
    SNAPPY: own(CODECS.snappy),
    ZSTD: own(CODECS.zstd),
    BROTLI: own(CODECS.brotli),
    GZIP: bounded((input, size) => new Uint8Array(gunzipSync(input, { maxOutputLength: size + 1 }))),
    LZ4: bounded(decompressLz4),
    LZ4_RAW: bounded(decompressLz4Raw),
  };
}

async function parsing<T>(what: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    if (cause instanceof ArrayRecordError) throw cause;
    const code = /unsupported|not supported|is named/.test(messageOf(cause)) ? 'UNSUPPORTED' : 'CORRUPT';
    throw new ArrayRecordError(code, `${what} cannot be read (${messageOf(cause)}).`, { cause });
  }
}

function fileOn(source: Source): AsyncBuffer {
  return {
    byteLength: source.size,
    slice(start: number, end = source.size): Promise<ArrayBuffer> {
      const read = async (): Promise<ArrayBuffer> => {
        if (!(start >= 0 && start <= end && end <= source.size)) throw new Error('it points outside the file');
        return (await fetchRange(source, [start, end])).buffer as ArrayBuffer;
      };
      // The library reads ahead, and does not await all that it has asked for.
      const reading = read();
      reading.catch(ignore);
      return reading;
    },
  };
}

function leavesOf({ path, children }: SchemaTree): string[][] {
  return children.length > 0 ? children.flatMap(leavesOf) : [path];
}

/** The library leaves a rejection unhandled if it meets a column that the schema lacks. */
function checkColumns({ columns }: RowGroup, leaves: string[][]): void {
  const paths = columns.map((column) => column.meta_data?.path_in_schema);
  if (JSON.stringify(paths) !== JSON.stringify(leaves)) throw new Error('its columns are not those of the schema');
}

function* convertRows(stored: object[], first: number, convert: (row: never) => unknown): Generator<ParseEvent<Row[]>> {
  for (let at = 0; at < stored.length; at += ROWS_AT_ONCE) {
    let records: Row[] = [];
    for (const [i, row] of stored.slice(at, at + ROWS_AT_ONCE).entries()) {
      try {
        records.push(convert(row as never) as Row);
      } catch (error) {
        yield { records };
        records = [];
        yield {
          code: 'BAD_INPUT',
          records: 1,
          reason: `row ${first + at + i} has a value that does not fit its type (${messageOf(error)})`,
        };
      }
    }
    yield { records };
  }
}

/** Reads one row group at a time. `onShare` is called with the fraction of the file that is done. */
export async function* readRows(
  source: Source,
  context: ReadContext,
  onShare: (share: number) => void,
): AsyncGenerator<ParseEvent<Row[]>> {
  const file = fileOn(source);
  const metadata = await parsing('the Parquet footer, which a file that was cut short lacks,', () =>
    parquetMetadataAsync(file),
  );
  const schema = await parsing('the Parquet schema', () => parquetSchema(metadata));
  const columns = columnsOf(schema);
  const convert = await parsing('the Parquet schema', () => converterFor(schema));
  const compressors = compressorsWithin(Math.max(context.maxRecordBytes, 64 << 20));
  const parsers = { timestampFromNanoseconds: (nanoseconds: bigint): bigint => nanoseconds };
  let rowStart = 0;
  for (const [index, group] of metadata.row_groups.entries()) {
    await parsing(`row group ${index}`, () => checkColumns(group, leavesOf(schema)));
    const rowEnd = rowStart + Number(group.num_rows);
    const values = group.columns.reduce((sum, column) => sum + Number(column.meta_data?.num_values ?? 0), 0);
    if (!(Math.max(values, rowEnd - rowStart) <= MAX_GROUP_VALUES)) {
      const reason = `row group ${index} holds ${values} values, and the limit is ${MAX_GROUP_VALUES}. Write the file with a smaller row_group_size.`;
      throw new ArrayRecordError('LIMIT', reason);
    }
    if (rowEnd <= Math.max(rowStart, context.start)) yield { passed: Math.max(0, rowEnd - rowStart) };
    else {
      const options = { file, metadata, rowStart, rowEnd, compressors, parsers, utf8: false };
      const stored = await parsing(`row group ${index}`, () =>
        parquetReadObjects(options as Parameters<typeof parquetReadObjects>[0]),
      );
      onShare((index + 1) / metadata.row_groups.length);
      for (const found of convertRows(stored, rowStart, convert))
        yield 'code' in found ? found : { ...found, schema: columns };
    }
    rowStart = rowEnd;
  }
}

export async function countRows(source: Source): Promise<number> {
  const { row_groups: groups } = await parquetMetadataAsync(fileOn(source));
  return groups.reduce((sum, group) => sum + Number(group.num_rows), 0);
}
