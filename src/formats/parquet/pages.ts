// Reads a column chunk a page at a time, and decodes each page in slices.

import { crc32, gunzipSync } from 'node:zlib';
import type { ColumnMetaData, PageHeader } from 'hyparquet';
import { parquetHeader } from 'hyparquet/src/column.js';
import { decompressLz4, decompressLz4Raw } from 'hyparquet-compressors';
import { allocate, part, readUint32 } from '../../base/bytes.js';
import { ArrayRecordError, SIZE_LIMIT_OPTION } from '../../base/errors.js';
import { describe } from '../../base/options.js';
import { type CodecName, checkDecodedSize } from '../../compress/codec.js';
import { CODECS } from '../../compress/codecs.js';
import type { BufferedStream } from '../common/buffered-stream.js';
import { parsing } from '../common/table-rows.js';
import { type ValueColumn, type ValueDecoder, valueDecoder } from './encodings.js';
import { HybridDecoder } from './hybrid.js';
import { readerOn, type StoredValues } from './values.js';

/** A leaf of the schema, with its highest definition and repetition levels. */
export interface LeafColumn extends ValueColumn {
  maxDefinition: number;
  maxRepetition: number;
}

/** Consecutive entries of a column. An entry is a value, a null or an empty list. */
export interface ColumnSlice {
  length: number;
  /** Unset if every entry is a value. */
  definitions: Uint8Array | undefined;
  /** Unset if the column is in no list. */
  repetitions: Buffer | undefined;
  values: StoredValues;
  /** How many rows begin in it. */
  rows: number;
}

const SLICE_ROWS = 1024;
const SLICE_ITEMS = 32_768;
/** A page header has no stated size. Statistics can make it large. */
const HEADER_SIZES = [256, 64 << 10, 16 << 20];

function decompressPage(input: Uint8Array, size: number, codec: string): Uint8Array {
  if (size === 0) return new Uint8Array();
  if (codec === 'UNCOMPRESSED') return input;
  if (codec === 'LZ4') return decompressLz4(input, size);
  if (codec === 'LZ4_RAW') return decompressLz4Raw(input, size);
  if (codec === 'GZIP') {
    const out = gunzipSync(input, { maxOutputLength: size + 1 });
    checkDecodedSize(out.length, size);
    return out;
  }
  if (codec !== 'SNAPPY' && codec !== 'ZSTD' && codec !== 'BROTLI')
    throw new Error(`the codec ${codec} is not supported`);
  const out = allocate(size);
  CODECS[codec.toLowerCase() as CodecName].decompress(input, out);
  return out;
}

/** The parts of a data page. */
interface DataPage {
  entries: number;
  encoding: string;
  repetitions: Uint8Array;
  definitions: Uint8Array;
  values: Uint8Array;
}

/** Version 1 compresses its levels with its values, and puts a size before each kind. Version 2 has them in its header. */
function splitPage(header: PageHeader, body: Uint8Array, codec: string, column: LeafColumn): DataPage {
  const { data_page_header: v1, data_page_header_v2: v2, uncompressed_page_size: size } = header;
  let rest = v2 ? body : decompressPage(body, size, codec);
  function take(length: number): Uint8Array {
    if (!(length >= 0 && length <= rest.length)) throw new Error('its levels run past its end');
    const taken = part(rest, 0, length);
    rest = part(rest, length, rest.length);
    return taken;
  }
  if (v2) {
    const [repetitions, definitions] = [take(v2.repetition_levels_byte_length), take(v2.definition_levels_byte_length)];
    const values = v2.is_compressed
      ? decompressPage(rest, size - repetitions.length - definitions.length, codec)
      : rest;
    return { entries: v2.num_values, encoding: v2.encoding, repetitions, definitions, values };
  }
  if (!v1) throw new Error('its header is incomplete');
  function levels(max: number, encoding: string): Uint8Array {
    if (max > 0 && encoding !== 'RLE') throw new Error(`the encoding ${encoding} is not supported for levels`);
    return take(max > 0 ? readUint32(take(4), 0) : 0);
  }
  const repetitions = levels(column.maxRepetition, v1.repetition_level_encoding);
  const definitions = levels(column.maxDefinition, v1.definition_level_encoding);
  return { entries: v1.num_values, encoding: v1.encoding, repetitions, definitions, values: rest };
}

function levelDecoder(bytes: Uint8Array, max: number): HybridDecoder {
  return new HybridDecoder(bytes, 32 - Math.clz32(max));
}

export class ChunkReader {
  readonly #stream: BufferedStream;
  readonly #column: LeafColumn;
  readonly #codec: string;
  readonly #label: string;
  readonly #maxPageBytes: number;
  /** The entries in pages that have not been read. */
  #unread: number;
  #dictionary: StoredValues | undefined;
  #slices: Iterator<ColumnSlice> = [].values();
  #pageOffset = 0;

  /** `stream` has the chunk's bytes, and its offset is that in the file. */
  constructor(stream: BufferedStream, metadata: ColumnMetaData, column: LeafColumn, maxPageBytes: number) {
    this.#stream = stream;
    this.#column = column;
    this.#codec = metadata.codec;
    this.#label = `a page of the column ${describe(metadata.path_in_schema.join('.'))}`;
    this.#maxPageBytes = maxPageBytes;
    this.#unread = Number(metadata.num_values);
  }

