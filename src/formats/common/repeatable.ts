import { isPath, opened, toPath } from '../../location/open.js';
import { borrowed, type Place, type Source } from '../../storage/source.js';
import { openInput, STANDARD_STREAM, statInput } from './input.js';
import { spool } from './spool.js';

/** Whether it can be read only once, as a pipe can. It fails for a path that is missing. */
export async function isOneShot(location: Place): Promise<boolean> {
  if (location === STANDARD_STREAM) return true;
  const stats = isPath(location) ? await statInput(toPath(location)) : undefined;
  return stats !== undefined && !stats.isFile() && !stats.isDirectory();
}

/** Saves pipes to disk, for work that reads its inputs more than once. */
export class Spools {
  readonly #sources: Source[] = [];

  async repeatable(location: Place, signal?: AbortSignal): Promise<Place> {
    if (!(await isOneShot(location))) return location;
    const input = await openInput(location, { signal, unwrap: false });
    const source = await spool(input).finally(input.close);
    this.#sources.push(source);
    return opened(borrowed(source));
  }

  async close(): Promise<void> {
    for (const source of this.#sources.splice(0)) await source.close();
  }
}
