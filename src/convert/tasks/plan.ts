// Shares the inputs of a conversion out to tasks, each of which makes one shard on its own.

import { mapLimited } from '../../base/async.js';
import { withPath } from '../../base/errors.js';
import { formatCount, warn } from '../../base/text.js';
import { NamedFiles } from '../../formats/common/input.js';
import { type Piece, PieceInput } from '../../formats/common/piece.js';
import { isFolder } from '../../formats/folders/expand.js';
import type { InputReader } from '../../formats/input-reader.js';
import { cut, type Units, unitsOf } from '../../formats/pieces/cut.js';
import { nameOf, type ResolvedLocation } from '../../location/open.js';
import { filesOf } from '../../location/patterns.js';
import { MAX_SHARDS, parseShardName } from '../../location/shard-names.js';
import { statOf } from '../../location/stat.js';
import { toJson } from '../../rows/json-writer.js';
import { Address } from '../../storage/remote/address.js';
import type { ConvertOptions, CorpusFacts } from '../convert.js';
import { classesIn, labelsFor } from '../labels.js';

export interface JobPlan {
  /** The pieces of each task. All together are the inputs, in order. */
  tasks: Piece[][];
  facts: CorpusFacts;
}

const MANIFEST_SUFFIX = '.manifest.json';
const FILES_AT_ONCE = 32;
/** Where there are files enough for the shards, one is cut only if it is this many times a shard's share. */
const OVERSIZE = 2;

/** The files that patterns stand for, without the manifest of any set of shards among them. */
export async function dataFilesOf(patterns: readonly string[]): Promise<ResolvedLocation[]> {
  const files = await filesOf('The pipeline', patterns);
  const manifests = new Set(files.flatMap((file) => parseShardName(`${file}`)?.stem.concat(MANIFEST_SUFFIX) ?? []));
  return files.filter((file) => !manifests.has(`${file}`));
}

/** A whole file, at its present version. */
export async function pieceOf(location: ResolvedLocation): Promise<Piece> {
  const { path, bytes, version } = await statOf(location);
  return { location: location instanceof Address ? location.text : path, bytes, version };
}

/** Folders become their files. What depends on all inputs is found here: partitions, paths and classes. */
async function listPieces(
  given: readonly ResolvedLocation[],
  inputReader: InputReader,
  { encode, labelFrom }: ConvertOptions,
): Promise<{ files: Piece[]; classes?: string[] }> {
  const use = { keepsPaths: (encode ?? labelFrom) !== undefined, needsParent: labelFrom !== undefined };
  const [locations] = await inputReader.expand([given], use);
  const inputs = await mapLimited(locations, FILES_AT_ONCE, async (location) => {
    const name = nameOf(`${location}`);
    if (!(location instanceof NamedFiles || (await isFolder(location)))) {
      const fields = inputReader.partitionsOf(name);
      return { name, files: [{ ...(await pieceOf(location as ResolvedLocation)), fields: fields && toJson(fields) }] };
    }
    const { input } = await inputReader.open(location);
    await input.close();
    const entries = input.folder ?? [];
    const files = await mapLimited(entries, FILES_AT_ONCE, async (entry) => ({
      ...(await pieceOf(entry.location)),
      entry: entry.name,
    }));
    return { name, files, subfolders: classesIn(entries) };
  });
  const classes = labelFrom && labelsFor(inputs, undefined).schema[0].classes;
  return { files: inputs.flatMap<Piece>(({ files }) => files), classes: classes && [...classes] };
}

async function openUnits(file: Piece, inputReader: InputReader): Promise<Units | string> {
  if (file.entry !== undefined) return 'it is one record';
  const { input, name } = await inputReader.open(new PieceInput(file));
  try {
    return await unitsOf(input, name, inputReader.context);
  } catch (error) {
    throw withPath(error, input.name);
  } finally {
    await input.close();
  }
}

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, each) => total + each, 0);
}

