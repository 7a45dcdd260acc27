import { appendFile, close, createReadStream } from 'node:fs';
import { tmpdir } from 'node:os';
import { promisify } from 'node:util';
import { ignore, unlessAborted } from '../../base/async.js';
import { copyOf, isBytes } from '../../base/bytes.js';
import { ioError, withPath } from '../../base/errors.js';
import { describe } from '../../base/options.js';
import { decodeContent } from '../../compress/content-coding.js';
import { peekZlib, unwrap, WrapperError } from '../../compress/unwrap.js';
import { splitWrapper, type Wrapper, wrapperOf } from '../../compress/wrappers.js';
import { identify } from '../../container/identify.js';
import {
  isPath,
  openSource,
  type ResolvedLocation,
  resolveLocation,
  STANDARD_STREAM,
  sourceAsLocation,
  toPath,
} from '../../location/open.js';
import { listFolder } from '../../storage/local/folder.js';
import { statInput } from '../../storage/local/paths.js';
import { openTemporaryFile } from '../../storage/local/scratch.js';
import { sourceOnDescriptor } from '../../storage/local/source.js';
import { Address } from '../../storage/remote/address.js';
import { RangesUnsupportedError, streamWhole } from '../../storage/remote/probe.js';
import { borrowSource, type FolderEntry, fetchRange, type Source } from '../../storage/source.js';
import { streamBytes } from '../../storage/stream.js';
import { BufferedStream } from './buffered-stream.js';
import type { Input } from './format.js';
import { PieceInput } from './piece.js';

/** A whole block of a LevelDB log, and enough rows of a table to tell its delimiter. */
export const HEAD_BYTES = 32 * 1024;
/** A Bagz file begins with its first record, whose zstd or gzip is no wrapper of the file. */
export const BAGZ_NAME = /\.(bagz?)(-\d+-of-\d+)?$/i;
const READS_AT_ONCE = 4;

/** Files that were named one by one or by a pattern, and are read as if they were a folder. */
export class NamedFiles {
  constructor(
    readonly name: string,
    readonly entries: FolderEntry[],
  ) {}
}

/** A location, a folder, a list of files, a piece of a file, or `'-'` for standard input. */
export type NamedInput = ResolvedLocation | NamedFiles | PieceInput;
export type InputLocation = NamedInput | AsyncIterable<Uint8Array>;

interface OpenInputOptions {
  signal?: AbortSignal;
  /** False takes the bytes as they are, however they begin. */
  unwrap?: boolean;
  /** Called with the stored bytes in order, as `pieces` is read. */
  tap?: (bytes: Uint8Array) => void;
}

type RawInput = Pick<Input, 'name' | 'pieces'> &
  Partial<Pick<Input, 'stored' | 'unseekable' | 'folder' | 'size'>> & { close(): unknown };

export function isStream(location: unknown): location is AsyncIterable<Uint8Array> {
  return typeof location === 'object' && location !== null && Symbol.asyncIterator in location && !('size' in location);
}

/** Yields the head on its own first, so that detecting the format costs only one small read. */
async function* headFirst(source: Source): AsyncGenerator<Uint8Array> {
  const head = await fetchRange(source, [0, Math.min(source.size, HEAD_BYTES)]);
  yield head;
  yield* streamBytes(source, head.length);
}

/** Streams the bytes from `start` up to `end`, and reads nothing past them. */
export function streamRange(source: Source, start: number, end: number): AsyncGenerator<Uint8Array> {
  return streamBytes({ ...borrowSource(source), size: end }, start);
}

/** Copies each piece, because the stream's owner may reuse its buffers. */
async function* copies(stream: AsyncIterable<unknown> | Iterable<unknown>): AsyncGenerator<Uint8Array> {
  for await (const piece of stream) {
    if (!isBytes(piece)) throw new Error(`the stream gave ${describe(piece)}, not bytes`);
    yield copyOf(piece);
  }
}

function streamInput(name: string, pieces: AsyncGenerator<Uint8Array>): RawInput {
  return { name, pieces, close: () => void pieces.return(undefined).catch(ignore) };
}

function folderInput(name: string, folder: FolderEntry[]): RawInput {
  return { ...streamInput(name, copies([])), folder, size: folder.reduce((sum, { size }) => sum + size, 0) };
}

