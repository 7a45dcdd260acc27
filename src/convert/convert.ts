import { checkChoice, checkKeys, checkRunOptions, pick, type RunOptions } from '../base/options.js';
import { warn } from '../base/text.js';
import type { Metadata } from '../container/extras.js';
import { PipeSpooler } from '../formats/common/input.js';
import {
  Destination,
  type FillResult,
  OUTPUT_KEYS,
  type OutputOptions,
  type WriteResult,
} from '../formats/destination.js';
import type { FileUse } from '../formats/folders/file-lists.js';
import { INPUT_KEYS, type InputOptions, InputReader } from '../formats/input-reader.js';
import type { FormatName } from '../formats/table.js';
import { type DatasetPart, groupsOf, hasRange } from '../location/patterns.js';
import { FeatureOverrides, type OverrideType } from '../rows/overrides.js';
import { RowFilter } from '../rows/row-filter.js';
import type { Schema } from '../rows/schema.js';
import { mergeMetadata } from '../writer/options.js';
import { type DescribedInput, describeAll, describeInput, probeTarget } from './describe.js';
import type { EncodeJob } from './encode-rows.js';
import { type DescribedBatch, type Replay, recordsFor } from './example-rows.js';
import { FolderLabels, labelsFor } from './labels.js';
import { matching, readUnchanged } from './passes.js';
import { countOfProbes, groupProbes, type InputList, type Probe, passInputOf, probeAll } from './probe.js';
import { type ProgressTracker, trackProgress } from './progress.js';

/** The writer's options apply to an ArrayRecord output. Without `metadata`, it gets that of its inputs. */
export interface ConvertOptions extends InputOptions, OutputOptions, RunOptions {
  /** The format of every input. By default, each one's content decides, then its extension. */
  from?: FormatName;
  /**
   * Turn each row, JSON object or file into a `tf.train.Example`, and store their description with an ArrayRecord output.
   * Rows are then read twice.
   */
  encode?: 'example';
  /** With `encode`, the types to give to fields in place of those that are found: `{ id: 'int', 'meta.raw': 'skip' }`. */
  features?: Readonly<Record<string, OverrideType>>;
  /** Give each file the feature `label`: the number of its folder among all. It implies `encode`, and stores their names. */
  labelFrom?: 'folder';
  /** Keep only the rows or Examples that meet these conditions, such as `'lang = de'`. */
  where?: string | readonly string[];
}

export interface ConvertResult extends WriteResult {
  /** With `onInvalid`, the records that were left out. Damage of unknown extent counts as one. */
  skipped?: number;
}

/** What one task of a larger job must know of the inputs of all tasks. It travels as JSON. */
export interface CorpusFacts extends Pick<EncodeJob, 'schema' | 'inferred'> {
  /** With `labelFrom`, the names of all folders. */
  classes?: string[];
}

const KEYS = [
  ...new Set(['from', 'encode', 'features', 'labelFrom', 'where', 'onProgress', ...INPUT_KEYS, ...OUTPUT_KEYS]),
];

/** The inputs of a conversion, and the file that it appends to. */
interface Conversion {
  probes: Probe[];
  inputReader: InputReader;
  tracker: ProgressTracker;
  destination: Destination;
  spooler: PipeSpooler;
  target: DescribedInput | undefined;
  targetReader: InputReader;
  filter: RowFilter | undefined;
  facts: CorpusFacts | undefined;
}

interface Plan {
  batches: AsyncIterable<DescribedBatch>;
  schema?: Schema;
  replay?: Replay;
}

/** Gets ready for a pass that must end before the output is opened. */
async function prepareFirstPass({ probes, destination, spooler, inputReader }: Conversion): Promise<void> {
  await destination.check();
  for (const probe of probes) probe.location = await spooler.repeatable(probe.location, inputReader.context.signal);
}

async function planEncoding(conversion: Conversion, overrides: FeatureOverrides, hasLabels: boolean): Promise<Plan> {
  const { probes, inputReader, tracker, target, targetReader } = conversion;
  const { classes, schema, inferred } = conversion.facts ?? {};
  const labels = classes
    ? new FolderLabels(classes, undefined)
    : hasLabels
      ? labelsFor(probes, target?.schema)
      : undefined;
  await prepareFirstPass(conversion);
  const groups = groupProbes(probes);
  const own = target && (await describeInput(target, targetReader));
  const { encodeRows } = await import('./encode-rows.js');
  const isFolder = (i: number): boolean => groups[i][0].subfolders !== undefined && !groups[i][0].range;
  return encodeRows({
    locations: groups.map(passInputOf),
    isFolder,
    inputReader,
    tracker,
    overrides,
    target: own,
    labels,
    filter: conversion.filter,
    schema,
    inferred,
  });
}

async function planCopy(conversion: Conversion): Promise<Plan> {
  const { probes, inputReader, tracker, destination, target, targetReader, filter } = conversion;
  for (const { name } of probes.filter(({ subfolders }) => subfolders?.length))
    warn(
      `${name} has subfolders, and only the contents of its files are kept. To keep their paths too, pass --encode example.`,
    );
  const all = target ? [target, ...probes] : probes;
  const isDescribed = all.some(({ schema }) => schema);
  if (isDescribed && !all.every(({ schema }) => schema)) await prepareFirstPass(conversion);
  const schema = isDescribed
    ? await describeAll(all, (each) => (each === target ? targetReader : inputReader))
    : undefined;
  const locations = groupProbes(probes).map(passInputOf);
  async function* batches(): AsyncGenerator<DescribedBatch> {
    let isLost = false;
    for await (const batch of matching(readUnchanged(locations, inputReader, tracker), filter)) {
      if (batch.schema && !schema && destination.format.schema && !isLost) {
        warn(
          `The description of the fields in ${batch.path} is not kept, because it comes through a pipe or a wrapper. Convert the plain file to keep it.`,
        );
        isLost = true;
      }
      yield batch;
    }
  }
  function replay(): AsyncIterable<DescribedBatch> {
    if (tracker.progress.totalBytes) tracker.progress.totalBytes *= 2;
    return matching(readUnchanged(locations, inputReader.withoutReports(), tracker), filter);
  }
  return { batches: batches(), schema, replay: probes.some((probe) => probe.isPipe) ? undefined : replay };
}