/** Into how many parts to cut each file, at most its `limits`, so that there are `count` or more if that can be. */
function countParts(sizes: readonly number[], limits: readonly number[], count: number): number[] {
  const partsAt = (partSize: number): number[] =>
    sizes.map((size, i) => Math.max(1, Math.min(limits[i], count, Math.round(size / partSize))));
  let [enough, tooLarge] = [0.5, Math.max(0.5, sum(sizes) / count)];
  if (sum(partsAt(tooLarge)) >= count) return partsAt(tooLarge);
  for (let step = 0; step < 64; step++) {
    const middle = (enough + tooLarge) / 2;
    if (sum(partsAt(middle)) >= count) enough = middle;
    else tooLarge = middle;
  }
  return partsAt(enough);
}

/** The number of parts of each file. It opens only the files that may have to be cut. */
async function chooseParts(files: readonly Piece[], count: number, inputReader: InputReader): Promise<number[]> {
  const sizes = files.map(({ bytes }) => bytes);
  const oversize = (OVERSIZE * sum(sizes)) / count;
  // Only the counts are kept, since the indexes of a whole corpus may not fit in memory.
  const found = await mapLimited(files, FILES_AT_ONCE, async (file) => {
    const units = count > files.length || file.bytes > oversize ? await openUnits(file, inputReader) : undefined;
    return typeof units === 'object' ? units.count : units;
  });
  const limits = found.map((each) => (typeof each === 'number' ? each : 1));
  const parts = countParts(sizes, limits, count);
  const lacking = count - sum(parts);
  const whole = found.findIndex((each, i) => typeof each === 'string' && (lacking > 0 || sizes[i] > oversize));
  const why = whole < 0 ? '' : `${nameOf(files[whole].location)} is not split, because ${found[whole]}.`;
  if (lacking <= 0) {
    if (why) warn(why);
    return parts;
  }
  const last = found.findLastIndex((each) => typeof each === 'number');
  const shortage = `${formatCount(files.length, 'file')} cannot make ${formatCount(count, 'shard')}`;
  if (last < 0) throw new RangeError(`${shortage}. ${why}`.trim());
  warn(`${shortage} that all have records, so ${lacking} or more are empty. ${why}`.trim());
  return parts.with(last, parts[last] + lacking);
}

/** Cuts a list, in its order, into `count` runs of about equal size, none of them empty. */
function shareOut<T extends { size: number }>(items: readonly T[], count: number): T[][] {
  const runs: T[][] = [];
  let left = sum(items.map(({ size }) => size));
  for (let later = count - 1, start = 0; later >= 0; later--) {
    let [end, taken] = [start + 1, items[start].size];
    while (end < items.length - later && (later === 0 || taken + items[end].size / 2 <= left / (later + 1)))
      taken += items[end++].size;
    runs.push(items.slice(start, end));
    [start, left] = [end, left - taken];
  }
  return runs;
}

/** Without `shards`, there is a task for each file or folder that the patterns stand for, and no file is cut. */
export async function planJob(
  patterns: readonly string[],
  shards: number | undefined,
  inputReader: InputReader,
  options: ConvertOptions = {},
): Promise<JobPlan> {
  const given = await dataFilesOf(patterns);
  const { files, classes } = await listPieces(given, inputReader, options);
  if (files.length === 0) throw new RangeError('The inputs have no files.');
  const count = shards ?? Math.min(given.length, files.length, MAX_SHARDS);
  const parts = shards === undefined ? files.map(() => 1) : await chooseParts(files, count, inputReader);
  const pieces = await mapLimited([...files.entries()], FILES_AT_ONCE, async ([i, file]) => {
    if (parts[i] === 1) return [{ piece: file, size: file.bytes }];
    const ranges = cut((await openUnits(file, inputReader)) as Units, parts[i]);
    return ranges.map((range) => ({ piece: { ...file, range }, size: file.bytes / parts[i] }));
  });
  return { tasks: shareOut(pieces.flat(), count).map((run) => run.map(({ piece }) => piece)), facts: { classes } };
}
