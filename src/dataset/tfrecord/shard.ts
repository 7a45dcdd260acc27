import { allToTheEnd, breathe, ignore } from '../../base/async.js';
import { copyOf, view } from '../../base/bytes.js';
import { ArrayRecordError } from '../../base/errors.js';
import { firstWhere } from '../../base/search.js';
import { withRemedy } from '../../format/damage.js';
import {
  AT,
  CHUNK,
  gather,
  gatherSync,
  PLAN_WIDTH,
  type Plan,
  planOf,
  setRange,
  splitPlan,
} from '../../format/plan.js';
import { BAD_DATA, BAD_LENGTH, FRAME_SIZE, HEADER_SIZE, isSealed, lengthAt } from '../../interop/formats/tfrecord.js';
import { requireSync } from '../../reader/container.js';
import type { Lifetime } from '../../reader/lifetime.js';
import type { ReaderSettings } from '../../reader/options.js';
import { reopenShard } from '../../storage/shard-source.js';
import type { ReadSync, Source } from '../../storage/source.js';
import { regroup, type ScanRange, type Shard } from '../shard.js';
import { positionsOf } from './index-file.js';

const PIECE_BYTES = 1 << 20;

/** A plain TFRecord file, read by its position index. Each read checks both CRCs. */
class TfRecordShard implements Shard {
  readonly name: string;
  readonly path: string | undefined;
  readonly length: number;
  readonly version: string;
  /** A local file is closed, and is opened anew for each read. */
  readonly #source: Source;
  readonly #offsets: Float64Array;
  readonly #settings: ReaderSettings;

  constructor(source: Source, path: string | undefined, offsets: Float64Array, settings: ReaderSettings) {
    this.name = source.name;
    this.path = path;
    this.length = offsets.length - 1;
    this.version = ['tfrecord', source.size, this.length, source.remote?.version ?? source.modified].join();
    this.#source = source;
    this.#offsets = offsets;
    this.#settings = settings;
  }

  pickSync(position: number): Uint8Array {
    requireSync(this.#source);
    return copyOf(this.#readSync(this.#planFor(1, () => position))[0]);
  }

  async pickMany(positions: readonly number[]): Promise<Uint8Array[]> {
    const pieces = splitPlan(
      this.#planFor(positions.length, (i) => positions[i]),
      PIECE_BYTES,
    );
    return (await allToTheEnd(pieces.map((piece) => this.#read(piece)))).flat();
  }

  scan({ start, end, size }: ScanRange, lifetime: Lifetime): AsyncIterable<Uint8Array[]> {
    return regroup(this.#inOrder(start, end, lifetime), size);
  }

  close(): Promise<void> {
    return this.#source.close();
  }

  async *#inOrder(start: number, end: number, lifetime: Lifetime): AsyncGenerator<Uint8Array[]> {
    const offsets = this.#offsets;
    const depth = this.#source.readSync
      ? 1
      : Math.max(1, this.#settings[this.#source.remote ? 'remoteReadahead' : 'readahead'] / PIECE_BYTES);
    const ahead: Promise<Uint8Array[]>[] = [];
    for (let next = start; next < end || ahead.length > 0; await breathe()) {
      while (next < end && ahead.length < depth) {
        const first = next;
        next = Math.min(
          end,
          firstWhere(this.length, (i) => offsets[i] > offsets[first] + PIECE_BYTES),
        );
        const count = next - first;
        ahead.push(lifetime.track(async () => this.#read(this.#planFor(count, (i) => first + i))));
        ahead.at(-1)?.catch(ignore);
      }
      yield ahead.shift() as Promise<Uint8Array[]>;
    }
  }

  #planFor(count: number, positionAt: (index: number) => number): Plan {
    const plan = planOf(count, positionAt);
    for (let row = 0; row < plan.length; row += PLAN_WIDTH) {
      const record = plan[row + CHUNK];
      const [offset, end] = [this.#offsets[record], this.#offsets[record + 1]];
      if (end - offset - FRAME_SIZE > this.#settings.maxChunkBytes) {
        const reason = `a record has ${end - offset - FRAME_SIZE} bytes, and the limit (maxChunkBytes) is ${this.#settings.maxChunkBytes}.`;
        throw new ArrayRecordError('LIMIT', reason, { path: this.name, offset, record });
      }
      setRange(plan, row, offset, end);
    }
    return plan;
  }

  #readSync(plan: Plan): Uint8Array[] {
    const { size, modified } = this.#source;
    const file =
      this.path === undefined ? undefined : reopenShard(this.path, this.name, size, modified, { map: false });
    try {
      return this.#unpack(plan, gatherSync(plan, (file ?? this.#source).readSync as ReadSync));
    } catch (error) {
      throw withRemedy(error, this.name);
    } finally {
      file?.closeSync();
    }
  }

  async #read(plan: Plan): Promise<Uint8Array[]> {
    if (this.#source.readSync) return this.#readSync(plan);
    const { slab, reads } = gather(plan);
    await allToTheEnd(reads.map(({ offset, out }) => this.#source.read(offset, out)));
    return this.#unpack(plan, slab);
  }

  #unpack(plan: Plan, slab: Uint8Array): Uint8Array[] {
    return Array.from({ length: plan.length / PLAN_WIDTH }, (_, i) => {
      const [record, at] = [plan[i * PLAN_WIDTH + CHUNK], plan[i * PLAN_WIDTH + AT]];
      const length = this.#offsets[record + 1] - this.#offsets[record] - FRAME_SIZE;
      const [start, end] = [at + HEADER_SIZE, at + HEADER_SIZE + length];
      const fits = lengthAt(slab, at) === length;
      if (fits && isSealed(slab, start, end)) return view(slab, start, end);
      const reason = fits
        ? `${BAD_DATA}.`
        : `${BAD_LENGTH}, or the position index is another file's; \`arrayrecord index --rebuild\` mends that.`;
      throw withRemedy(new ArrayRecordError('CORRUPT', reason, { offset: this.#offsets[record], record }), this.name);
    });
  }
}

export async function openTfRecordShard(
  source: Source,
  path: string | undefined,
  settings: ReaderSettings,
): Promise<Shard> {
  const offsets = await positionsOf(source, source.remote?.address ?? path, settings.signal);
  source.remote?.opened();
  return new TfRecordShard(source, path, offsets, settings);
}
