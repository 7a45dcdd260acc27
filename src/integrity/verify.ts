import { ignore, mapLimited } from '../base/async.js';
import { ArrayRecordError, type ErrorCode, withPath } from '../base/errors.js';
import { checkChoice, checkKeys, checkRunOptions, checkType, type RunOptions } from '../base/options.js';
import { crcToBase64 } from '../checksum/crc32c.js';
import type { Damage } from '../container/damage.js';
import { findStrangers, type LinkedFile } from '../container/shard-link.js';
import type { FormatName } from '../formats/table.js';
import type { OnMissing } from '../location/missing-shards.js';
import { isPath, type Location, openSource, type ResolvedLocation, toPath, uncached } from '../location/open.js';
import { filesOf } from '../location/patterns.js';
import { readerSettings } from '../reader/options.js';
import { sizeOnDisk } from '../storage/local/paths.js';
import { Address, type RemoteOptions } from '../storage/remote/address.js';
import { changedError, type Source } from '../storage/source.js';
import { BACKENDS, type Backend, type BackendUsed, CrcRunner } from './crc-runner.js';
import { checkFormat, verifyStream } from './foreign.js';
import { type FileCheck, verifyFile } from './verify-container.js';

const FILES_AT_ONCE = 4;
const READS_AT_ONCE = 4;

export interface VerifyOptions extends RunOptions {
  /** Where CRC32Cs are computed. The default, `'auto'`, uses a GPU for large inputs if it measures faster. */
  backend?: Backend;
  /** The format of every input. By default, each one's content decides, then its extension. */
  from?: FormatName;
  /** Also decode every record, and check the indexes against the chunks. Default false. */
  deep?: boolean;
  /** Accept a set of which some shards do not exist. Default false. */
  partialSet?: boolean;
  /** As for a reader. For ArrayRecord it matters only with `deep`. */
  maxChunkBytes?: number | string;
  /** For `https://`, `s3://`, `gs://` and `hf://`. Its cache is not used. */
  remote?: RemoteOptions;
}

export interface FileReport {
  path: string;
  ok: boolean;
  /** `null` with `error`. */
  format: FormatName | null;
  /** For ArrayRecord, `crc32c` if it has an intact checksum table, or else `highwayhash`. `null` with `error`. */
  method: 'crc32c' | 'crc32' | 'highwayhash' | null;
  backend: BackendUsed;
  damage: Damage[];
  /** The number of records, where it can be known. */
  records: number | null;
  bytes: number | null;
  /** The CRC32C of the whole file as it is, as GCS and S3 show it: base64 of 4 big-endian bytes. */
  crc32c: string | null;
  /** Set if the file could not be checked: it is missing, say, or of another kind. */
  error?: { code: ErrorCode; message: string };
}

export interface VerifyResult {
  ok: boolean;
  files: FileReport[];
  /** Present if a set lacks shards (`INCOMPLETE`), or has a shard from another write (`CORRUPT`). */
  setErrors?: { path: string; code: ErrorCode; message: string }[];
  /** The GPU adapter that was used, if any. The name of a software adapter ends with "(software)". */
  adapter?: string;
}

/** The size of a remote file is stored in its address, so opening it later needs no second request for that. */
async function sizeOf(location: ResolvedLocation, signal: AbortSignal | undefined): Promise<number> {
  if (isPath(location)) return sizeOnDisk(toPath(location));
  if (location instanceof Address) {
    await (await openSource(location, 1, signal)).close();
    return location.stat?.size ?? 0;
  }
  const { size, byteLength } = location as { size?: number; byteLength?: number };
  return size ?? byteLength ?? 0;
}

