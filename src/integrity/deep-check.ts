import { ArrayRecordError } from '../base/errors.js';
import { retryAfterCodecLoad } from '../compress/codec.js';
import { addDamage, type Damage, damageReason } from '../container/damage.js';
import { mixSize, readFooter } from '../container/footer.js';
import type { Layout } from '../container/layout.js';
import { countOf, releasePacked } from '../container/records.js';
import { Container } from '../reader/container.js';
import { readerSettings } from '../reader/options.js';
import { RecordArray } from '../reader/record-array.js';
import { Scan } from '../reader/scan.js';
import type { Source } from '../storage/source.js';
import { readUnlessDamaged, type SalvagedIndex } from '../walk/salvage-index.js';
import { holdsRecords, type WalkStep } from '../walk/walker.js';

/**
 * The extra work of `verify --deep`, which follows a walk over a whole file. It decodes each record as a reader would,
 * and compares the indexes with the chunks.
 */
export class DeepCheck {
  /** The chunks that a reader refuses. */
  readonly unreadable: Damage[] = [];
  readonly #container: Container;
  readonly #scan: Scan;
  readonly #offsets: Float64Array | undefined;
  #chunks = 0;
  #misplaced = false;
  #sizesDigest = 0;
  #recordBytes = 0;
  #decoded = 0;

  constructor(source: Source, layout: Layout, { offsets }: SalvagedIndex, maxChunkBytes: number) {
    const settings = readerSettings({ access: 'sequential', readaheadBufferSize: '16M', maxChunkBytes });
    this.#container = new Container(source, layout, settings);
    this.#scan = new Scan(RecordArray.of(this.#container, settings), 0, layout.length);
    this.#offsets = offsets;
  }

  /** Decoding keeps pace with the walk, so that it finds the file's pages in the cache. */
  async follow(steps: readonly WalkStep[]): Promise<void> {
    const { footerOffset, groupSize } = this.#container.layout;
    for (const { begin, header } of steps.filter((step) => holdsRecords(step) && step.begin < footerOffset)) {
      this.#misplaced ||= this.#offsets?.[this.#chunks] !== begin;
      this.#chunks++;
      this.#sizesDigest = mixSize(this.#sizesDigest, header?.decodedSize ?? 0);
      this.#recordBytes += header?.decodedSize ?? 0;
    }
    await this.decodeUpTo(this.#chunks * groupSize);
  }

  async decodeUpTo(position: number): Promise<void> {
    while (this.#decoded < position) {
      const next = await this.#scan.next();
      if (!next) return;
      const records = 'error' in next ? next.count : countOf(next);
      this.#decoded = next.first + records;
      if (!('error' in next)) {
        releasePacked(next);
        continue;
      }
      const { error, begin, end, first } = next;
      if (!(error instanceof ArrayRecordError) || error.code !== 'CORRUPT') throw error;
      // A chunk that the index cannot locate may be intact. The walk reports the damage to the index.
      if (end > 0)
        addDamage(this.unreadable, { start: begin, end, firstRecord: first, records, reason: damageReason(error) });
    }
  }

  /** For a file whose hashes all match: the first way in which its indexes disagree with its chunks, if any. */
  async indexFault(): Promise<string | undefined> {
    const { source, layout, chunkCount } = this.#container;
    const footer = await retryAfterCodecLoad(() =>
      readUnlessDamaged(source, readFooter(layout.footerOffset, layout.postscriptOffset)),
    );
    if (!footer) return 'the footer does not parse';
    if (this.#misplaced || this.#chunks !== chunkCount) return 'the index does not list the chunks where they lie';
    if (footer.offsets.length !== chunkCount + 1 || footer.offsets.some((offset, i) => offset !== this.#offsets?.[i])) {
      return 'the footer and the seek table disagree';
    }
    if (footer.sizesDigest !== this.#sizesDigest) return "the footer gets a chunk's size wrong";
    const agrees = footer.length === layout.length && footer.writerOptions === layout.writerOptions;
    return agrees && layout.recordBytes === this.#recordBytes ? undefined : 'the summary and the footer disagree';
  }

  /** It leaves the source open. */
  close(): void {
    this.#scan.stop();
  }
}
