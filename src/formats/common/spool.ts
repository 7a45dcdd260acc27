import { appendFile, close } from 'node:fs';
import { tmpdir } from 'node:os';
import { promisify } from 'node:util';
import { ioError, withPath } from '../../base/errors.js';
import type { Bytes } from '../../base/host.js';
import { packRecords, viewsOf } from '../../container/records.js';
import { openTemporaryFile } from '../../storage/local/scratch.js';
import { sourceOnDescriptor } from '../../storage/local/source.js';
import { fetchRange } from '../../storage/source.js';

/** Saves batches of records in a temporary file, for a second pass. Each batch keeps a `Note` in memory. */
export class BatchSpool<Note = undefined> {
  readonly #name: string;
  readonly #saved: { offsets: number; bytes: number; note: Note }[] = [];
  #fd: number | undefined;

  /** `name` is for messages. */
  constructor(name: string) {
    this.#name = name;
  }

  async add(records: readonly Uint8Array[], note: Note): Promise<void> {
    const { bytes, offsets } = packRecords(records);
    try {
      this.#fd ??= openTemporaryFile();
      for (const piece of [new Uint8Array(offsets.buffer), bytes]) await promisify(appendFile)(this.#fd, piece);
    } catch (error) {
      throw withPath(ioError(error, `save it in ${tmpdir()}`), this.#name);
    }
    this.#saved.push({ offsets: offsets.byteLength, bytes: bytes.length, note });
  }

  async *replay(): AsyncGenerator<[Bytes[], Note]> {
    if (this.#fd === undefined) return;
    const source = sourceOnDescriptor(this.#name, this.#fd, async () => {});
    let at = 0;
    const next = (size: number): Promise<Bytes> => {
      at += size;
      return fetchRange(source, [at - size, at]);
    };
    for (const { offsets: size, bytes, note } of this.#saved) {
      const offsets = new Uint32Array((await next(size)).buffer);
      yield [viewsOf({ bytes: await next(bytes), offsets }), note];
    }
  }

  async close(): Promise<void> {
    const fd = this.#fd;
    this.#fd = undefined;
    if (fd !== undefined) await promisify(close)(fd);
  }
}