/** An ArrayRecord file that opens is added to `linked`. */
async function report(
  location: ResolvedLocation,
  check: FileCheck,
  linked: LinkedFile[],
  signal?: AbortSignal,
): Promise<FileReport> {
  const used = check.crcRunner.trackBackend();
  let source: Source | undefined;
  try {
    source = await openSource(location, READS_AT_ONCE, signal);
    const { format, method, damage, records, crc, layout } =
      (await verifyStream(source, check)) ?? (await verifyFile(source, check));
    if (source.hasChanged?.()) throw changedError();
    if (layout) linked.push({ name: source.name, link: layout.summary?.link });
    const backend = method === 'crc32c' ? used() : 'cpu';
    const [path, bytes, ok] = [source.name, source.size, damage.length === 0];
    return { path, ok, format, method, backend, damage, records, bytes, crc32c: crcToBase64(crc) };
  } catch (thrown) {
    if (!(thrown instanceof ArrayRecordError)) throw thrown;
    const path = source?.name ?? thrown.path ?? '';
    const { code, message } = withPath(thrown, path) as ArrayRecordError;
    const unknown = { format: null, method: null, records: null, bytes: source?.size ?? null, crc32c: null };
    return { path, ok: false, backend: 'cpu', damage: [], ...unknown, error: { code, message } };
  } finally {
    await source?.close();
  }
}

/**
 * Checks every byte of files that have checksums. The result reports damage, and any file that could not be checked.
 * The promise rejects only for misuse, an abort, or `backend: 'gpu'` without an adapter.
 *
 * @example
 * ```js
 * const { ok, files } = await verify(['train.array_record@8', 'damaged.array_record']);
 * for (const file of files) if (!file.ok) console.log(file.path, file.error ?? file.damage);
 * ```
 */
export async function verify(
  inputs: Location | readonly Location[],
  options: VerifyOptions = {},
): Promise<VerifyResult> {
  checkKeys('verify', options, [
    'backend',
    'from',
    'deep',
    'partialSet',
    'maxChunkBytes',
    'remote',
    'signal',
    'onProgress',
  ]);
  checkType('deep', options.deep, 'boolean');
  checkType('partialSet', options.partialSet, 'boolean');
  const backend = checkChoice('backend', options.backend ?? 'auto', BACKENDS);
  const from = checkFormat(options.from);
  const { maxChunkBytes } = readerSettings({ maxChunkBytes: options.maxChunkBytes });
  const step = checkRunOptions(options);
  const setErrors: ArrayRecordError[] = [];
  const onMissing: OnMissing = ({ code, reason, path }, isPattern) => {
    if (options.partialSet) return;
    const advice = 'If the set is partial on purpose, pass --partial-set (`partialSet: true`).';
    const error = new ArrayRecordError(code, `${reason} ${advice}`, { path });
    if (isPattern) throw error;
    setErrors.push(error);
  };
  const locations = (await filesOf('verify', inputs, options.remote, onMissing)).map(uncached);
  const sizes = await Promise.all(locations.map((location) => sizeOf(location, options.signal).catch(ignore)));
  const totalBytes = sizes.reduce<number>((sum, size) => sum + (size ?? 0), 0);

  const crcRunner = await CrcRunner.open(backend, totalBytes);
  let bytes = 0;
  let records = 0;
  const onBytes = (count: number): void => {
    bytes += count;
    step({ records, bytes: Math.min(Math.round(bytes), totalBytes), totalBytes });
  };
  const { adapter } = crcRunner;
  const check = { crcRunner, from, deep: options.deep ?? false, maxChunkBytes, onBytes };
  const linked: LinkedFile[] = [];
  const files = await mapLimited(locations, FILES_AT_ONCE, async (location) => {
    options.signal?.throwIfAborted();
    const file = await report(location, check, linked, options.signal);
    records += file.records ?? 0;
    return file;
  }).finally(() => crcRunner.close());
  setErrors.push(...findStrangers(linked));
  return {
    ok: files.every((file) => file.ok) && setErrors.length === 0,
    files,
    ...(setErrors.length > 0
      ? { setErrors: setErrors.map(({ path = '', code, message }) => ({ path, code, message })) }
      : {}),
    ...(files.some((file) => file.backend !== 'cpu') ? { adapter } : {}),
  };
}
