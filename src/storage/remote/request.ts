// Runs a request with a timeout and retries, and reports failures without leaking secrets.

import pLimit from 'p-limit';
import { unlessAborted } from '../../base/async.js';
import { ArrayRecordError, systemCode, withPath } from '../../base/errors.js';
import { connectionHint } from '../../base/host.js';
import { warn } from '../../base/text.js';
import type { Address } from './address.js';
import { HttpError } from './store.js';

const DEFAULT_RETRIES = 6;
const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 20_000;
/** A wait for a throttling server is reported from this length on. */
const REPORTED_WAIT_MS = 1000;
/** An upload reports no progress, so its timeout is multiplied by its size in these units. */
const UPLOAD_BYTES_PER_TIMEOUT = 2 << 20;
/** Network errors that a retry would not fix. */
const PERMANENT_CODES = /^(ENOTFOUND|ERR_INVALID|ERR_TLS|ERR_SSL)|CERT|SIGNATURE/;

export interface Attempt {
  signal: AbortSignal;
  /** Call it on progress, to restart the timeout. */
  resetTimeout(): void;
  /** Set if a failure will not be tried again. */
  isLast: boolean;
}

interface RequestOptions {
  signal?: AbortSignal;
  /** The size of the request's body. */
  uploadBytes?: number;
  /** Raises the timeout that the settings give. */
  timeout?: number;
  /** Lowers the number of retries that the settings allow. */
  retries?: number;
}

/** A transient connection failure that has no system error code. */
export class ConnectionError extends Error {}

const STATUSES: Record<number, [code: string, meaning: string]> = {
  401: ['EACCES', 'the server wants credentials'],
  403: ['EACCES', 'access is denied'],
  407: ['EREMOTE', 'the proxy wants credentials'],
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

function isThrottling(error: unknown): error is HttpError {
  if (!(error instanceof HttpError)) return false;
  return (
    error.status === 429 || error.code === 'SlowDown' || (error.status === 503 && error.refusal.wait !== undefined)
  );
}

/** A server's own text, and an SDK's error, may quote the request. So only a status and a code are passed on. */
function toIoError(error: unknown, action: string, attempts: number, path: string, own?: string): ArrayRecordError {
  const tries = attempts > 1 ? `, after ${attempts} attempts` : '';
  if (!(error instanceof HttpError)) {
    const cause = Object.assign(new Error(networkCode(error)), { code: networkCode(error) });
    const reason = `cannot ${action}: the connection failed (${cause.code})${tries}.${connectionHint()}`;
    return new ArrayRecordError('IO', reason, { path, cause });
  }
  const { status } = error;
  const [code, meaning] = STATUSES[status] ?? ['EREMOTE', 'the server refused'];
  const word = /^[A-Za-z]{1,40}$/.test(error.code) ? ` ${error.code}` : '';
  const usual = { EACCES: 'Check the credentials and the path.', ENOENT: 'Check the path.' }[code];
  const advice = own ?? error.refusal.advice ?? usual;
  const cause = Object.assign(new Error(error.message), { code, status });
  const reason = `cannot ${action}: ${meaning} (${status}${word})${tries}.${advice ? ` ${advice}` : ''}`;
  return new ArrayRecordError('IO', reason, { path, cause });
}

function sleep(milliseconds: number, signal: AbortSignal | undefined): Promise<void> {
  let timer: ReturnType<typeof setTimeout>;
  const waiting = new Promise<void>((resolve) => {
    timer = setTimeout(resolve, milliseconds);
  });
  return unlessAborted(waiting, signal).finally(() => clearTimeout(timer));
}

/** Runs `work` with a timeout. On failure its request is aborted, which drops any unread body. */
async function attemptOnce<T>(
  timeout: number,
  signal: AbortSignal | undefined,
  isLast: boolean,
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
      unlessAborted(work({ signal: controller.signal, resetTimeout, isLast }), controller.signal),
      signal,
    );
  } catch (error) {
    controller.abort();
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

/** Runs `work` in one of its origin's concurrency slots, and retries transient failures. `action` completes "cannot ...". */
export async function request<T>(
  { name, origin, settings }: Address,
  action: string,
  work: (attempt: Attempt) => Promise<T>,
  { signal, uploadBytes = 0, timeout: least = 0, retries: max = Infinity }: RequestOptions = {},
): Promise<T> {
  const { origins, maxWait } = settings;
  const state = origins.get(origin) ?? { limiter: pLimit(settings.maxRequests), reportedUntil: 0 };
  origins.set(origin, state);
  const timeout = Math.max(least, settings.timeout * (1 + Math.floor(uploadBytes / UPLOAD_BYTES_PER_TIMEOUT)));
  const retries = Math.min(max, settings.retries ?? DEFAULT_RETRIES);
  // Hold the slot during backoff, so that throttling lowers our request rate.
  return state.limiter(async () => {
    for (let attempt = 1, failures = 0, waited = 0; ; attempt++) {
      try {
        return await attemptOnce(Math.min(2 ** 30, timeout), signal, failures === retries, work);
      } catch (error) {
        signal?.throwIfAborted();
        if (error instanceof ArrayRecordError) throw withPath(error, name);
        const isThrottled = isThrottling(error);
        // Unless the caller limits the retries, only time limits the wait for a throttling server.
        if (!isThrottled || settings.retries !== undefined || max < Infinity) failures++;
        if (failures > retries || !isTransient(error)) throw toIoError(error, action, attempt, name);
        const backoff = Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** (attempt - 1)) * (0.5 + Math.random() / 2);
        const asked = (error instanceof HttpError && error.refusal.wait) || 0;
        const wait = Math.max(backoff, isThrottled ? asked : Math.min(asked, MAX_BACKOFF_MS));
        if (isThrottled) {
          waited += wait;
          if (waited > maxWait) {
            const advice = `It limits our requests for ${Math.ceil(waited / 1000)} s or more. Try later, or raise --max-wait (\`maxWait\`).`;
            throw toIoError(error, action, attempt, name, advice);
          }
          if (waited >= REPORTED_WAIT_MS && Date.now() >= state.reportedUntil) {
            state.reportedUntil = Date.now() + Math.max(wait, MAX_BACKOFF_MS);
            warn(`${origin} limits our requests (${error.status}). Waiting ${Math.ceil(wait / 1000)} s to try again.`);
          }
        }
        await sleep(wait, signal);
      }
    }
  });
}
