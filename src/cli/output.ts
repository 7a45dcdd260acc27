import { constants } from 'node:os';
import { CommanderError } from 'commander';
import { ArrayRecordError, messageOf, systemCode } from '../base/errors.js';
import type { Progress } from '../base/options.js';
import { formatBytes, formatCount, printable } from '../base/text.js';
import type { FillResult } from '../formats/destination.js';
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
  // A pending read of a pipe cannot be cancelled and would keep the process alive, so raise the signal again.
  if (error instanceof Interrupted) process.kill(process.pid, error.signal);
}

export const stdout: Sink = streamSink(process.stdout, '(standard output)');

export function printText(text: string): Promise<void> {
  return stdout.write([Buffer.from(text)]);
}

/** Prints lines with control characters escaped, since they may hold users' text. */
export function printLines(lines: readonly string[]): Promise<void> {
  return printText(lines.map((line) => `${printable(line)}\n`).join(''));
}

/** Prints JSON with control characters escaped, so that it is safe for a terminal. */
export function printJson(value: unknown): Promise<void> {
  return printText(`${printable(JSON.stringify(value, undefined, 2), '\n')}\n`);
}

/** A codec and its level, as `--codec` takes them. */
export function codecText({ codec, level }: { codec: string; level?: number }): string {
  return level === undefined ? codec : `${codec}:${level}`;
}

export function noteWritten(
  output: string,
  { records, recordBytes, bytes, shards, packing }: FillResult,
  verb = 'Wrote',
): void {
  if (output === '-') return;
  const name = shards ? `${output}@${shards.length}` : output;
  const settings = packing ? `, group size ${packing.groupSize}, ${codecText(packing)}` : '';
  note(
    `${verb} ${formatCount(records, 'record')} (${formatBytes(recordBytes)}) to ${name} (${formatBytes(bytes)}${settings}).`,
  );
}

/** What `--json` gives for an output. */
export function writtenAsJson({ packing, hasRecipe: _, ...counts }: FillResult & { hasRecipe?: boolean }): object {
  return { ...counts, ...packing };
}

/** `--json` and the records cannot both go to standard output. */
export function checkJsonOutput({ json, output }: { json?: boolean; output?: string }): void {
  if (json && output === '-') throw new TypeError('--json and `-o -` cannot share standard output.');
}

const REDRAW_MS = 100;
const BAR_WIDTH = 20;
const ERASE_LINE = '\r\x1b[K';

/** Work that is measured in records has `totalRecords`, and no bytes. */
type Shown = Progress & { totalRecords?: number };

export function byRecords(
  show: (progress: Shown) => void,
): (progress: { records: number; totalRecords: number }) => void {
  return (progress) => show({ ...progress, bytes: 0, totalBytes: undefined });
}

function describe({ records, bytes, totalBytes, totalRecords, share: stated }: Shown, seconds: number): string {
  const parts = [
    ...(records > 0 ? [formatCount(records, 'record')] : []),
    ...(bytes > 0 ? [`${formatBytes(bytes / seconds)}/s`] : []),
  ];
  const total = totalRecords ?? totalBytes;
  if (!total && stated === undefined) return [formatBytes(bytes), ...parts].join('  ');
  const share = stated ?? Math.min(1, (totalRecords ? records : bytes) / (total as number));
  const bar = '#'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
  const left = share > 0 ? [`${Math.ceil((seconds * (1 - share)) / share)} s left`] : [];
  return [`[${bar}] ${String(Math.floor(100 * share)).padStart(3)}%`, ...parts, ...left].join('  ');
}

/** Runs `work` with a bar on standard error, if that is a terminal, and erases the bar after. */
export async function withProgressBar<T>(work: (onProgress: (progress: Shown) => void) => Promise<T>): Promise<T> {
  const { stderr } = process;
  const started = performance.now();
  let drawn = -Infinity;
  try {
    return await work((progress) => {
      const now = performance.now();
      if (!stderr.isTTY || now - drawn < REDRAW_MS) return;
      drawn = now;
      stderr.write(ERASE_LINE + describe(progress, (now - started) / 1000).slice(0, (stderr.columns || 80) - 1));
    });
  } finally {
    if (drawn > 0) stderr.write(ERASE_LINE);
  }
}