async function openRaw(given: InputLocation, signal: AbortSignal | undefined): Promise<RawInput> {
  if (given === STANDARD_STREAM)
    return { name: '(standard input)', pieces: process.stdin, close: () => process.stdin.destroy() };
  if (given instanceof NamedFiles) return folderInput(given.name, given.entries);
  if (given instanceof PieceInput) return openRaw(given.location, signal);
  if (isStream(given)) return streamInput('(stream)', copies(given));
  const location = resolveLocation(given);
  if (location instanceof Address && location.isFolder) {
    return folderInput(location.name, await (await import('../../storage/remote/buckets.js')).listPrefix(location));
  }
  if (isPath(location)) {
    const name = toPath(location);
    const stats = await statInput(name);
    if (stats.isDirectory()) return folderInput(name, await listFolder(name));
    if (!stats.isFile()) {
      const stream = createReadStream(name);
      return { name, pieces: stream, close: () => stream.destroy() };
    }
  }
  try {
    const stored = await openSource(location, READS_AT_ONCE, signal);
    return { name: stored.name, size: stored.size, stored, pieces: headFirst(stored), close: () => stored.close() };
  } catch (error) {
    if (!(error instanceof RangesUnsupportedError)) throw error;
    return { ...streamInput(`${location}`, streamWhole(location as Address, error, decodeContent)), unseekable: error };
  }
}

/** An input that cannot be read at all fails here. A decompressor's error is left for the parser to report. */
async function peek(pieces: AsyncIterable<Uint8Array>): Promise<[Uint8Array, AsyncGenerator<Uint8Array>]> {
  const stream = new BufferedStream(pieces);
  await stream.ensure(1).catch((error: unknown) => error instanceof WrapperError || Promise.reject(error));
  return stream.peek(HEAD_BYTES);
}

/**
 * TFRecord is tested first, because its leading length can look like a magic number. Without a telling suffix, zlib is
 * assumed only around TFRecord, since only TensorFlow writes it.
 */
function wrapperFor(name: string, head: Uint8Array): Wrapper | undefined {
  if (identify(head) === 'tfrecord' || BAGZ_NAME.test(name)) return undefined;
  const isEmptyZlib = head.length === 8 && head[0] === 0x78 && head[7] === 1 && head[2] === 3;
  const isZlib = isEmptyZlib || splitWrapper(name).wrapper === 'zlib' || identify(peekZlib(head)) === 'tfrecord';
  return (
    wrapperOf(head) ?? (isZlib && (head[0] & 0x8f) === 8 && (256 * head[0] + head[1]) % 31 === 0 ? 'zlib' : undefined)
  );
}

export async function openInput(location: InputLocation, options: OpenInputOptions = {}): Promise<Input> {
  const { signal, tap } = options;
  const raw = await unlessAborted(openRaw(location, signal), signal);
  const { name, size, stored, unseekable, folder } = raw;
  const progress = { consumed: 0, close: async (): Promise<void> => void (await raw.close()) };

  async function* counted(): AsyncGenerator<Uint8Array> {
    const iterator = raw.pieces[Symbol.asyncIterator]();
    for (;;) {
      const reading = iterator.next().catch((error: unknown) => {
        throw ioError(error, 'read it', name, progress.consumed);
      });
      const next = await unlessAborted(reading, signal);
      if (next.done) return;
      progress.consumed += next.value.length;
      tap?.(next.value);
      yield next.value;
    }
  }

  try {
    let [head, pieces] = await peek(counted());
    const wrapper = options.unwrap === false ? undefined : wrapperFor(name, head);
    if (wrapper) [head, pieces] = await peek(unwrap(pieces, wrapper));
    signal?.throwIfAborted();
    return Object.assign(progress, { name, size, head, pieces, wrapper, stored, unseekable, folder });
  } catch (error) {
    await raw.close();
    signal?.throwIfAborted();
    throw withPath(error, name);
  }
}

/** Saves a stream to a temporary file, to read it by position. */
export async function spool(input: Pick<Input, 'name' | 'pieces'>): Promise<Source> {
  let opened: number | undefined;
  try {
    const fd = openTemporaryFile();
    opened = fd;
    for await (const piece of input.pieces) await promisify(appendFile)(fd, piece);
    return sourceOnDescriptor(input.name, fd, () => promisify(close)(fd));
  } catch (error) {
    if (opened !== undefined) close(opened, ignore);
    throw withPath(ioError(error, `save it in ${tmpdir()}`), input.name);
  }
}

/** The input's content by position, for a format whose index is at its end. Closing it leaves the input open. */
export async function seekableContent(input: Input): Promise<Source> {
  if (input.unseekable) throw input.unseekable;
  return input.stored && !input.wrapper ? borrowSource(input.stored) : spool(input);
}

/** Whether it can be read only once, as a pipe can. It fails for a path that is missing. */
export async function isPipe(location: NamedInput): Promise<boolean> {
  if (location === STANDARD_STREAM) return true;
  const stats = isPath(location) ? await statInput(toPath(location)) : undefined;
  return stats !== undefined && !stats.isFile() && !stats.isDirectory();
}

/** Saves pipes to disk, for work that reads its inputs more than once. */
export class PipeSpooler {
  readonly #sources: Source[] = [];

  async repeatable(location: NamedInput, signal?: AbortSignal): Promise<NamedInput> {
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
