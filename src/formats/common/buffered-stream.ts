import { allocate, concat, part, view } from '../../base/bytes.js';
import { ArrayRecordError, SIZE_LIMIT_OPTION } from '../../base/errors.js';
import type { Bytes } from '../../base/host.js';
import type { ParseFault } from './format.js';

/** Buffers a stream of byte pieces, so that a parser can see as many contiguous bytes as it needs. */
export class BufferedStream {
  /** The buffered bytes that have not been consumed. They are never overwritten, so views of them stay valid. */
  bytes: Uint8Array = new Uint8Array();
  /** Where `bytes` begins in the stream. */
  offset = 0;
  readonly #pieces: AsyncIterator<Uint8Array>;
  #leftover: Uint8Array | undefined;
  #failure: { error: unknown } | undefined;

  constructor(pieces: AsyncIterable<Uint8Array>) {
    this.#pieces = pieces[Symbol.asyncIterator]();
  }

  consume(size: number): void {
    this.bytes = part(this.bytes, size, this.bytes.length);
    this.offset += size;
  }

  /** Buffers at least `size` bytes. Returns false, with the rest of the stream buffered, if it ends first. */
  async ensure(size: number): Promise<boolean> {
    await this.prefetch(size);
    if (this.bytes.length >= size) return true;
    if (this.#failure) throw this.#failure.error;
    return false;
  }

  /** Like `ensure`, but a read error is held back until a parser needs the bytes after it. */
  async prefetch(size: number): Promise<void> {
    if (this.bytes.length >= size) return;
    const parts = this.bytes.length > 0 ? [this.bytes] : [];
    for (let held = this.bytes.length; held < size; ) {
      const piece = await this.#next();
      if (!piece) break;
      // Only bytes that span two pieces are copied.
      const taken = held === 0 ? piece.length : Math.min(piece.length, size - held);
      if (taken < piece.length) this.#leftover = part(piece, taken, piece.length);
      if (taken > 0) parts.push(part(piece, 0, taken));
      held += taken;
    }
    this.bytes = parts.length === 1 ? parts[0] : concat(parts);
  }

  /** Consumes `size` bytes into a buffer of their own, without holding them twice. It is `undefined` if the stream ends first. */
  async take(size: number): Promise<Uint8Array | undefined> {
    const out = allocate(size);
    for (let at = 0; at < size; ) {
      if (!(await this.ensure(1))) return undefined;
      const length = Math.min(this.bytes.length, size - at);
      out.set(part(this.bytes, 0, length), at);
      this.consume(length);
      at += length;
    }
    return out;
  }

  /** Consumes `size` bytes without buffering them all. Returns false if the stream ends first. */
  async skip(size: number): Promise<boolean> {
    for (const end = this.offset + size; this.offset < end; ) {
      if (!(await this.ensure(1))) return false;
      this.consume(Math.min(this.bytes.length, end - this.offset));
    }
    return true;
  }

  /** Consumes the rest, and returns the fault for a stream that ends in the middle of `what`. */
  truncated(what = 'a record', start = this.offset): ParseFault {
    this.consume(this.bytes.length);
    return { code: 'INCOMPLETE', start, end: this.offset, records: null, reason: `the file ends within ${what}` };
  }

  /** The next `size` bytes, or all that are left, and a stream of the rest that begins with them. */
  async peek(size: number): Promise<[Bytes, AsyncGenerator<Bytes>]> {
    await this.prefetch(size);
    return [view(this.bytes, 0, Math.min(size, this.bytes.length)), this.#rest()];
  }

  checkSize(size: number, limit: number, hint = ''): void {
    if (size <= limit) return;
    const claim = Number.isSafeInteger(size) ? `${size} bytes` : 'an impossible size';
    const reason = `a record claims ${claim}, and the limit (${SIZE_LIMIT_OPTION}) is ${limit}.${hint}`;
    throw new ArrayRecordError('LIMIT', reason, { offset: this.offset });
  }

  async *#rest(): AsyncGenerator<Bytes> {
    for (; await this.ensure(1); this.consume(this.bytes.length)) yield view(this.bytes, 0, this.bytes.length);
  }

  async #next(): Promise<Uint8Array | undefined> {
    const leftover = this.#leftover;
    this.#leftover = undefined;
    if (leftover || this.#failure) return leftover;
    try {
      return (await this.#pieces.next()).value;
    } catch (error) {
      this.#failure = { error };
      return undefined;
    }
  }
}
