// Writes a sample, or the parts of a split.

import { existsSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { ArrayRecordError, failedTo } from '../base/errors.js';
import type { Metadata } from '../container/extras.js';
import { countOf } from '../container/records.js';
import type { Dataset, PassOptions } from '../dataset/dataset.js';
import { openPopulation, type Population } from '../dataset/population.js';
import { Destination, type FillResult, type OutputOptions } from '../formats/destination.js';
import { InputReader } from '../formats/input-reader.js';
import { FORMATS } from '../formats/table.js';
import { openOutput, toPathOrAddress } from '../location/output.js';
import { withTemporaryFolder } from '../storage/local/scratch.js';
import { type ConvertOptions, convertFiles } from './convert.js';
import { type DescribedBatch, recordsFor } from './example-rows.js';

export interface DrawnSet {
  output: string;
  view: Dataset;
  /** The metadata that says how it was drawn. */
  recipe: Metadata;
}

export interface SetResult extends FillResult {
  /** Whether the output's metadata has the recipe. */
  hasRecipe: boolean;
}

type SetOptions = OutputOptions & { signal?: AbortSignal; onProgress?: PassOptions['onProgress'] };
type SampleOutputOptions = SetOptions & Pick<ConvertOptions, 'encode' | 'features'>;

function storesRecipe({ format, appendTarget }: Destination): boolean {
  return format === FORMATS.array_record && !appendTarget;
}

async function writeSet(
  { output, view, recipe }: DrawnSet,
  population: Population,
  { signal, onProgress, ...options }: SetOptions,
  beforePublish?: () => Promise<void>,
): Promise<SetResult> {
  const destination = new Destination(output, {
    ...options,
    metadata: options.metadata && { ...recipe, ...options.metadata },
  });
  const schema = destination.format.schema || destination.format.rowForm ? population.schema() : undefined;
  await destination.check();
  const batches = await population.prepare(view, { signal, onProgress });
  async function* replay(): AsyncGenerator<DescribedBatch> {
    let done = 0;
    for await (const records of batches()) {
      done += countOf(records);
      yield { records, schema };
      onProgress?.({ records: done, totalRecords: view.length });
    }
  }
  const contents = { metadata: recipe, schema, total: view.length, beforePublish };
  const result = await destination.fill(recordsFor(destination, replay(), replay), contents, signal);
  return { ...result, hasRecipe: storesRecipe(destination) };
}

/** Encoding and appending must reconcile descriptions, which `convert` does from a temporary file. */
async function writeConverted(
  set: DrawnSet,
  population: Population,
  { onProgress, ...options }: SampleOutputOptions,
): Promise<SetResult> {
  const { signal, maxChunkBytes } = options;
  const hasRecipe = storesRecipe(new Destination(set.output, options));
  return withTemporaryFolder(async (folder) => {
    const output = join(folder, 'sample');
    await writeSet({ ...set, output }, population, { signal, onProgress, maxChunkBytes });
    const metadata = options.metadata && { ...set.recipe, ...options.metadata };
    try {
      return { ...(await convertFiles(output, set.output, { ...options, metadata })), hasRecipe };
    } catch (error) {
      if (!(error instanceof ArrayRecordError) || error.path !== output || error.record === undefined) throw error;
      throw population.locate(error, set.view.sourceIndex(error.record));
    }
  });
}

/** `withPositions` also writes `OUTPUT.positions`. */
export async function writeSample(
  set: DrawnSet,
  population: Population,
  { withPositions, ...options }: SampleOutputOptions & { withPositions?: boolean },
): Promise<SetResult> {
  const { output, view } = set;
  const listPath = `${output.replace(/[/\\]+$/, '')}.positions`;
  if (withPositions && output === '-') throw new TypeError('To print records with their positions, leave out `-o -`.');
  if (withPositions && options.append)
    throw new TypeError('--with-index lists one sample, so it cannot go with --append.');
  if (!withPositions && options.force && existsSync(listPath)) {
    const reason = 'this lists the positions of the earlier sample. Remove it, or pass --with-index to replace it.';
    throw new ArrayRecordError('IO', reason, { path: listPath });
  }
  const list = withPositions ? await openOutput(toPathOrAddress(listPath), options.force ?? false) : undefined;
  try {
    for (let start = 0; list && start < view.length; start += 65_536) {
      const lines = Array.from(
        { length: Math.min(65_536, view.length - start) },
        (_, i) => `${view.sourceIndex(start + i)}\n`,
      );
      await list.write([Buffer.from(lines.join(''))]);
    }
    const result = await (options.encode || options.features || options.append ? writeConverted : writeSet)(
      set,
      population,
      options,
    );
    await list?.publish();
    return result;
  } catch (error) {
    await list?.discard();
    throw error;
  }
}

/** Creates the folders of the parts, and fails if one may not be written. */
export async function prepareParts(outputs: readonly string[], options: OutputOptions): Promise<void> {
  for (const output of outputs) {
    const destination = new Destination(output, options);
    if (destination.format === FORMATS.files)
      throw new TypeError(`Each part of a split is a file or a set of shards, and ${output} names a folder.`);
    if (typeof toPathOrAddress(output) === 'string')
      await mkdir(dirname(output), { recursive: true }).catch(failedTo('create its folder', output));
    await destination.check();
  }
}

/** No part gets its name until all are written: each waits for the next before it is published. */
async function writeTogether(
  parts: readonly DrawnSet[],
  population: Population,
  options: SetOptions,
): Promise<SetResult[]> {
  if (parts.length === 0) return [];
  let rest: SetResult[] = [];
  const first = await writeSet(parts[0], population, options, async () => {
    rest = await writeTogether(parts.slice(1), population, options);
  });
  return [first, ...rest];
}

/** With `encode`, the records of all parts go through one conversion, so that a field has the same type in each. */
export async function writeParts(
  parts: readonly DrawnSet[],
  population: Population,
  { encode, features, ...options }: SampleOutputOptions,
): Promise<SetResult[]> {
  if (!encode && !features) return writeTogether(parts, population, options);
  const starts = [0];
  for (const [i, { view }] of parts.entries()) starts.push(starts[i] + view.length);
  const positions = new Float64Array(starts[parts.length]);
  for (const [i, { view }] of parts.entries())
    for (let at = 0; at < view.length; at++) positions[starts[i] + at] = view.sourceIndex(at);
  const { signal, onProgress, maxChunkBytes } = options;
  return withTemporaryFolder(async (folder) => {
    const all = { output: join(folder, 'parts'), view: population.data.select(positions), recipe: {} };
    await writeConverted(all, population, { encode, features, signal, onProgress, maxChunkBytes });
    const encoded = await openPopulation([all.output], new InputReader('array_record', { signal, maxChunkBytes }));
    const slices = parts.map((part, i) => ({ ...part, view: encoded.data.slice(starts[i], starts[i + 1]) }));
    return writeTogether(slices, encoded, options).finally(encoded.close);
  });
}
