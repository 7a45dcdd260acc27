import { allSettledOrThrow, ignore } from '../../base/async.js';
import { copyOf } from '../../base/bytes.js';
import { type ChunkRun, sliceRun } from '../../container/run.js';
import { nextLink, type ShardLink } from '../../container/shard-link.js';
import type { Stage } from '../../location/stage/stage.js';
import type { Encoder } from '../encoder.js';
import { FileOutput, headOf, type Linker } from '../file-output.js';
import type { Output } from '../output.js';
import { ShardCutter } from './cutter.js';

/** While one shard is written, up to this many before it are getting their indexes and being synced. */
const FINISHING_AT_ONCE = 4;

/** Writes each chunk straight into its shard in a stage. The caller publishes or removes the stage. */
export class ShardFiles implements Output {
  readonly name: string;
  /** Chunks are framed as if for one file, whose first data chunk begins here. */
  readonly position: number;
  /** The shards that have been begun, and the bytes of those that are finished. */
  count = 0;
  bytes = 0;
  readonly #stage: Stage;
  readonly #encoder: Encoder;
  readonly #cutter: ShardCutter;
  readonly #open = new Set<FileOutput>();
  readonly #finishing: Promise<void>[] = [];
  #current: { output: FileOutput; isLast: boolean } | undefined;
  /** The link of the latest shard, once it has one. */
  #link: Promise<ShardLink | undefined> = Promise.resolve(undefined);
  #failLink: (error: unknown) => void = ignore;

  constructor(name: string, stage: Stage, encoder: Encoder, total: number | undefined) {
    this.name = name;
    this.position = headOf(encoder.settings).length;
    this.#stage = stage;
    this.#encoder = encoder;
    this.#cutter = new ShardCutter(name, encoder.settings, total);
  }

  nextCut(written: number): number {
    return this.#cutter.nextCut(written);
  }

  async add(run: ChunkRun): Promise<void> {
    const cuts = this.#cutter.cuts(run);
    let output = this.#current?.output ?? (await this.#begin());
    if (cuts.length === 0) return output.add(run);
    for (const [i, end] of [...cuts, run.begins.length].entries()) {
      if (i > 0) output = await this.#begin();
      const first = cuts[i - 1] ?? 0;
      const own = first < end && sliceRun(run, first, end, this.#encoder.settings.groupSize);
      // An output takes over the memory that it is given, so each gets a copy.
      if (own) await output.add({ ...own, bytes: copyOf(own.bytes) });
    }
    this.#encoder.recycle(run.bytes);
  }

  async sync(): Promise<void> {
    await allSettledOrThrow(this.#finishing);
    await this.#current?.output.sync();
  }

  /** Finishes all the files. */
  async publish(): Promise<void> {
    for (const count = this.#cutter.finish(); this.count < count; ) await this.#begin();
    this.#finishCurrent(true);
    await allSettledOrThrow(this.#finishing);
  }

  interrupt(): void {
    for (const output of this.#open) output.interrupt();
  }

  async discard(): Promise<void> {
    this.interrupt();
    await this.abandon();
  }

  async abandon(): Promise<undefined> {
    await Promise.allSettled(this.#finishing);
    await Promise.all([...this.#open].map((output) => output.abandon()));
    this.#open.clear();
  }

  async #begin(): Promise<FileOutput> {
    this.#finishCurrent(false);
    if (this.#finishing.length > FINISHING_AT_ONCE) await this.#finishing.shift();
    const sink = await this.#stage.create('new', this.count++);
    const before = this.#link;
    let setLink: (link: Promise<ShardLink>) => void = ignore;
    this.#link = new Promise((resolve, reject) => {
      [setLink, this.#failLink] = [resolve, reject];
    });
    this.#link.catch(ignore);
    const linker: Linker = (fingerprint) => {
      const link = before.then((previous) => nextLink(previous, fingerprint, current.isLast));
      setLink(link);
      return link;
    };
    const current = { output: new FileOutput(sink, this.#encoder, { linker }), isLast: false };
    this.#current = current;
    this.#open.add(current.output);
    return current.output;
  }

  #finishCurrent(isLast: boolean): void {
    if (!this.#current) return;
    const { output } = Object.assign(this.#current, { isLast });
    this.#current = undefined;
    const finishing = output.publish().then(() => {
      this.bytes += output.position;
      this.#open.delete(output);
    });
    // The next shard waits for this one's link.
    finishing.catch(this.#failLink);
    this.#finishing.push(finishing);
  }
}
