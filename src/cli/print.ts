import { formatBytes, formatCount, printable } from '../base/text.js';
import type { WriteResult } from '../formats/destination.js';
import { type Sink, streamSink } from '../storage/sink.js';
import { note } from './output.js';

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
