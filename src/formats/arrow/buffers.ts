// The buffers of one Arrow record batch, as `RecordBatch` in Message.fbs lists them.

import type * as Lz4 from 'lz4-napi';
import { allocate, copyOf, part, view } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import { checkDecodedSize } from '../../compress/codec.js';
import { CODECS } from '../../compress/codecs.js';
import { LazyPackage } from '../../compress/libraries.js';
import type { FlatTable } from './flatbuffer.js';

type ArrayType<T> = { new (buffer: ArrayBufferLike, offset: number, length: number): T; BYTES_PER_ELEMENT: number };

const Codec = { lz4: 0, zstd: 1 } as const;
const lz4 = new LazyPackage<typeof Lz4>('lz4-napi', 'LZ4', 'Install again, with optional dependencies.');

export function malformedBatch(): never {
  throw new ArrayRecordError('CORRUPT', 'a record batch does not fit its own sizes and offsets.');
}

export function checkBatchSize(size: number, limit: number): void {
  if (size <= limit) return;
  const reason = `a record batch claims ${size} bytes, and the limit is ${limit}. Write it in smaller batches, or raise --max-chunk-bytes (\`maxChunkBytes\`).`;
  throw new ArrayRecordError('LIMIT', reason);
}

/** Hands out a batch's arrays and buffers in the order of its fields, parents first. */
export class BatchBuffers {
  readonly rows: number;
  readonly #body: Uint8Array;
  readonly #codec: number | undefined;
  readonly #nodes: Iterator<number[]>;
  readonly #buffers: Iterator<number[]>;
  readonly #variadicCounts: Iterator<number[]>;

  constructor(batch: FlatTable, body: Uint8Array, limit: number) {
    const buffers = batch.structs(2, 16, [0, 8], [8, 8]);
    this.rows = batch.integer(0, 8);
    this.#body = body;
    this.#codec = batch.table(3)?.integer(0, 1);
    this.#nodes = batch.structs(1, 16, [0, 8], [8, 8]).values();
    this.#buffers = buffers.values();
    this.#variadicCounts = batch.structs(4, 8, [0, 8]).values();
    if (this.rows < 0 || buffers.some(([at, size]) => at < 0 || size < 0 || at + size > body.length)) malformedBatch();
    const sizeOf = ([at, size]: number[]): number =>
      this.#codec === undefined || size === 0 ? size : Math.max(size, this.#statedSize(at, size));
    checkBatchSize(
      buffers.reduce((sum, buffer) => sum + sizeOf(buffer), 0),
      limit,
    );
  }

  /** The length and the number of nulls of the next array. */
  node(): [length: number, nulls: number] {
    const [length, nulls] = this.#nodes.next().value ?? malformedBatch();
    return length >= 0 ? [length, nulls] : malformedBatch();
  }

  bytes(): Uint8Array {
    const [at, size] = this.#buffers.next().value ?? malformedBatch();
    if (this.#codec === undefined || size === 0) return part(this.#body, at, at + size);
    const [stated, stored] = [this.#statedSize(at, size), part(this.#body, at + 8, at + size)];
    if (stated === -1) return stored;
    if (stated === 0) return new Uint8Array();
    if (this.#codec === Codec.lz4) {
      const out = lz4.required().decompressFrameSync(view(stored, 0, stored.length) as Buffer);
      checkDecodedSize(out.length, stated);
      return out;
    }
    if (this.#codec !== Codec.zstd) throw new Error('its compression is not supported');
    const out = allocate(stated);
    CODECS.zstd.decompress(stored, out);
    return out;
  }

  /** The next buffer, which must have `count` values. */
  array<T>(Type: ArrayType<T>, count: number): T {
    let bytes = this.bytes();
    if (!(count >= 0 && count * Type.BYTES_PER_ELEMENT <= bytes.length)) malformedBatch();
    if (bytes.byteOffset % Type.BYTES_PER_ELEMENT !== 0) bytes = copyOf(bytes);
    return new Type(bytes.buffer, bytes.byteOffset, count);
  }

  /** The buffers that the next array of views points into. */
  variadic(): Uint8Array[] {
    const buffers: Uint8Array[] = [];
    for (let [count] = this.#variadicCounts.next().value ?? malformedBatch(); count > 0; count--)
      buffers.push(this.bytes());
    return buffers;
  }

  /** A compressed buffer begins with its full size, or with -1 if it is stored as it is. */
  #statedSize(at: number, size: number): number {
    const stated = size >= 8 ? Number(Buffer.from(part(this.#body, at, at + 8)).readBigInt64LE()) : -2;
    return stated >= -1 ? stated : malformedBatch();
  }
}
