import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ignore } from '../../base/async.js';
import { ByteBuilder, copyOf, part } from '../../base/bytes.js';
import { ioError } from '../../base/errors.js';
import { readFileSync } from './source.js';

/** A scratch holds this much in memory before it starts a file. */
const MEMORY_BYTES = 1 << 20;

/** Opens a new file for reading and writing. It is unlinked at once, so it is never left behind. */
export function openTemporaryFile(folder = tmpdir()): number {
  const path = join(folder, `.arrayrecord-${crypto.randomUUID()}`);
  const fd = fs.openSync(path, 'wx+', 0o600);
  try {
    fs.unlinkSync(path);
    return fd;
  } catch (error) {
    fs.closeSync(fd);
    throw error;
  }
}

/** A list of byte strings that moves to a temporary file as it grows. Where no file can be made, it stays in memory. */
export class Scratch {
  readonly #folder: string;
  /** Each piece, or the size of one that is in the file. */
  readonly #pieces: (Uint8Array | number)[] = [];
  #inMemory = 0;
  #fd: number | undefined;

  constructor(folder = tmpdir()) {
    this.#folder = folder;
  }

  /** It copies the piece. */
  add(piece: Uint8Array): void {
    const fd = this.#inMemory + piece.length > MEMORY_BYTES ? this.#file() : undefined;
    if (fd === undefined) this.#inMemory += piece.length;
    try {
      if (fd !== undefined) fs.writeFileSync(fd, piece);
    } catch (error) {
      throw ioError(error, `keep its index in ${this.#folder}`);
    }
    this.#pieces.push(fd === undefined ? copyOf(piece) : piece.length);
  }

  /** Each piece is valid until the next is taken. */
  *[Symbol.iterator](): Generator<Uint8Array> {
    const buffer = new ByteBuilder(0);
    let offset = 0;
    for (const piece of this.#pieces) {
      if (typeof piece !== 'number') {
        yield piece;
        continue;
      }
      buffer.reserve(piece);
      const bytes = part(buffer.bytes, 0, piece);
      readFileSync(this.#fd as number, offset, bytes);
      offset += piece;
      yield bytes;
    }
  }

  close(): void {
    const fd = this.#fd;
    this.#fd = undefined;
    this.#pieces.length = 0;
    if (fd !== undefined) fs.close(fd, ignore);
  }

  #file(): number | undefined {
    try {
      this.#fd ??= openTemporaryFile(this.#folder);
      return this.#fd;
    } catch {
      return undefined;
    }
  }
}
