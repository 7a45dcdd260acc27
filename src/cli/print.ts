import { isUtf8 } from 'node:buffer';
import { ByteBuilder } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { formatBytes, formatCount, printable } from '../base/text.js';
import { exampleToJson } from '../interop/example/json.js';
import { streamSink } from '../storage/sink.js';
import type { ConvertResult } from '../tools/convert.js';
import type { RecordStyle } from './arguments.js';
import { note } from './exit.js';

const stdout = streamSink(process.stdout, '(standard output)');
/** A multiple of 3, so that base64 of the parts is base64 of the whole. */
const ENCODE_STEP = 3 << 20;

export function printText(text: string): Promise<void> {
  return stdout.write([Buffer.from(text)]);
}

/** JSON in which nothing can act on a terminal. */
export function printJson(value: unknown): Promise<void> {
  return printText(`${printable(JSON.stringify(value, undefined, 2), '\n')}\n`);
}

function isText(record: Buffer): boolean {
  for (let i = 0; i < record.length; i++) {
    const byte = record[i];
    if (byte < 0x20 && (byte < 0x09 || byte > 0x0d) && byte !== 0x1b) return false;
  }
  return isUtf8(record);
}

/** In parts, since a record can be longer than any string. */
function encode(record: Buffer, encoding: 'base64' | 'hex', out: ByteBuilder): void {
  for (let at = 0; at < record.length; at += ENCODE_STEP) out.text(record.toString(encoding, at, at + ENCODE_STEP));
}

/** Gives false if the record does not fit the style. */
function render(record: Buffer, style: RecordStyle | undefined, out: ByteBuilder): boolean {
  if (style === undefined) {
    if (isText(record)) return render(record, 'text', out);
    return render(record, 'example', out) || render(record, 'base64', out);
  }
  if (style === 'example') {
    const json = exampleToJson(record);
    if (json === undefined) return false;
    out.text(printable(json));
  } else if (style === 'base64' || style === 'hex') encode(record, style, out);
  else if (process.stdout.isTTY) out.text(printable(record.toString(), '\n\t'));
  else out.append(record);
  if (style !== 'raw') out.byte(0x0a);
  return true;
}

/** `path` and `positionOf` name a record that does not fit the style. */
export async function printRecords(
  records: readonly Uint8Array[],
  style: RecordStyle | undefined,
  path: string,
  positionOf: (index: number) => number | undefined,
  withPositions = false,
): Promise<void> {
  const out = new ByteBuilder(records.reduce((sum, record) => sum + record.length + 1, 0));
  const misfit = records.findIndex((record, index) => {
    const start = out.length;
    if (withPositions) out.text(`${positionOf(index)}\t`);
    if (render(record as Buffer, style, out)) return false;
    out.length = start;
    return true;
  });
  await stdout.write([out.filled()]);
  if (misfit < 0) return;
  const reason = 'this is not a tf.train.Example. Try --as text or --as base64.';
  throw new ArrayRecordError('BAD_INPUT', reason, { path, record: positionOf(misfit) });
}

export function noteWritten(
  output: string,
  { records, recordBytes, bytes, shards }: ConvertResult,
  verb = 'Wrote',
): void {
  if (output === '-') return;
  note(
    `${verb} ${formatCount(records, 'record')} (${formatBytes(recordBytes)}) to ${shards ? `${output}@${shards.length}` : output} (${formatBytes(bytes)}).`,
  );
}
