// Finds the data files of a folder that is a dataset, and those of one split.

import { ArrayRecordError } from '../../base/errors.js';
import { describe } from '../../base/options.js';
import { formatCount, warn } from '../../base/text.js';
import { missingError, refuseTwoSets } from '../../location/missing-shards.js';
import { readWhole } from '../../location/open.js';
import { compareNames, isPositionIndexName, shardSetsIn, siblingName } from '../../location/shard-names.js';
import { jsonProblem } from '../../rows/json-check.js';
import { parseJson } from '../../rows/json-parser.js';
import { toPlain } from '../../rows/values.js';
import type { FolderEntry } from '../../storage/source.js';
import { type FormatKey, fromFlag } from '../common/format.js';
import { type FormatName, formatByName, isDataFileName, preventsPackingAsFiles } from '../table.js';

/** What tools put beside a dataset's records. */
const SIDECAR =
  /(^|\/)(_[^/.]*|README[^/]*|LICEN[CS]E[^/]*|dataset_infos?\.json|features\.json|metadata\.json)$|\.(labels\.txt|manifest\.json|crc|keyindex|positions)$/i;
const SPLIT_IN_NAME = /(?:^|[/_.-])(train|test|validation|valid|val|dev|eval)(?=[/_.\d-])/;

/** The part of a TFDS folder's `dataset_info.json` that says which files it has. */
interface TfdsInfo {
  name: string;
  splits: { name: string; shardLengths?: unknown[] }[];
}

/** The part of a saved Hugging Face dataset's `state.json` that says which files it has. */
interface SavedState {
  _data_files: { filename: string }[];
  _indices_data_files: unknown[] | null;
  _split: string | null;
}

function badFolder(reason: string, path: string): ArrayRecordError {
  return new ArrayRecordError('BAD_INPUT', reason, { path });
}

/** The files that hold records, or `undefined` if each file of the folder is to be one record. */
function dataFiles(
  path: string,
  entries: readonly FolderEntry[],
  stated: FormatName | undefined,
  key: FormatKey,
): FolderEntry[] | undefined {
  const files = entries.filter(({ name }) => !SIDECAR.test(name) && !isPositionIndexName(name));
  const first = stated ? files[0] : files.find(({ name }) => isDataFileName(name));
  if (stated === 'files' || !first) return undefined;
  const other = files.find(({ name }) => formatByName(name) !== formatByName(first.name));
  if (!other) return files;
  const kinds = `files of several kinds, such as ${describe(first.name)} and ${describe(other.name)}`;
  if (stated || files.some(({ name }) => preventsPackingAsFiles(name)))
    throw badFolder(
      `this is a directory with ${kinds}. Name the files to read with a pattern, or pass ${fromFlag('files', key)} to make each file one record.`,
      path,
    );
  warn(
    `${path} has ${kinds}, so each file becomes one record. To read the records in them, name the files with a pattern.`,
  );
  return undefined;
}

/** The content of a JSON file that describes a dataset, or `undefined` if it is none. */
async function readDescriptor<T>(
  entry: FolderEntry | undefined,
  signal: AbortSignal | undefined,
): Promise<Partial<T> | undefined> {
  const bytes = entry && (await readWhole(entry.location, signal));
  return !bytes || jsonProblem(bytes)
    ? undefined
    : ((toPlain(parseJson(String(bytes))) as Partial<T> | null) ?? undefined);
}

/** Fails unless `split` is one of `names`, or is unset where there is no choice. */
function checkSplit(path: string, names: readonly string[], split: string | undefined): void {
  if (split === undefined ? names.length <= 1 : names.includes(split)) return;
  const choice =
    names.length > 0
      ? `Pass --split (\`split\`) with one of ${names.join(', ')}.`
      : 'Its files name none, so leave out --split (`split`).';
  throw badFolder(
    `${split === undefined ? 'it has several splits' : `it has no split ${describe(split)}`}. ${choice}`,
    path,
  );
}

/**
 * The files that Hugging Face's `save_to_disk` lists, if it wrote the folder. Others, such as the caches that `map` puts
 * beside them, are not part of the dataset.
 */
