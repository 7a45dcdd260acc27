import { ByteBuilder, part } from '../base/bytes.js';
import { extendCrc } from '../checksum/crc32c.js';
import { BLOCK_SIZE } from './blocks.js';

/** Takes a file's bytes in order, and keeps the CRC32C of each block. */
export class ChecksumTableBuilder {
  readonly #table = new ByteBuilder();
  #crc = 0;
  #filled = 0;

  add(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length; ) {
      const step = Math.min(bytes.length - at, BLOCK_SIZE - this.#filled);
      this.#crc = extendCrc(part(bytes, at, at + step), this.#crc);
      this.#filled += step;
      at += step;
      if (this.#filled === BLOCK_SIZE) this.#endBlock();
    }
  }

  finish(): Uint8Array {
    if (this.#filled > 0) this.#endBlock();
    return this.#table.filled();
  }

  #endBlock(): void {
    this.#table.uint(4, this.#crc);
    this.#crc = this.#filled = 0;
  }
}
