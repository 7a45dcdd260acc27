import { concat, part } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import type { ParseFault } from './format.js';

/** A stream of bytes for a parser, which sees them without the seams between the pieces that they came in. */
export class BufferedStream {
  /** The bytes at hand that have not been dropped. Nothing ever overwrites them. */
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

  /** Makes `bytes` at least `size` long, or gives false with all that is left of the stream in it. */
  async ensure(size: number): Promise<boolean> {
    await this.prefetch(size);
    if (this.bytes.length >= size) return true;
    if (this.#failure) throw this.#failure.error;
    return false;
  }

  /** Like `ensure`, for looking ahead: a failure of the stream waits until the bytes before it are used up. */
  async prefetch(size: number): Promise<void> {
    if (this.bytes.length >= size) return;
    const parts = this.bytes.length > 0 ? [this.bytes] : [];
    for (let held = this.bytes.length; held < size; ) {
      const piece = await this.#next();
      if (!piece) break;
      // Only what crosses a seam is copied.
      const taken = held === 0 ? piece.length : Math.min(piece.length, size - held);
      if (taken < piece.length) this.#leftover = part(piece, taken, piece.length);
      if (taken > 0) parts.push(part(piece, 0, taken));
      held += taken;
    }
    this.bytes = parts.length === 1 ? parts[0] : concat(parts);
  }

  /** Drops `size` bytes without holding them together. Gives false if the stream ends first. */
  async skip(size: number): Promise<boolean> {
    for (const end = this.offset + size; this.offset < end; ) {
      if (!(await this.ensure(1))) return false;
      this.consume(Math.min(this.bytes.length, end - this.offset));
    }
    return true;
  }

  /** The fault for a stream that ends within `what`, of which `bytes` is the beginning. */
  truncated(what = 'a record', start = this.offset): ParseFault {
    this.consume(this.bytes.length);
    return { code: 'INCOMPLETE', start, end: this.offset, records: null, reason: `the file ends within ${what}` };
  }

  checkSize(size: number, limit: number, hint = ''): void {
    if (size <= limit) return;
    const claim = Number.isSafeInteger(size) ? `${size} bytes` : 'an impossible size';
    const reason = `a record claims ${claim}, and the limit (maxChunkBytes) is ${limit}.${hint}`;
    throw new ArrayRecordError('LIMIT', reason, { offset: this.offset });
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
