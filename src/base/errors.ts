/**
 * Why an operation failed.
 *
 * - `NOT_ARRAY_RECORD`: the input is some other kind of file.
 * - `INCOMPLETE`: the file was cut short, or its writer never finished.
 * - `CORRUPT`: a hash or a structure in the file is wrong.
 * - `CHANGED`: the file changed while it was open.
 * - `UNSUPPORTED`: valid, but beyond this release or this installation.
 * - `LIMIT`: larger than a stated limit.
 * - `BAD_INPUT`: records or text that do not fit their format.
 * - `CLOSED`: used after `close`.
 * - `IO`: the operating system or the source refused; see `cause`.
 */
export type ErrorCode =
  'NOT_ARRAY_RECORD' | 'INCOMPLETE' | 'CORRUPT' | 'CHANGED' | 'UNSUPPORTED' | 'LIMIT' | 'BAD_INPUT' | 'CLOSED' | 'IO';

interface Context {
  path?: string;
  offset?: number;
  record?: number;
  cause?: unknown;
}

/**
 * Reports every failure that is not a misuse of the API, and gives its kind in `code`. Misuse throws a `TypeError` or a
 * `RangeError`.
 *
 * @example
 * ```js
 * try {
 *   await convert('damaged.array_record', 'rows.jsonl');
 * } catch (error) {
 *   if (!(error instanceof ArrayRecordError) || error.code !== 'CORRUPT') throw error;
 *   console.log(`${error.path} is damaged at byte ${error.offset}.`);
 * }
 * ```
 */
export class ArrayRecordError extends Error {
  override readonly name = 'ArrayRecordError';
  readonly code: ErrorCode;
  /** The message without the path and the place. */
  readonly reason: string;
  readonly path: string | undefined;
  /** The byte position in the file, where known. */
  readonly offset: number | undefined;
  /** The position of the first record affected, where known. */
  readonly record: number | undefined;

  constructor(code: ErrorCode, reason: string, { path, offset, record, cause }: Context = {}) {
    const place = [record === undefined ? '' : `record ${record}`, offset === undefined ? '' : `byte ${offset}`];
    const parts = [path, place.filter(Boolean).join(', '), reason];
    super(parts.filter(Boolean).join(': '), cause === undefined ? undefined : { cause });
    this.code = code;
    this.reason = reason;
    this.path = path;
    this.offset = offset;
    this.record = record;
  }
}

/** A copy of the error whose path, offset and record are those of `place`. */
export function withPlace({ code, reason, cause }: ArrayRecordError, place: Omit<Context, 'cause'>): ArrayRecordError {
  return new ArrayRecordError(code, reason, { ...place, cause });
}

/** Adds a path to an error that has none. The lower layers work on bytes, and do not know the file's name. */
export function withPath(error: unknown, path: string): unknown {
  if (!(error instanceof ArrayRecordError) || error.path !== undefined) return error;
  return withPlace(error, { path, offset: error.offset, record: error.record });
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

const SYSTEM_CAUSES: Record<string, string> = {
  ENOENT: 'no such file or folder. Check the path',
  ENOTDIR: 'a part of the path is a file, not a folder. Check the path',
  EACCES: 'permission denied. Check the permissions of the file and its folder',
  EROFS: 'the file system is read-only. Choose another place',
  ENOSPC: 'the disk is full. Free some space and try again',
  EDQUOT: 'the disk quota is used up. Free some space and try again',
  EFBIG: 'the file would be larger than the system allows',
  EMFILE: 'this process has too many open files. Close some, or raise `ulimit -n`',
};

/** Wraps what the operating system or a user's source threw. `action` completes "cannot ...". */
export function ioError(cause: unknown, action: string, path?: string, offset?: number): ArrayRecordError {
  if (cause instanceof ArrayRecordError) return cause;
  const why = SYSTEM_CAUSES[systemCode(cause) ?? ''] ?? messageOf(cause).replace(/\.$/, '');
  return new ArrayRecordError('IO', `cannot ${action}: ${why}.`, { path, offset, cause });
}

/** A handler for `catch` that throws `ioError`. */
export function failedTo(action: string, path?: string): (cause: unknown) => never {
  return (cause) => {
    throw ioError(cause, action, path);
  };
}

export function outOfMemory(size: number): ArrayRecordError {
  return new ArrayRecordError('LIMIT', `there is not enough memory for a chunk of ${size} bytes.`);
}

/** Names the limit on the size of a record or a chunk for a message, as the flag and as the option. */
export const SIZE_LIMIT_OPTION = '--max-chunk-bytes, `maxChunkBytes`';
