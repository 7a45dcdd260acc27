import type { ByteBuilder } from '../base/bytes.js';

export type CodecName = 'zstd' | 'brotli' | 'snappy' | 'uncompressed';

export interface Compression {
  codec: CodecName;
  level: number;
  windowLog: number | undefined;
}

/** The longest input that `Codec.store` takes. */
export const STORE_LIMIT = 8;

/** Fills `out`. Throws unless `input` holds exactly that many bytes. */
export type Decoder = (input: Uint8Array, out: Uint8Array) => void;

/** The compression and decompression calls of a codec, which another package provides. */
export interface Library {
  /** Appends the compressed form of `input` to `out`. */
  compress(input: Uint8Array, out: ByteBuilder, settings: Compression): void;
  decompress: Decoder;
}

export interface Codec extends Library {
  readonly name: CodecName;
  /** The byte that names it in a chunk. */
  readonly id: number;
  /** Whether the addon implements it. Otherwise its library is used. */
  readonly isNative?: boolean;
  readonly levels?: { min: number; max: number; default: number };
  readonly windowLogs?: { min: number; max: number; default?: number };

  /** Like `compress` for 1 to `STORE_LIMIT` bytes, which no codec can shrink, without calling a library. */
  store(input: ByteBuilder, out: ByteBuilder): void;
}

/** In a browser, the cause of an error from a decoder that is still loading. */
export class CodecStillLoading {
  constructor(readonly loaded: Promise<void>) {}
}

/** If `error` means that a codec is still loading, returns the promise to await before retrying. */
export function pendingCodecLoad(error: unknown): Promise<void> | undefined {
  return error instanceof Error && error.cause instanceof CodecStillLoading ? error.cause.loaded : undefined;
}

export async function retryAfterCodecLoad<T>(work: () => Promise<T>): Promise<T> {
  return work().catch(
    (error: unknown) => pendingCodecLoad(error)?.then(() => retryAfterCodecLoad(work)) ?? Promise.reject(error),
  );
}

export function checkDecodedSize(actual: number, expected: number): void {
  if (actual !== expected) throw new Error(`it holds ${actual} bytes, not ${expected}`);
}

export const ZSTD_MAGIC = Uint8Array.of(0x28, 0xb5, 0x2f, 0xfd);