  /** The next slice, or `undefined` after the last. */
  async next(): Promise<ColumnSlice | undefined> {
    for (;;) {
      const { done, value } = await parsing(this.#label, () => this.#slices.next(), this.#pageOffset);
      const page = done && (await this.#nextDataPage());
      if (!page) return value;
      this.#slices = this.#slicesOf(page);
    }
  }

  /** Reads the levels alone, in place of `next`, to tell whether there is a null or an empty list. */
  async hasGaps(): Promise<boolean> {
    for (let page = await this.#nextDataPage(); page; page = await this.#nextDataPage()) {
      if ((await parsing(this.#label, () => this.#countValues(page), this.#pageOffset)) < page.entries) return true;
    }
    return false;
  }

  async #nextDataPage(): Promise<DataPage | undefined> {
    let page: DataPage | undefined;
    while (!page && this.#unread > 0) {
      this.#pageOffset = this.#stream.offset;
      page = await parsing(this.#label, () => this.#readPage(), this.#pageOffset);
    }
    return page;
  }

  #checkSize(size: number): void {
    if (size <= this.#maxPageBytes) return;
    const reason = `${this.#label} claims ${size} bytes, and the limit (${SIZE_LIMIT_OPTION}) is ${this.#maxPageBytes}.`;
    throw new ArrayRecordError('LIMIT', reason, { offset: this.#pageOffset });
  }

  async #readHeader(attempt = 0): Promise<PageHeader> {
    const canRetry = (await this.#stream.ensure(HEADER_SIZES[attempt])) && attempt + 1 < HEADER_SIZES.length;
    const reader = readerOn(this.#stream.bytes);
    try {
      const header = parquetHeader(reader);
      this.#stream.consume(reader.offset);
      return header;
    } catch (error) {
      if (canRetry) return this.#readHeader(attempt + 1);
      throw error;
    }
  }

  /** Returns `undefined` after a page that is not data. */
  async #readPage(): Promise<DataPage | undefined> {
    const header = await this.#readHeader();
    const { compressed_page_size: stored, uncompressed_page_size: size, crc } = header;
    if (!(stored >= 0 && size >= 0)) throw new Error('its header is incomplete');
    this.#checkSize(Math.max(stored, size));
    const body = await this.#stream.take(stored);
    if (!body) throw new Error('it runs past the end of its column');
    if (crc !== undefined && stored > 0 && crc32(body) !== crc >>> 0) throw new Error('it fails its checksum');
    if (header.type === 'DICTIONARY_PAGE') {
      const count = header.dictionary_page_header?.num_values ?? 0;
      if (count > 8 * size) throw new Error('it has fewer values than it states');
      const decode = (): ValueDecoder =>
        valueDecoder(decompressPage(body, size, this.#codec), 'PLAIN', this.#column, undefined, () => count);
      this.#dictionary = count > 0 ? decode()(count) : [];
    } else if (header.type !== 'INDEX_PAGE') {
      const page = splitPage(header, body, this.#codec, this.#column);
      if (!(page.entries >= 0 && page.entries <= this.#unread)) throw new Error('it has more values than its column');
      this.#unread -= page.entries;
      return page;
    }
    return undefined;
  }

  /** The levels decide, since pyarrow can miscount the nulls in the header of a version 2 page. */
  #countValues({ entries, definitions }: DataPage): number {
    const { maxDefinition } = this.#column;
    const [decoder, levels] = [levelDecoder(definitions, maxDefinition), new Uint8Array(SLICE_ITEMS)];
    let count = 0;
    for (let at = 0; at < entries; at += levels.length)
      count += decoder.read(levels.subarray(0, entries - at), maxDefinition);
    return count;
  }

  *#slicesOf(page: DataPage): Generator<ColumnSlice> {
    const { maxDefinition, maxRepetition } = this.#column;
    const repeats = levelDecoder(page.repetitions, maxRepetition);
    const defines = levelDecoder(page.definitions, maxDefinition);
    const step = maxRepetition > 0 ? SLICE_ITEMS : SLICE_ROWS;
    const levels = new Uint8Array(Math.min(step, page.entries));
    const countAll = (): number => {
      const count = this.#countValues(page);
      this.#checkSize(8 * count);
      return count;
    };
    let decode: ValueDecoder | undefined;
    for (let at = 0; at < page.entries; at += step) {
      const length = Math.min(step, page.entries - at);
      const repetitions = maxRepetition > 0 ? Buffer.allocUnsafe(length) : undefined;
      const rows = repetitions ? repeats.read(repetitions, 0) : length;
      const count = defines.read(levels.subarray(0, length), maxDefinition);
      if (count > 0) decode ??= valueDecoder(page.values, page.encoding, this.#column, this.#dictionary, countAll);
      const values = decode && count > 0 ? decode(count) : [];
      yield { length, definitions: count < length ? levels.slice(0, length) : undefined, repetitions, values, rows };
    }
  }
}
