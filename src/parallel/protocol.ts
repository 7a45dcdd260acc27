// The messages between the pool and a worker. A worker answers in the order in which it was asked.
import { ArrayRecordError, type ErrorCode, messageOf } from '../base/errors.js';
import type { TaskName } from './tasks.js';

export interface Request {
  task: TaskName;
  input: unknown;
}

/** Cloning an error would drop its class and its fields. */
interface Failure {
  code?: ErrorCode;
  reason: string;
  offset?: number;
  record?: number;
}

export type Reply = 'ready' | { result: object } | { failure: Failure };

export function toFailure(error: unknown): Failure {
  if (!(error instanceof ArrayRecordError)) return { reason: messageOf(error) };
  const { code, reason, offset, record } = error;
  return { code, reason, offset, record };
}

export function fromFailure({ code, reason, offset, record }: Failure): Error {
  return code ? new ArrayRecordError(code, reason, { offset, record }) : new Error(reason);
}
