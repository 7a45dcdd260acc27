import { isUtf8 } from 'node:buffer';
import { allSettledOrThrow } from '../base/async.js';
import { ArrayRecordError, SIZE_LIMIT_OPTION } from '../base/errors.js';
import type { Bytes } from '../base/host.js';
import { describe } from '../base/options.js';
import { mediaOf } from '../base/sniff.js';
import { shellWord, warn } from '../base/text.js';
import { readWhole, STANDARD_STREAM } from '../location/open.js';
import { tryDecodeExample } from '../rows/decode-example.js';
import { type Row, toObject, type Value } from '../rows/values.js';
import { createFolderSink, pathProblem } from '../storage/local/folder.js';
import type { FolderEntry } from '../storage/source.js';
import type { Format, Input, ParseEvent, ReadContext, RecordOutput, WriteContext } from './common/format.js';

const FILES_AT_ONCE = 32;
const BYTES_AT_ONCE = 8 << 20;
/** Zero-padding to this many digits makes the names sort in the order of the records. */
const DIGITS = 9;

async function* readFiles<T>(
  input: Input,
  { start, end, maxRecordBytes, signal }: ReadContext,
  make: (entry: FolderEntry, bytes: Bytes) => T,
): AsyncGenerator<ParseEvent<T[]>> {
  if (!input.folder) throw new ArrayRecordError('BAD_INPUT', 'the format files takes a folder, and this is none.');
  const entries = input.folder.slice(start, end);
  const read = async (entry: FolderEntry): Promise<T> => {
    if (entry.size <= maxRecordBytes) return make(entry, await readWhole(entry.location, signal));
    const reason = `it has ${entry.size} bytes, and the limit for a record (${SIZE_LIMIT_OPTION}) is ${maxRecordBytes}.`;
    throw new ArrayRecordError('LIMIT', reason, { path: `${entry.location}` });
  };
  yield { passed: Math.min(start, input.folder.length) };
  for (let next = 0; next < entries.length; ) {
    const reads: Promise<T>[] = [];
    const limit = input.consumed + BYTES_AT_ONCE;
    for (; next < entries.length && reads.length < FILES_AT_ONCE && input.consumed < limit; next++) {
      reads.push(read(entries[next]));
      input.consumed += entries[next].size;
    }
    yield { records: await allSettledOrThrow(reads) };
  }
}

/** An Example with only `path` and `bytes`, as `rows` yields, is written to that path. Other records are numbered. */
function fileOf(record: Uint8Array, position: number): { name: string; bytes: Uint8Array; extra?: string[] } {
  const { path, bytes, ...others } = toObject(tryDecodeExample(record) ?? []);
  const isSingle = (feature: unknown): feature is [Uint8Array] => Array.isArray(feature) && feature.length === 1;
  const isFile = isSingle(path) && isSingle(bytes) && isUtf8(path[0]);
  const extra = Object.keys(others);
  if (isFile && extra.length === 0) return { name: Buffer.from(path[0]).toString(), bytes: bytes[0] };
  const name = `${String(position).padStart(DIGITS, '0')}.${mediaOf(record)?.extension ?? 'bin'}`;
  return { name, bytes: record, extra: isFile ? extra : undefined };
}

export function fileRow(name: string, bytes: Uint8Array): Row {
  return new Map<string, Value>().set('path', name).set('bytes', bytes);
}

async function write({ target, force, written }: WriteContext): Promise<RecordOutput> {
  const path = `${target}`;
  if (path === STANDARD_STREAM) throw new TypeError('The format files needs a folder, not standard output.');
  const sink = await (typeof target === 'string'
    ? createFolderSink(target, force)
    : (await import('../storage/remote/sink.js')).createPrefixSink(target, force));
  const names = new Set<string>();
  const add = async (record: Uint8Array): Promise<void> => {
    const position = names.size;
    const { name, bytes, extra } = fileOf(record, position);
    if (extra && position === 0) {
      const skips = extra.map((feature) => `--feature ${shellWord(`${feature}=skip`)}`).join(' ');
      warn(
        `${path} gets whole Examples, because they have more than a path and bytes. To get the original files, pass --encode example ${skips}`,
      );
    }
    const problem = pathProblem(name, typeof target === 'string') ?? (names.has(name) && 'comes twice');
    if (problem)
      throw new ArrayRecordError('BAD_INPUT', `its path ${describe(name)} ${problem}.`, { path, record: position });
    names.add(name);
    written.bytes += bytes.length;
    await sink.add(name, bytes);
  };
  return {
    async write(records: readonly Uint8Array[]): Promise<void> {
      for (let at = 0; at < records.length; at += FILES_AT_ONCE)
        await allSettledOrThrow(records.slice(at, at + FILES_AT_ONCE).map(add));
    },
    close: () => sink.publish(),
    abort: () => sink.discard(),
  };
}

export const files: Format = {
  summary: 'a file in a folder, in the order of their paths',
  count: async ({ folder }) => folder?.length,
  read: (input, context) => readFiles(input, context, (_, bytes) => bytes),
  rows: (input, context) => readFiles(input, context, ({ name }, bytes) => fileRow(name, bytes)),
  write,
};
