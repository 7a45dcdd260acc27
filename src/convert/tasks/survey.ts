// The first pass of a job: each task surveys its pieces, and the surveys together give one description for all tasks.

import { isDeepStrictEqual } from 'node:util';
import { mapLimited } from '../../base/async.js';
import { NamedFiles, type NamedInput, PipeSpooler } from '../../formats/common/input.js';
import { InputReader } from '../../formats/input-reader.js';
import { chooseTypes } from '../../rows/choose-types.js';
import { addStats, type SavedStats, saveStats } from '../../rows/field-stats.js';
import { unknownFieldError } from '../../rows/fields.js';
import { mergeInferred } from '../../rows/infer-examples.js';
import { type FilterFindings, RowFilter } from '../../rows/row-filter.js';
import { RowObserver } from '../../rows/row-observer.js';
import type { Schema } from '../../rows/schema.js';
import { type ConvertOptions, type CorpusFacts, checkEncoding } from '../convert.js';
import { surveyRows } from '../encode-rows.js';
import { FolderLabels } from '../labels.js';
import { readUnchanged } from '../passes.js';
import { silentTracker } from '../progress.js';

/** It travels as JSON. */
export interface TaskSurvey {
  stats?: SavedStats;
  /** The names in `features` that a row had. */
  usedFeatures?: string[];
  /** How it read Examples that came without a description. */
  inferred?: Schema;
  filter?: FilterFindings;
}

/** Reads only until every field of the conditions has been seen. */
async function findFields(inputs: readonly NamedInput[], inputReader: InputReader, filter: RowFilter): Promise<void> {
  for await (const { records, schema } of readUnchanged(inputs, inputReader.withoutReports())) {
    filter.select(records, schema);
    if (filter.findings.unseen.length === 0) return;
  }
}

async function surveyFiles(
  locations: readonly NamedInput[],
  options: ConvertOptions,
  { classes, inferred }: CorpusFacts,
): Promise<TaskSurvey> {
  const encode = options.encode ?? (options.labelFrom && 'example');
  const overrides = checkEncoding(encode, options.features);
  const inputReader = new InputReader(options.from, options);
  const filter = options.where === undefined ? undefined : new RowFilter(options.where, { isPartial: true });
  if (!encode) {
    if (filter) await findFields(locations, inputReader, filter);
    return { filter: filter?.findings };
  }
  const found = await surveyRows({
    locations,
    isFolder: (i) => locations[i] instanceof NamedFiles,
    inputReader,
    tracker: silentTracker(),
    overrides,
    labels: classes && new FolderLabels(classes, undefined),
    filter,
    inferred,
  });
  const stats = saveStats(found.observer.root);
  return { stats, usedFeatures: overrides.usedNames, inferred: found.inferred, filter: filter?.findings };
}

export async function surveyTask(
  inputs: readonly NamedInput[],
  options: ConvertOptions,
  facts: CorpusFacts,
): Promise<TaskSurvey> {
  const spooler = new PipeSpooler();
  try {
    return await surveyFiles(await mapLimited(inputs, 1, (input) => spooler.repeatable(input)), options, facts);
  } finally {
    await spooler.close();
  }
}

/** Fails if there were records, and no task saw the field of a condition. */
function checkConditions(surveys: readonly TaskSurvey[]): void {
  const all = surveys.flatMap(({ filter }) => filter ?? []);
  const unknown = all[0]?.unseen.find((field) => all.every(({ unseen }) => unseen.includes(field)));
  if (unknown !== undefined && all.some(({ rows }) => rows > 0))
    throw unknownFieldError(unknown, new Set(all.flatMap(({ others }) => others)));
}

/**
 * What a single pass over all pieces would have found. `surveys` are in the order of their tasks. If the tasks read Examples
 * in different ways, there is no description yet, and they must survey again with these facts. With `isOnlyRound`
 * each keeps its own way instead, and the description is wide enough for all of them.
 */
export function combineSurveys(
  surveys: readonly TaskSurvey[],
  options: ConvertOptions,
  known: CorpusFacts,
  isOnlyRound = false,
): { facts: CorpusFacts; isFinal: boolean } {
  checkConditions(surveys);
  if (!surveys.some(({ stats }) => stats)) return { facts: known, isFinal: true };
  const readings = surveys.flatMap(({ inferred }) => (inferred && !isOnlyRound ? [inferred] : []));
  const inferred = known.inferred ?? (readings.length > 0 ? mergeInferred(readings) : undefined);
  if (readings.some((each) => !isDeepStrictEqual(mergeInferred([each]), inferred)))
    return { facts: { ...known, inferred }, isFinal: false };
  const overrides = checkEncoding('example', options.features);
  const observer = new RowObserver();
  for (const { stats, usedFeatures = [] } of surveys) {
    if (stats) addStats(observer.root, stats);
    overrides.markUsed(usedFeatures);
  }
  return { facts: { ...known, inferred, schema: chooseTypes(observer, overrides) }, isFinal: true };
}
