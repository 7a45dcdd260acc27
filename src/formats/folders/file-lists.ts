// Groups the inputs that are records themselves, such as the images that a pattern matches, so that they read as a folder.

import { sep } from 'node:path';
import { ignore, mapLimited } from '../../base/async.js';
import { isPath, STANDARD_STREAM, toPath } from '../../location/open.js';
import { absolutePath, statIfPresent } from '../../storage/local/paths.js';
import { Address } from '../../storage/remote/address.js';
import type { FolderEntry } from '../../storage/source.js';
import { type InputLocation, NamedFiles } from '../common/input.js';
import type { FormatName } from '../table.js';

const MEDIA_NAME = /\.(jpe?g|gif|webp|avif|bmp|tiff?|wav|flac|ogg|opus|mp3|m4a|mp4|webm)$/i;

/** What the caller does with files. */
export interface FileUse {
  /** It keeps their paths. A PNG file then counts as one file, and not as a stream of images. */
  keepsPaths?: boolean;
  /** Each path must show the file's own folder. */
  needsParent?: boolean;
}

export function pathOf(location: InputLocation): string | undefined {
  if (location instanceof Address) return location.name;
  return location !== STANDARD_STREAM && isPath(location) ? toPath(location) : undefined;
}

async function entryOf(
  location: InputLocation,
  from: FormatName | undefined,
  { keepsPaths }: FileUse,
): Promise<FolderEntry | undefined> {
  const name = pathOf(location);
  if (!name || !(from ? from === 'files' : MEDIA_NAME.test(name) || (keepsPaths && /\.png$/i.test(name))))
    return undefined;
  if (location instanceof Address) return location.stat && { name, size: location.stat.size, location };
  const stats = await statIfPresent(name).catch(ignore);
  return stats?.isFile()
    ? { name: absolutePath(name).replaceAll(sep, '/'), size: Number(stats.size), location: name }
    : undefined;
}

/** Names the files from the deepest folder that holds them all. */
function fileList(entries: readonly FolderEntry[], { needsParent }: FileUse): NamedFiles {
  const above = (path: string): string => path.slice(0, path.lastIndexOf('/', path.length - 2) + 1);
  let base = entries[0].name;
  for (const { name } of entries)
    while (base && !(needsParent ? above(above(name)) : above(name)).startsWith(base)) base = above(base);
  const name = `${entries[0].location}${entries.length > 1 ? ` and ${entries.length - 1} more` : ''}`;
  return new NamedFiles(
    name,
    entries.map((entry) => ({ ...entry, name: entry.name.slice(base.length) })),
  );
}

/** Replaces each run of such files with one list. */
export async function withFileLists<L extends InputLocation>(
  locations: readonly L[],
  from: FormatName | undefined,
  use: FileUse,
): Promise<(L | NamedFiles)[]> {
  const entries = await mapLimited(locations, 16, (location) => entryOf(location, from, use));
  const grouped: (L | NamedFiles)[] = [];
  let run: FolderEntry[] = [];
  for (const [i, entry] of entries.entries()) {
    if (!entry) grouped.push(locations[i]);
    else run.push(entry);
    if (run.length === 0 || entries[i + 1]) continue;
    grouped.push(fileList(run, use));
    run = [];
  }
  return grouped;
}
