// Holds compressed chunks until it is known which shard each belongs to. Its segments, laid end to end, are an
// ArrayRecord file without an index, and each is removed as soon as it has been read back.

import { ignore } from '../../base/async.js';
import { part } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import { readAhead } from '../../base/readahead.js';
import { extendCrc } from '../../checksum/crc32c.js';
import { type ChunkRun, findRun } from '../../container/run.js';
import type { Stage } from '../../location/stage/stage.js';
import type { Sink } from '../../storage/sink.js';
import type { Encoder } from '../encoder.js';
import { headOf } from '../file-output.js';
import { WriteQueue } from '../output.js';

/** A segment takes this share of the bytes so far, within limits. That bounds both the extra disk and the files. */
const SEGMENT_SHARE = 1 / 16;
const MIN_SEGMENT_BYTES = 1 << 20;
const MAX_SEGMENT_BYTES = 16 << 20;

interface Segment {
  begin: number;
  crc: number;
}

export class Spool {
  /** Where the next chunk goes. */
  position = 0;
  records = 0;
  readonly #stage: Stage;
  readonly #encoder: Encoder;
  readonly #head: Uint8Array;
  readonly #segments: Segment[] = [];
  readonly #open = new Map<Sink, WriteQueue>();
  #current: { sink: Sink; queue: WriteQueue; segment: Segment } | undefined;
  /** The segment before the current one is synced or uploaded meanwhile. */
  #finishing: Promise<void> = Promise.resolve();

  constructor(stage: Stage, encoder: Encoder) {
    this.#stage = stage;
    this.#encoder = encoder;
    this.#head = headOf(encoder.settings);
    this.position = this.#head.length;
  }

  /** The run must be framed for `position`. */
  async add({ bytes, records }: ChunkRun): Promise<void> {
    const isFirst = this.#segments.length === 0;
    if (!this.#current) {
      const segment = { begin: isFirst ? 0 : this.position, crc: 0 };
      const sink = await this.#stage.create('spool', this.#segments.push(segment) - 1);
      this.#current = { sink, queue: new WriteQueue(sink, this.#encoder), segment };
      this.#open.set(sink, this.#current.queue);
    }
    const { queue, segment } = this.#current;
    for (const piece of isFirst ? [this.#head, bytes] : [bytes]) {
      segment.crc = extendCrc(piece, segment.crc);
      queue.add(piece);
    }
    this.position += bytes.length;
    this.records += records;
    const limit = Math.min(MAX_SEGMENT_BYTES, Math.max(MIN_SEGMENT_BYTES, SEGMENT_SHARE * this.position));
    await (this.position - segment.begin >= limit ? this.#finishSegment() : queue.waitForRoom());
  }

  async sync(): Promise<void> {
    await this.#finishing;
    await this.#current?.queue.drain();
    await this.#current?.sink.sync();
  }

  /** Yields all chunks, a segment at a time. Unless `keep`, each segment is removed once it is in memory. */
  async *drain(keep: boolean): AsyncGenerator<ChunkRun> {
    await this.#finishSegment();
    await this.#finishing;
    let next = 0;
    const planNext = (): (() => Promise<ChunkRun>) | undefined =>
      next < this.#segments.length ? this.#readSegment.bind(this, next++, keep) : undefined;
    yield* readAhead(planNext, { window: 2 });
  }

  interrupt(): void {
    for (const sink of this.#open.keys()) sink.interrupt?.();
  }

  /** Closes its files. The caller removes or keeps the stage. */
  async abandon(): Promise<void> {
    await this.#finishing.catch(ignore);
    for (const [sink, queue] of this.#open) await queue.stop().then(() => sink.abandon());
    this.#open.clear();
  }

  async #finishSegment(): Promise<void> {
    await this.#finishing;
    if (!this.#current) return;
    const { sink, queue } = this.#current;
    this.#current = undefined;
    this.#finishing = queue
      .drain()
      .then(() => sink.publish())
      .then(() => void this.#open.delete(sink));
    this.#finishing.catch(ignore);
  }

  async #readSegment(index: number, keep: boolean): Promise<ChunkRun> {
    const { begin, crc } = this.#segments[index];
    const bytes = await this.#stage.read('spool', index);
    if (extendCrc(bytes, 0) !== crc)
      throw new ArrayRecordError('IO', 'its temporary files did not read back as they were written. Check the disk.');
    if (!keep) await this.#stage.remove('spool', index);
    const skip = index === 0 ? this.#head.length : 0;
    return findRun(part(bytes, skip, bytes.length), begin + skip, this.#encoder.settings.groupSize, true);
  }
}