export function checkEncoding(
  encode: ConvertOptions['encode'],
  features: ConvertOptions['features'],
): FeatureOverrides {
  if (encode !== undefined) checkChoice('encode', encode, ['example']);
  const overrides = new FeatureOverrides(features);
  if (!encode && !overrides.isEmpty)
    throw new TypeError("--feature needs --encode example (`features` needs `encode: 'example'`).");
  return overrides;
}

/**
 * Copies the records of `inputs`, in order, to a new file or set of shards. An input may be of any format, a pattern, a
 * range such as `train@8[0:100]`, or compressed with gzip, zstd, xz or bzip2. `'-'` is standard input or output.
 * Examples that are written as JSONL, JSON, CSV or Parquet become rows. If anything fails, no output appears.
 *
 * @example
 * ```js
 * const { records } = await convert('corpus.jsonl.gz', 'packed.array_record', { level: 9, shards: 8 });
 * ```
 */
export async function convert(
  inputs: DatasetPart | readonly DatasetPart[],
  output: string | URL,
  options: ConvertOptions = {},
): Promise<ConvertResult> {
  const { packing: _, ...result } = await convertFiles(inputs, output, options);
  return result;
}

/** Like `convert`, and its result says how the output is packed. */
export async function convertFiles(
  inputs: DatasetPart | readonly DatasetPart[],
  output: string | URL,
  options: ConvertOptions,
): Promise<ConvertResult & FillResult> {
  checkKeys('convert', options, KEYS);
  return convertInputs(output, options, async (inputReader, use) => {
    const groups = await groupsOf(Array.isArray(inputs) ? inputs : [inputs], options.remote);
    if (groups.length === 0) throw new TypeError('convert needs at least one input; got an empty array.');
    const files = groups.map(({ locations }) => locations);
    // Loose files can become one input together, so they are kept apart only where a range needs that.
    if (!groups.some(hasRange)) return [{ locations: (await inputReader.expand([files.flat()], use))[0] }];
    const lists = await inputReader.expand(files, use);
    return groups.map((group, i) => ({ locations: lists[i], range: hasRange(group) ? group : undefined }));
  });
}

/** The `sample.` keys say how to draw all of a sample's records, so a copy of only some does not keep them. */
function inheritedMetadata(probes: readonly Probe[], isFiltered: boolean): Metadata {
  const isPartial = isFiltered || probes.some(({ range }) => range);
  const isKept = ([key]: [string, string]): boolean => !(isPartial && key.startsWith('sample.'));
  return mergeMetadata(probes.map(({ metadata = {} }) => Object.fromEntries(Object.entries(metadata).filter(isKept))));
}

/** `listInputs` is called once the options have been checked. With `facts`, the inputs are a part of a corpus. */
export async function convertInputs(
  output: string | URL,
  options: ConvertOptions,
  listInputs: (inputReader: InputReader, use: FileUse) => Promise<InputList[]>,
  facts?: CorpusFacts,
): Promise<ConvertResult & FillResult> {
  const { from, labelFrom, signal } = options;
  if (labelFrom !== undefined) checkChoice('labelFrom', labelFrom, ['folder']);
  const encode = options.encode ?? (labelFrom && 'example');
  const overrides = checkEncoding(encode, options.features);
  const filter =
    options.where === undefined ? undefined : new RowFilter(options.where, { isPartial: facts !== undefined });
  const inputReader = new InputReader(from, options);
  const step = checkRunOptions(options);
  const destination = new Destination(output, options);
  const lists = await listInputs(inputReader, {
    keepsPaths: encode !== undefined,
    needsParent: labelFrom !== undefined,
  });
  const probes = await probeAll(lists, inputReader, destination);
  const passesOver = ({ subfolders }: Probe): number => (encode && !(subfolders && overrides.isEmpty) ? 2 : 1);
  const work = probes.reduce((sum, probe) => sum + (probe.range ? NaN : (probe.bytes ?? NaN)) * passesOver(probe), 0);
  const total = filter ? undefined : countOfProbes(probes);
  const { tracker, onDivided } = trackProgress(step, Number.isNaN(work) ? undefined : work, destination.spools(total));
  const metadata = inheritedMetadata(probes, filter !== undefined);
  const targetReader = new InputReader('array_record', pick(options, ['maxChunkBytes', 'remote', 'signal']));
  const target = await probeTarget(destination.appendTarget, targetReader);
  const conversion = {
    probes,
    inputReader,
    tracker,
    destination,
    spooler: new PipeSpooler(),
    target,
    targetReader,
    filter,
    facts,
  };
  let result: FillResult;
  try {
    const { batches, schema, replay } = await (encode
      ? planEncoding(conversion, overrides, labelFrom !== undefined)
      : planCopy(conversion));
    const contents = { metadata, schema, previousSchema: target?.schema, total, onDivided };
    result = await destination.fill(recordsFor(destination, batches, replay), contents, signal);
  } finally {
    await conversion.spooler.close();
  }
  await destination.warnIfHidingSet();
  return inputReader.context.skipInvalid ? { ...result, skipped: inputReader.skipped } : result;
}