async function savedDatasetFiles(
  path: string,
  entries: readonly FolderEntry[],
  split: string | undefined,
  signal: AbortSignal | undefined,
): Promise<FolderEntry[] | undefined> {
  const entryAt = (wanted: string): FolderEntry | undefined => entries.find(({ name }) => name === wanted);
  const { splits } = (await readDescriptor<{ splits: string[] }>(entryAt('dataset_dict.json'), signal)) ?? {};
  if (Array.isArray(splits)) checkSplit(path, splits, split);
  const folder = Array.isArray(splits) ? `${split ?? splits[0]}/` : '';
  const lacks = (name: string): never => {
    throw new ArrayRecordError(
      'INCOMPLETE',
      `this saved dataset lacks its file ${describe(folder + name)}. Copy it again.`,
      { path },
    );
  };
  const state = await readDescriptor<SavedState>(entryAt(`${folder}state.json`), signal);
  if (!Array.isArray(state?._data_files)) return folder ? lacks('state.json') : undefined;
  if (!folder) checkSplit(path, typeof state._split === 'string' ? [state._split] : [], split);
  if (state._indices_data_files?.length)
    throw badFolder('it stores its order of rows apart from them. Load it with `datasets`, and save it again.', path);
  return state._data_files.map((file) => entryAt(folder + file?.filename) ?? lacks(file?.filename));
}

async function readTfdsInfo(
  path: string,
  entries: readonly FolderEntry[],
  signal: AbortSignal | undefined,
): Promise<TfdsInfo | undefined> {
  const found: [FolderEntry, TfdsInfo][] = [];
  for (const entry of entries.filter(({ name }) => /(^|\/)dataset_info\.json$/.test(name))) {
    const info = await readDescriptor<TfdsInfo>(entry, signal);
    // Hugging Face has a file of this name too, whose splits are no list.
    if (Array.isArray(info?.splits) && info.splits.every((split) => typeof split?.name === 'string'))
      found.push([entry, info as TfdsInfo]);
  }
  if (found.length <= 1) return found[0]?.[1];
  throw badFolder(
    `it holds several datasets, such as those of ${found[0][0].name} and ${found[1][0].name}. Name the folder of one.`,
    path,
  );
}

function splitOf({ name }: FolderEntry, info: TfdsInfo | undefined): string | undefined {
  if (!info) return SPLIT_IN_NAME.exec(name)?.[1];
  return info.splits.find((split) => `/${name}`.includes(`/${info.name}-${split.name}.`))?.name;
}

/** Fails if a set of shards lacks any, or is there twice with different counts. */
function checkShards(path: string, files: readonly FolderEntry[]): void {
  const sets = shardSetsIn(files.map(({ location }) => ({ name: `${location}` })));
  refuseTwoSets(path, sets);
  for (const members of sets.filter((set) => set.length < set[0].count)) {
    const gap = members.findIndex(({ index }, i) => index !== i);
    throw missingError(
      siblingName(members[0], gap < 0 ? members.length : gap),
      members[0].count - members.length,
      false,
    );
  }
}

/**
 * The files of a folder that holds one dataset, in natural order, or `undefined` if it is a folder of plain files. If it has
 * several splits, `split` must name one.
 */
export async function datasetFiles(
  path: string,
  entries: readonly FolderEntry[],
  { from, formatKey, split, signal }: { from?: FormatName; formatKey: FormatKey; split?: string; signal?: AbortSignal },
): Promise<FolderEntry[] | undefined> {
  const saved = (from ?? 'arrow') === 'arrow' && (await savedDatasetFiles(path, entries, split, signal));
  if (saved) return saved;
  const files = dataFiles(path, entries, from, formatKey)?.sort((a, b) => compareNames(a.name, b.name));
  if (!files) return undefined;
  const info = await readTfdsInfo(path, entries, signal);
  const splits = files.map((file) => splitOf(file, info));
  const names = [...new Set(info?.splits.map(({ name }) => name) ?? splits.filter((name) => name !== undefined))];
  checkSplit(path, names, split);
  const chosen = files.filter((_, i) => split === undefined || splits[i] === split);
  const stray = split !== undefined && files.find((_, i) => splits[i] === undefined);
  if (stray) warn(`${path}: files that belong to no split are left out, such as ${describe(stray.name)}.`);
  checkShards(path, chosen);
  const listed = info?.splits.find(({ name }) => name === (split ?? names[0]))?.shardLengths?.length ?? 0;
  if (chosen.length >= listed) return chosen;
  const reason = `its dataset_info.json lists ${formatCount(listed, 'shard')} for the split, and it has ${chosen.length}. Copy it again.`;
  throw new ArrayRecordError('INCOMPLETE', reason, { path });
}
