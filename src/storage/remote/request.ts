// Runs a request with a timeout and retries, and reports failures without leaking secrets.

import { unlessAborted } from '../../base/async.js';
import { ArrayRecordError, systemCode, withPath } from '../../base/errors.js';
import { IN_BROWSER } from '../../base/host.js';
import type { Address } from './address.js';
import { HttpError } from './store.js';

const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 20_000;
/** An upload reports no progress, so its timeout is multiplied by its size in these units. */
const UPLOAD_BYTES_PER_TIMEOUT = 2 << 20;
/** Network errors that a retry would not fix. */
const PERMANENT_CODES = /^(ENOTFOUND|ERR_INVALID|ERR_TLS|ERR_SSL)|CERT|SIGNATURE/;

export interface Attempt {
  signal: AbortSignal;
  /** Call it on progress, to restart the timeout. */
  resetTimeout(): void;
}

interface RequestOptions {
  signal?: AbortSignal;
  /** The size of the request's body. */
  uploadBytes?: number;
  /** Lowers the number of retries that the settings allow. */
  retries?: number;
}

/** A transient connection failure that has no system error code. */
export class ConnectionError extends Error {}

const STATUSES: Record<number, [code: string, meaning: string]> = {
  401: ['EACCES', 'the server wants credentials'],
  403: ['EACCES', 'access is denied'],
  404: ['ENOENT', 'there is no such object or bucket'],
};

export function statusOf(error: unknown): number | undefined {
  return ((error as Error | undefined)?.cause as { status?: number } | undefined)?.status;
}

function networkCode(error: unknown): string {
  const code = systemCode((error as Error | undefined)?.cause) ?? systemCode(error);
  return error instanceof ConnectionError
    ? error.message
    : (code ?? (error as Error | undefined)?.name ?? 'unknown').replace(/\W/g, '');
}

function isTransient(error: unknown): boolean {
  if (!(error instanceof HttpError)) return !PERMANENT_CODES.test(networkCode(error));
  const { status, code } = error;
  if (status === 408 || status === 429 || (status >= 500 && status !== 501)) return true;
  return /^(RequestTimeout|BadDigest|ConditionalRequestConflict)$/.test(code);
}

/** A server's own text, and an SDK's error, may quote the request. So only a status and a code are passed on. */
function toIoError(error: unknown, action: string, attempts: number, path: string): ArrayRecordError {
  const tries = attempts > 1 ? `, after ${attempts} attempts` : '';
  if (!(error instanceof HttpError)) {
    const hint = IN_BROWSER ? ' A server of another origin must allow this page by CORS.' : '';
    const cause = Object.assign(new Error(networkCode(error)), { code: networkCode(error) });
    const reason = `cannot ${action}: the connection failed (${cause.code})${tries}.${hint}`;
    return new ArrayRecordError('IO', reason, { path, cause });
  }
  const { status } = error;
  const [code, meaning] = STATUSES[status] ?? ['EREMOTE', 'the server refused'];
  const word = /^[A-Za-z]{1,40}$/.test(error.code) ? ` ${error.code}` : '';
  const advice = { EACCES: ' Check the credentials and the path.', ENOENT: ' Check the path.' }[code] ?? '';
  const cause = Object.assign(new Error(error.message), { code, status });
  const reason = `cannot ${action}: ${meaning} (${status}${word})${tries}.${advice}`;
  return new ArrayRecordError('IO', reason, { path, cause });
}

function waitBeforeRetry(attempt: number, error: unknown, signal: AbortSignal | undefined): Promise<void> {
  const asked = error instanceof HttpError ? (error.retryAfter ?? '') : '';
  const min = (/^\d+$/.test(asked) ? 1000 * Number(asked) : Date.parse(asked) - Date.now()) || 0;
  const backoff = FIRST_BACKOFF_MS * 2 ** (attempt - 1) * (0.5 + Math.random() / 2);
  let timer: ReturnType<typeof setTimeout>;
  const waiting = new Promise<void>((resolve) => {
    timer = setTimeout(resolve, Math.min(MAX_BACKOFF_MS, Math.max(min, backoff)));
  });
  return unlessAborted(waiting, signal).finally(() => clearTimeout(timer));
}

/** Runs `work` with a timeout. On failure its request is aborted, which drops any unread body. */
async function attemptOnce<T>(
  timeout: number,
  signal: AbortSignal | undefined,
  work: (attempt: Attempt) => Promise<T>,
): Promise<T> {
  signal?.throwIfAborted();
  const controller = new AbortController();
  let lastActivity = performance.now();
  const checkTimeout = (): void => {
    const left = lastActivity + timeout - performance.now();
    if (left > 0) timer = setTimeout(checkTimeout, left);
    else controller.abort(new ConnectionError(`no answer for ${timeout} ms`));
  };
  let timer = setTimeout(checkTimeout, timeout);
  const resetTimeout = (): void => {
    lastActivity = performance.now();
  };
  try {
    return await unlessAborted(
      unlessAborted(work({ signal: controller.signal, resetTimeout }), controller.signal),
      signal,
    );
  } catch (error) {
    controller.abort();
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

/** Runs `work` in a concurrency slot, and retries transient failures. `action` completes "cannot ...". */
export async function request<T>(
  address: Address,
  action: string,
  work: (attempt: Attempt) => Promise<T>,
  { signal, uploadBytes = 0, retries: max = Infinity }: RequestOptions = {},
): Promise<T> {
  const { limiter, timeout } = address.settings;
  const retries = Math.min(max, address.settings.retries);
  // Hold the concurrency slot during backoff, so that throttling lowers our request rate.
  return limiter(async () => {
    for (let attempt = 1; ; attempt++) {
      try {
        return await attemptOnce(
          Math.min(2 ** 30, timeout * (1 + Math.floor(uploadBytes / UPLOAD_BYTES_PER_TIMEOUT))),
          signal,
          work,
        );
      } catch (error) {
        signal?.throwIfAborted();
        if (error instanceof ArrayRecordError) throw withPath(error, address.name);
        if (attempt > retries || !isTransient(error)) throw toIoError(error, action, attempt, address.name);
        await waitBeforeRetry(attempt, error, signal);
      }
    }
  });
}
