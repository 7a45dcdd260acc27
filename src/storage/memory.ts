// Sources on bytes in memory, and on ranges that a `Blob` or a user's own object serves.
import pLimit from 'p-limit';
import { isBytes, part } from '../base/bytes.js';
import { ioError } from '../base/errors.js';
import { Lifetime } from '../base/lifetime.js';
import { describe, tagOf } from '../base/options.js';
import { changedError, type RangeSource, type Source } from './source.js';

export function asBytes(value: unknown): Uint8Array | undefined {
  if (isBytes(value)) return value;
  return /^(Shared)?ArrayBuffer$/.test(tagOf(value)) ? new Uint8Array(value as ArrayBuffer) : undefined;
}

export function memorySource(bytes: Uint8Array): Source {
  const readSync = (offset: number, out: Uint8Array): void => {
    if (offset + out.length > bytes.length) throw changedError(undefined, offset);
    out.set(part(bytes, offset, offset + out.length));
  };
  return {
    name: '(memory)',
    size: bytes.length,
    bytes,
    readSync,
    read: async (offset, out) => readSync(offset, out),
    close: async () => {},
  };
}

export function rangeSource(name: string, ranges: RangeSource, concurrency: number): Source {
  const limiter = pLimit(concurrency);
  const lifetime = new Lifetime('reader', name);

  async function read(offset: number, out: Uint8Array, signal?: AbortSignal): Promise<void> {
    if (out.length === 0) return;
    signal?.throwIfAborted();
    lifetime.check();
    try {
      const result = await ranges.read(offset, out.length);
      const bytes = asBytes(result);
      if (bytes?.length !== out.length) {
        throw new Error(`asked for ${out.length} bytes, and got ${bytes?.length ?? describe(result)}`);
      }
      out.set(bytes);
    } catch (error) {
      throw ioError(error, 'read it', name, offset);
    }
  }

  return {
    name,
    size: ranges.size,
    read: (offset, out, signal) => limiter(() => read(offset, out, signal)),
    close: () => lifetime.close(),
  };
}
