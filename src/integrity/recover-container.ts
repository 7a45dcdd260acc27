// Copies every intact chunk of a damaged ArrayRecord file into a new one.

import { yieldIfDue } from '../base/async.js';
import { part } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { formatCount, warn } from '../base/text.js';
import { codecWithId } from '../compress/codecs.js';
import { MAX_CHUNK_BYTES } from '../container/chunk.js';
import { ADVICE, identifySource } from '../container/identify.js';
import { releasePacked } from '../container/records.js';
import { type ChunkRun, findRun, sliceRun } from '../container/run.js';
import type { ShardLink } from '../container/shard-link.js';
import { MAX_GROUP_SIZE } from '../container/writer-options.js';
import { decodeRun } from '../engine/decode-run.js';
import { JobGroup, JobQueue } from '../engine/scheduler.js';
import { openOutput } from '../location/output.js';
import { storedSchema } from '../rows/schema.js';
import type { Source } from '../storage/source.js';
import type { Place } from '../walk/chunk-search.js';
import { ChunkSalvager } from '../walk/salvage-chunks.js';
import { type SalvagedIndex, salvageIndex } from '../walk/salvage-index.js';
import { searchWalk } from '../walk/search-walker.js';
import { mayBeTrailer } from '../walk/trailer.js';
import type { IntactChunk } from '../walk/walker.js';
import { ChunkCopier } from '../writer/chunk-copier.js';
import { type ContainerWriter, writerOn } from '../writer/container-writer.js';
import { optionsOfFile, type WriterOptions, type WriterSettings, writerSettings } from '../writer/options.js';
import type { RecoverJob, RecoverResult } from './recover-options.js';

/** After damage, runs start at this size and double, so that dense damage does not have much checked twice. */
const FIRST_RUN_BYTES = 16 * 1024;

/** The file's own options. Where they are lost too, its first intact chunk tells the group size and the codec. */
function optionsFor(
  { writerOptions = '', groupSize, metadata }: SalvagedIndex,
  first: IntactChunk | undefined,
): WriterOptions {
  const own = optionsOfFile(writerOptions, groupSize);
  const codec = own.codec ?? (first && codecWithId(first.data[0])?.name);
  return { ...own, codec, metadata, groupSize: Math.min(own.groupSize ?? first?.header.records ?? 1, MAX_GROUP_SIZE) };
}

async function requireSignature(source: Source): Promise<void> {
  const kind = await identifySource(source);
  if (kind !== 'riegeli') throw new ArrayRecordError('NOT_ARRAY_RECORD', ADVICE[kind]);
}

/** Checks undamaged chunks in bulk on the engine, and copies them as they are. */
class RunCopier {
  readonly #salvager: ChunkSalvager;
  readonly #copier: ChunkCopier;
  readonly #settings: WriterSettings;
  readonly #jobs = new JobGroup(new JobQueue('auto'));
  #limit = FIRST_RUN_BYTES;
  /** A run that has been checked. It is written while the next one is checked. */
  #unwritten: ChunkRun | undefined;

  constructor(salvager: ChunkSalvager, copier: ChunkCopier, settings: WriterSettings) {
    this.#salvager = salvager;
    this.#copier = copier;
    this.#settings = settings;
  }

  /** Returns how many bytes it took. It stops before any chunk that needs a closer look. */
  async take(bytes: Uint8Array, { begin, phase }: Place): Promise<number> {
    const { groupSize, maxChunkBytes } = this.#settings;
    if (!this.#salvager.acceptsRuns || !this.#copier.isAtGroupStart) return 0;
    const run = findRun(part(bytes, 0, Math.min(bytes.length, this.#limit)), begin + phase, groupSize);
    this.#limit = Math.min(MAX_CHUNK_BYTES, 2 * this.#limit);
    if (run.records === 0 || run.sizes[0] > maxChunkBytes) return 0;
    const [decoded] = await Promise.all([decodeRun(run, groupSize, maxChunkBytes, this.#jobs), this.flush()]);
    const intact = decoded.faults[0]?.[0] ?? decoded.chunks;
    let good = 0;
    while (good < intact && !mayBeTrailer(decoded, good * groupSize, groupSize)) good++;
    if (good < decoded.chunks) this.#limit = FIRST_RUN_BYTES;
    releasePacked(decoded);
    if (good === 0) return 0;
    const kept = sliceRun(run, 0, good, groupSize);
    this.#salvager.acceptRun(kept, begin);
    this.#unwritten = kept;
    return kept.bytes.length;
  }

  /** Call it before anything else is written. */
  async flush(): Promise<void> {
    const run = this.#unwritten;
    this.#unwritten = undefined;
    if (run) await this.#copier.addRun(run);
  }
}

export async function recoverContainer(
  source: Source,
  { path, to, force = false, maxChunkBytes, step }: RecoverJob,
): Promise<RecoverResult> {
  if (to !== undefined && to !== 'array_record')
    throw new TypeError('An ArrayRecord file is recovered as one. Convert the result.');
  const written = { bytes: 0 };
  const found = await salvageIndex(source);
  const salvager = new ChunkSalvager(found, maxChunkBytes);
  let output: { writer: ContainerWriter; copier: ChunkCopier; runs: RunCopier } | undefined;

  async function start(first?: IntactChunk): Promise<NonNullable<typeof output>> {
    const settings = {
      ...writerSettings({ ...optionsFor(found, first), maxChunkBytes }),
      fields: found.fields ?? undefined,
    };
    if (found.fields === null) storedSchema(null, source.name);
    // A shard that has lost nothing can go back into its set.
    const linker = (): ShardLink | undefined =>
      salvager.lost.length + salvager.surplus === 0 ? salvager.link : undefined;
    const writer = await writerOn(() => openOutput(path, force, written), settings, linker);
    const copier = new ChunkCopier(writer);
    return { writer, copier, runs: new RunCopier(salvager, copier, settings) };
  }

  async function takeRun(bytes: Uint8Array, place: Place): Promise<number> {
    const taken = (await output?.runs.take(bytes, place)) ?? 0;
    step({ records: output?.copier.records ?? 0, bytes: place.begin + taken, totalBytes: source.size });
    await yieldIfDue();
    return taken;
  }

  try {
    for await (const steps of searchWalk(source, { offsets: found.offsets, takeRun })) {
      const kept = steps.filter((each) => salvager.accept(each));
      if (kept.length > 0) output ??= await start(kept[0]);
      await output?.runs.flush();
      await output?.copier.add(kept);
    }
    salvager.finish(source.size);
    if (!output && found.writerOptions === undefined) await requireSignature(source);
    output ??= await start();
    await output.runs.flush();
    const { records, recordBytes } = output.copier;
    step({ records, bytes: source.size, totalBytes: source.size });
    await output.writer.close();
    const { lost, lostRecords, surplus } = salvager;
    if (surplus > 0)
      warn(
        `${path} has ${formatCount(surplus, 'record')} more than the index of ${source.name} lists, so some are repeats or come from another file.`,
      );
    const total = lostRecords !== null && lost.some((damage) => damage.records === null) ? { lostRecords } : {};
    return { records, recordBytes, bytes: written.bytes, lost, ...total, guide: found.guide };
  } finally {
    await output?.writer.abort();
  }
}
