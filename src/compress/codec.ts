import type { ByteBuilder } from '../base/bytes.js';
import { ArrayRecordError, messageOf } from '../base/errors.js';
import { load } from '../base/package.js';

export type CodecName = 'zstd' | 'brotli' | 'snappy' | 'uncompressed';

export interface Compression {
  codec: CodecName;
  level: number;
  windowLog: number | undefined;
}

/** The longest input that `Codec.store` takes. */
export const STORE_LIMIT = 8;

export interface Codec {
  readonly name: CodecName;
  /** The byte that names it in a chunk. */
  readonly id: number;
  readonly levels?: { min: number; max: number; standard: number };
  readonly windowLogs?: { min: number; max: number; standard?: number };

  /** Appends the compressed form of `input` to `out`. */
  compress(input: Uint8Array, out: ByteBuilder, settings: Compression): void;

  /** Like `compress` for 1 to `STORE_LIMIT` bytes, which no codec can shrink, without calling a library. */
  store(input: ByteBuilder, out: ByteBuilder): void;

  /** Fills `out`. Throws unless `input` holds exactly that many bytes. */
  decompress(input: Uint8Array, out: Uint8Array): void;

  /**
   * Whether `input[start..end)` may be decompressed in one call with its neighbours: it ends
   * where it should, and the codec itself will hold it to `size` bytes.
   */
  canJoin?(input: Uint8Array, start: number, end: number, size: number): boolean;

  /** A rough cost in nanoseconds a call and a byte. It only decides which thread does a job. */
  readonly decodeCost: readonly [call: number, byte: number];
  encodeCost(level: number): readonly [call: number, byte: number];
}

/** A codec's package, loaded on first use. */
export function lazyPackage<T>(id: string, codec: CodecName, remedy: string): () => T {
  let loaded: T | undefined;
  return () => {
    try {
      loaded ??= load(id) as T;
      return loaded;
    } catch (cause) {
      const why = messageOf(cause).split('\n')[0];
      throw new ArrayRecordError('UNSUPPORTED', `the ${codec} codec does not load (${why}). ${remedy}`, { cause });
    }
  };
}

export function checkDecodedSize(actual: number, expected: number): void {
  if (actual !== expected) throw new Error(`it holds ${actual} bytes, not ${expected}`);
}
