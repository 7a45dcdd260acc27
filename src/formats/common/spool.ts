import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ignore } from '../../base/async.js';
import { ioError, withPath } from '../../base/errors.js';
import { isPath, type ResolvedLocation, STANDARD_STREAM, sourceAsLocation, toPath } from '../../location/open.js';
import { sourceOnDescriptor } from '../../storage/local/source.js';
import { borrowSource, type Source } from '../../storage/source.js';
import { type Input, openInput, statInput } from './input.js';

/** Saves a stream to a temporary file, to read it by position. The file has no name, so nothing is ever left behind. */
export async function spool(input: Input): Promise<Source> {
  const path = join(tmpdir(), `arrayrecord-${crypto.randomUUID()}`);
  let handle: FileHandle | undefined;
  try {
    const file = await open(path, 'wx+', 0o600);
    handle = file;
    await unlink(path);
    for await (const piece of input.pieces) await file.appendFile(piece);
    return sourceOnDescriptor(input.name, file.fd, () => file.close());
  } catch (error) {
    await handle?.close().catch(ignore);
    throw withPath(ioError(error, `save it in ${tmpdir()}`), input.name);
  }
}

/** The input's content by position, for a format whose index is at its end. Closing it leaves the input open. */
export async function seekableContent(input: Input): Promise<Source> {
  if (input.unseekable) throw input.unseekable;
  return input.stored && !input.wrapper ? borrowSource(input.stored) : spool(input);
}

/** Whether it can be read only once, as a pipe can. It fails for a path that is missing. */
export async function isPipe(location: ResolvedLocation): Promise<boolean> {
  if (location === STANDARD_STREAM) return true;
  const stats = isPath(location) ? await statInput(toPath(location)) : undefined;
  return stats !== undefined && !stats.isFile() && !stats.isDirectory();
}

/** Saves pipes to disk, for work that reads its inputs more than once. */
export class PipeSpooler {
  readonly #sources: Source[] = [];

  async repeatable(location: ResolvedLocation, signal?: AbortSignal): Promise<ResolvedLocation> {
    if (!(await isPipe(location))) return location;
    const input = await openInput(location, { signal, unwrap: false });
    const source = await spool(input).finally(input.close);
    this.#sources.push(source);
    return sourceAsLocation(borrowSource(source));
  }

  async close(): Promise<void> {
    for (const source of this.#sources.splice(0)) await source.close();
  }
}
