import { ignore } from '../base/async.js';
import { allocate, part } from '../base/bytes.js';
import { BLOCK_SIZE, offsetInBlock } from '../container/blocks.js';
import { salvageRead } from '../storage/reads.js';
import type { Source } from '../storage/source.js';

const STEP = 16 * BLOCK_SIZE;
const REMOTE_STEP = 16 * STEP;

/** Hears each byte once and in order, in runs that begin on a block boundary. */
export type Tap = (offset: number, bytes: Uint8Array) => void | Promise<void>;

/** A stretch of a file in memory. While it moves forward, the next stretch is already being read. */
export class ReadWindow {
  /** Never overwritten, so views of it stay good. */
  bytes: Uint8Array = new Uint8Array();
  base = 0;
  readonly #source: Source;
  readonly #tap: Tap | undefined;
  #tapped: number;
  #ahead: { base: number; bytes: Promise<Uint8Array> } | undefined;

  constructor(source: Source, from: number, tap?: Tap) {
    this.#source = source;
    this.#tap = tap;
    this.#tapped = from - offsetInBlock(from);
  }

  holds(begin: number, end: number): boolean {
    return begin >= this.base && end <= this.base + this.bytes.length;
  }

  /** Moves so that it holds the range, which must lie within the file. */
  async cover(begin: number, end: number): Promise<void> {
    if (this.holds(begin, end)) return;
    await this.tapUpTo(begin - offsetInBlock(begin));
    const base = begin - offsetInBlock(begin);
    await this.release();
    const ready = this.#ahead?.base === base ? await this.#ahead.bytes : undefined;
    this.bytes = ready && base + ready.length >= end ? ready : await this.#read(base, end);
    this.base = base;
    const top = base + this.bytes.length;
    // Reading the last block twice spares a copy for the chunk that crosses into the next stretch.
    this.#ahead =
      top < this.#source.size ? { base: top - BLOCK_SIZE, bytes: this.#read(top - BLOCK_SIZE, top) } : undefined;
    this.#ahead?.bytes.catch(ignore);
    await this.#passToTap(base, this.bytes);
  }

  /** Lets the tap hear what the window has jumped over. */
  async tapUpTo(end: number): Promise<void> {
    while (this.#tap && this.#tapped < end)
      await this.#passToTap(this.#tapped, await this.#read(this.#tapped, this.#tapped));
  }

  /** Waits for the read that is under way, so that the source can be closed. */
  async release(): Promise<void> {
    await this.#ahead?.bytes.catch(ignore);
  }

  async #read(base: number, min: number): Promise<Uint8Array> {
    const end = Math.max(base + (this.#source.remote ? REMOTE_STEP : STEP), Math.ceil(min / BLOCK_SIZE) * BLOCK_SIZE);
    const bytes = allocate(Math.min(end, this.#source.size) - base);
    await salvageRead(this.#source, base, bytes);
    return bytes;
  }

  async #passToTap(base: number, bytes: Uint8Array): Promise<void> {
    const from = this.#tapped;
    if (!this.#tap || base + bytes.length <= from) return;
    this.#tapped = base + bytes.length;
    await this.#tap(from, part(bytes, from - base, bytes.length));
  }
}
