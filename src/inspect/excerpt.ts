// Takes runs of consecutive records from inputs of any size, in bounded time, and estimates the whole from them.

import { mapLimited } from '../base/async.js';
import { concat, copyOf } from '../base/bytes.js';
import type { Bytes } from '../base/host.js';
import { type NamedInput, openInput } from '../formats/common/input.js';
import { LF } from '../formats/common/text.js';
import { InputReader } from '../formats/input-reader.js';
import { isPath, STANDARD_STREAM, toPath } from '../location/open.js';
import { statInput } from '../storage/local/paths.js';
import { Address } from '../storage/remote/address.js';
import { fetchRange, type Source } from '../storage/source.js';

export interface CorpusExcerpt {
  records: Bytes[];
  /** The sum of the sizes of all records of the inputs. It is unset for a pipe that was not read to its end. */
  totalRecordBytes: number | undefined;
  /** Set if some input was read only from its start, and not to its end. */
  isFromStart: boolean;
}

const EXCERPT_BYTES = 12 << 20;
/** Counted for each record, so that tiny ones are bounded too. */
const RECORD_COST = 100;
const RUN_BYTES = 256 << 10;
const MAX_FILES = 16;
const READ_MS = 4000;

/** Keeps every so many runs, and halves their number whenever they pass the budget. */
class RunKeeper {
  recordBytes = 0;
  #runs: { records: Bytes[]; cost: number }[] = [];
  #stride = 1;
  #run = 0;
  #runCost = 0;
  #kept = 0;

  constructor(readonly budget: number) {}

  get records(): Bytes[] {
    return this.#runs.flatMap(({ records }) => records);
  }

  add(record: Bytes): void {
    const cost = record.length + RECORD_COST;
    this.recordBytes += record.length;
    if (this.#run % this.#stride === 0) {
      if (this.#runCost === 0) this.#runs.push({ records: [], cost: 0 });
      const run = this.#runs[this.#runs.length - 1];
      run.records.push(copyOf(record));
      run.cost += cost;
      this.#kept += cost;
    }
    this.#runCost += cost;
    if (this.#runCost < RUN_BYTES) return;
    [this.#run, this.#runCost] = [this.#run + 1, 0];
    if (this.#kept <= this.budget) return;
    this.#runs = this.#runs.filter((_, i) => i % 2 === 0);
    this.#kept = this.#runs.reduce((sum, run) => sum + run.cost, 0);
    this.#stride *= 2;
  }
}

/** Evenly spaced pieces of a large file of lines, cut to whole lines. They are empty if its lines are too long for that. */
async function wholeLines(source: Source, budget: number): Promise<Uint8Array> {
  const count = Math.ceil(budget / RUN_BYTES);
  const pieces = await mapLimited(
    Array.from({ length: count }, (_, i) => Math.floor((i * source.size) / count)),
    8,
    async (start) => {
      const bytes = await fetchRange(source, [start, start + RUN_BYTES]);
      return bytes.subarray(bytes.indexOf(LF) + 1, bytes.lastIndexOf(LF) + 1);
    },
  );
  const lines = concat(pieces);
  return lines.length > budget / 2 ? lines : new Uint8Array();
}

/** Returns the share of the input that the keeper has seen, or NaN if that is unknown. */
async function readInto(
  keeper: RunKeeper,
  location: NamedInput,
  inputReader: InputReader,
  until: number,
): Promise<{ share: number; isFromStart: boolean }> {
  const { input, name, format } = await inputReader.open(location);
  try {
    const { stored, wrapper, head, size = NaN } = input;
    const isLines = (name === 'jsonl' || name === 'lines') && !wrapper && !head.includes(0);
    const lines = isLines && stored && size > 2 * keeper.budget ? await wholeLines(stored, keeper.budget) : undefined;
    const from = lines?.length ? await openInput(lines, { unwrap: false }) : input;
    // Faults in pieces have no line numbers to report, and `convert` will find them.
    const reader =
      from === input
        ? inputReader
        : new InputReader(name, { encoding: inputReader.context.encoding, onInvalid: 'skip' }).withoutReports();
    for await (const { records } of reader.records(from, format)) {
      for (const record of records) keeper.add(record);
      if (from === input && performance.now() > until) return { share: input.consumed / size, isFromStart: true };
    }
    return { share: from === input ? 1 : (from.size as number) / size, isFromStart: false };
  } finally {
    await input.close();
  }
}

/** Of many files it reads a few, evenly spaced, and takes the others to be like them. */
export async function excerptOf(locations: readonly NamedInput[], inputReader: InputReader): Promise<CorpusExcerpt> {
  const count = Math.min(locations.length, MAX_FILES);
  const chosen = Array.from({ length: count }, (_, i) => Math.floor(((i + 0.5) * locations.length) / count));
  const sizes = await mapLimited(locations, 16, async (location) => {
    if (location instanceof Address) return location.stat?.size ?? 1;
    return isPath(location) && location !== STANDARD_STREAM ? (await statInput(toPath(location))).size || 1 : 1;
  });
  const chosenSize = chosen.reduce((sum, i) => sum + sizes[i], 0);
  const excerpt = { records: [] as Bytes[], isFromStart: false };
  let recordBytes = 0;
  for (const i of chosen) {
    // Each file's part of the excerpt follows its size, so that a small file does not count as much as a large one.
    const weight = sizes[i] / chosenSize;
    const keeper = new RunKeeper(Math.max(RUN_BYTES, EXCERPT_BYTES * weight));
    const { share, isFromStart } = await readInto(
      keeper,
      locations[i],
      inputReader,
      performance.now() + READ_MS * weight,
    );
    excerpt.records = excerpt.records.concat(keeper.records);
    excerpt.isFromStart ||= isFromStart;
    recordBytes += keeper.recordBytes / share;
  }
  const total = (recordBytes * sizes.reduce((sum, size) => sum + size, 0)) / chosenSize;
  return { ...excerpt, totalRecordBytes: Number.isFinite(total) ? Math.round(total) : undefined };
}
