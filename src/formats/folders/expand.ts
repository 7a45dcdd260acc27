// Replaces the folders among inputs with the datasets that they are.

import { ignore, mapLimited } from '../../base/async.js';
import type { Row } from '../../rows/values.js';
import { statIfPresent } from '../../storage/local/paths.js';
import { Address } from '../../storage/remote/address.js';
import type { FolderEntry } from '../../storage/source.js';
import type { FormatKey } from '../common/format.js';
import { type InputLocation, type NamedInput, openInput } from '../common/input.js';
import { FORMAT_NAMES, FORMATS, type FormatName, formatByName } from '../table.js';
import { datasetFiles } from './dataset.js';
import { type FileUse, pathOf, withFileLists } from './file-lists.js';
import { findPartitions, type PartitionedPath } from './partitions.js';

/** The formats whose records are rows, and so can take the fields of partitions. */
export const ROW_FORMATS: readonly FormatName[] = FORMAT_NAMES.filter((name) => FORMATS[name].rowForm);

interface ExpandOptions extends FileUse {
  from: FormatName | undefined;
  formatKey: FormatKey;
  split?: string;
  signal?: AbortSignal;
}

export interface ExpandedInputs<L> {
  /** A list for each of those that were given. */
  lists: (L | NamedInput)[][];
  /** For each input that has partitions, by its name, their fields. */
  partitions: Map<string, Row>;
}

/** A path that cannot be examined is left for the reader to report. */
export async function isFolder(location: InputLocation): Promise<boolean> {
  if (location instanceof Address) return location.isFolder;
  const path = pathOf(location);
  return path !== undefined && (await statIfPresent(path).catch(ignore))?.isDirectory() === true;
}

async function filesIn(location: InputLocation, options: ExpandOptions): Promise<FolderEntry[] | undefined> {
  if (options.from === 'files' || !(await isFolder(location))) return undefined;
  const input = await openInput(location, { signal: options.signal });
  await input.close();
  return datasetFiles(input.name, input.folder ?? [], options);
}

export async function expandFolders<L extends InputLocation>(
  given: readonly (readonly L[])[],
  options: ExpandOptions,
): Promise<ExpandedInputs<L>> {
  const paths: PartitionedPath[] = [];
  const lists: (L | NamedInput)[][] = [];
  let hasDataset = false;
  for (const locations of given) {
    const datasets = await mapLimited(locations, 16, (location) => filesIn(location, options));
    hasDataset ||= datasets.some(Boolean);
    const files = locations.flatMap<L | NamedInput>(
      (location, i) => datasets[i]?.map((file) => file.location) ?? [location],
    );
    lists.push(await withFileLists(files, options.from, options));
    for (const [i, location] of locations.entries()) {
      const name = pathOf(location);
      for (const file of datasets[i] ?? []) paths.push({ name: `${file.location}`, path: file.name, isCertain: true });
      if (name && !datasets[i])
        paths.push({ name, path: name, isCertain: (options.from ?? formatByName(name)) === 'parquet' });
    }
  }
  if (options.split !== undefined && !hasDataset)
    throw new TypeError('--split (`split`) chooses among the data files of a folder, and no input is such a folder.');
  return { lists, partitions: findPartitions(paths) };
}
