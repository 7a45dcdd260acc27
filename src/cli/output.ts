import { constants } from 'node:os';
import { CommanderError } from 'commander';
import { ArrayRecordError, messageOf, systemCode } from '../base/errors.js';
import { formatBytes, formatCount, printable } from '../base/text.js';
import type { WriteResult } from '../formats/destination.js';
import { type Sink, streamSink } from '../storage/sink.js';

export const Exit = { failed: 1, usage: 2, lost: 3 } as const;

class Interrupted extends Error {
  constructor(readonly signal: NodeJS.Signals) {
    super('interrupted.');
  }
}

/** Aborted by Ctrl-C, so that a command can clean up. A second Ctrl-C ends the process at once. */
export function interruptSignal(): AbortSignal {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.once(name, () => controller.abort(new Interrupted(name)));
  }
  return controller.signal;
}

export function note(message: string): void {
  process.stderr.write(`${printable(message)}\n`);
}

function statusOf(error: unknown): number {
  if (error instanceof Interrupted) return 128 + constants.signals[error.signal];
  return error instanceof TypeError || error instanceof RangeError ? Exit.usage : Exit.failed;
}

/** Prints an error for a person, and sets the exit status. */
export function report(error: unknown): undefined {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : Exit.usage;
    return;
  }
  if (error instanceof ArrayRecordError && systemCode(error.cause) === 'EPIPE') return;
  note(`arrayrecord: ${messageOf(error)}`);
  process.exitCode = statusOf(error);
  // A read of a pipe that nobody writes to cannot be called off.
  if (error instanceof Interrupted) process.kill(process.pid, error.signal);
}

export const stdout: Sink = streamSink(process.stdout, '(standard output)');

export function printText(text: string): Promise<void> {
  return stdout.write([Buffer.from(text)]);
}

/** JSON in which nothing can act on a terminal. */
export function printJson(value: unknown): Promise<void> {
  return printText(`${printable(JSON.stringify(value, undefined, 2), '\n')}\n`);
}

export function noteWritten(
  output: string,
  { records, recordBytes, bytes, shards }: WriteResult,
  verb = 'Wrote',
): void {
  if (output === '-') return;
  note(
    `${verb} ${formatCount(records, 'record')} (${formatBytes(recordBytes)}) to ${shards ? `${output}@${shards.length}` : output} (${formatBytes(bytes)}).`,
  );
}
