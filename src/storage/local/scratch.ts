import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ignore } from '../../base/async.js';
import { ByteBuilder, copyOf, isBytes, part } from '../../base/bytes.js';
import { failedTo, ioError } from '../../base/errors.js';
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

/** Runs `work` with a new folder, and removes the folder after it. */
export async function withTemporaryFolder<T>(work: (folder: string) => Promise<T>): Promise<T> {
  const folder = await fs.promises
    .mkdtemp(join(tmpdir(), 'arrayrecord-'))
    .catch(failedTo('create a folder in it', tmpdir()));
  return work(folder).finally(() => fs.promises.rm(folder, { recursive: true, force: true }));
}

interface ScratchOptions {
  folder?: string;
  /** Keep all pieces in memory where no file can be made. Otherwise that is an error. */
  mayStayInMemory?: boolean;
}

/** A list of byte strings that moves to a temporary file as it grows. */
export class Scratch {
  readonly #action: string;
  readonly #folder: string;
  readonly #mayStayInMemory: boolean;
  /** Each piece, or where it lies in the file. */
  readonly #pieces: (Uint8Array | { offset: number; length: number })[] = [];
  #inMemory = 0;
  #inFile = 0;
  #fd: number | undefined;

  /** `action` completes "cannot ... in FOLDER" in an error. */
  constructor(action: string, { folder = tmpdir(), mayStayInMemory = false }: ScratchOptions = {}) {
    this.#action = action;
    this.#folder = folder;
    this.#mayStayInMemory = mayStayInMemory;
  }

  /** It copies the piece. */
  add(piece: Uint8Array): void {
    const { length } = piece;
    try {
      const fd = this.#inMemory + length > MEMORY_BYTES ? this.#file() : undefined;
      if (fd !== undefined) fs.writeFileSync(fd, piece);
      this.#pieces.push(fd === undefined ? copyOf(piece) : { offset: this.#inFile, length });
      if (fd === undefined) this.#inMemory += length;
      else this.#inFile += length;
    } catch (error) {
      throw ioError(error, `${this.#action} in ${this.#folder}`);
    }
  }

  /** Fills `target` from the piece at `index`, beginning at its byte `start`. */
  read<T extends Uint8Array>(index: number, start: number, target: T): T {
    const piece = this.#pieces[index];
    if (isBytes(piece)) target.set(piece.subarray(start, start + target.length));
    else readFileSync(this.#fd as number, piece.offset + start, target);
    return target;
  }

  /** Each piece is valid until the next is taken. */
  *[Symbol.iterator](): Generator<Uint8Array> {
    const buffer = new ByteBuilder(0);
    for (const [index, { length }] of this.#pieces.entries()) {
      buffer.reserve(length);
      yield this.read(index, 0, part(buffer.bytes, 0, length));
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
    } catch (error) {
      if (!this.#mayStayInMemory) throw error;
    }
    return this.#fd;
  }
}
