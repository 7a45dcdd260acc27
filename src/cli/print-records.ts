import { type Command, Option } from 'commander';
import { ByteBuilder } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { isUtf8Text } from '../base/sniff.js';
import { printable } from '../base/text.js';
import { type Batch, isPacked, sizeOf, toArray } from '../container/records.js';
import { exampleToJson } from '../rows/example-json.js';
import { stdout } from './output.js';

const STYLES = ['text', 'example', 'base64', 'hex', 'raw'] as const;
/** A multiple of 3, so that base64 of the parts is base64 of the whole. */
const ENCODE_STEP = 3 << 20;

export interface StyleFlags {
  as?: (typeof STYLES)[number];
  proto?: string;
  type?: string;
}

/** `path` and `positionOf` name a record that does not fit the style. */
type PrintRecords = (
  batch: Batch,
  path: string,
  positionOf: (index: number) => number | undefined,
  withPositions?: boolean,
) => Promise<void>;

export function addStyleFlags(command: Command): Command {
  return command
    .addOption(
      new Option('--as <style>', 'how to print a record (default: text, else an Example as JSON, else base64)').choices(
        STYLES,
      ),
    )
    .addOption(new Option('--proto <file>', 'print records as JSON, by a message in this .proto file').conflicts('as'))
    .option('--type <name>', 'the name of that message');
}

/** Encodes in parts, because a record can be longer than the longest string. */
function encode(record: Buffer, encoding: 'base64' | 'hex', out: ByteBuilder): void {
  for (let at = 0; at < record.length; at += ENCODE_STEP) out.text(record.toString(encoding, at, at + ENCODE_STEP));
}

function renderJson(json: string | undefined, out: ByteBuilder): boolean {
  if (json !== undefined) out.text(`${printable(json)}\n`);
  return json !== undefined;
}

/** Returns false if the record does not fit the style. */
function render(record: Buffer, style: StyleFlags['as'], out: ByteBuilder): boolean {
  if (style === undefined) {
    if (isUtf8Text(record)) return render(record, 'text', out);
    return render(record, 'example', out) || render(record, 'base64', out);
  }
  if (style === 'example') return renderJson(exampleToJson(record), out);
  if (style === 'base64' || style === 'hex') encode(record, style, out);
  else if (process.stdout.isTTY) out.text(printable(record.toString(), '\n\t'));
  else out.append(record);
  if (style !== 'raw') out.byte(0x0a);
  return true;
}

export async function recordPrinter({ as: style, proto, type }: StyleFlags): Promise<PrintRecords> {
  if ((proto === undefined) !== (type === undefined)) throw new TypeError('--proto and --type need each other.');
  const toJson = proto && type ? (await import('../rows/proto-json.js')).messagePrinter(proto, type) : undefined;
  return async (batch, path, positionOf, withPositions = false) => {
    if (style === 'raw' && isPacked(batch) && !withPositions && !process.stdout.isTTY) {
      return stdout.write([batch.bytes.subarray(batch.offsets[0], batch.offsets.at(-1))]);
    }
    const records = toArray(batch);
    const out = new ByteBuilder(sizeOf(batch) + records.length);
    const unprintable = records.findIndex((record, index) => {
      const start = out.length;
      if (withPositions) out.text(`${positionOf(index)}\t`);
      if (toJson ? renderJson(toJson(record), out) : render(record, style, out)) return false;
      out.length = start;
      return true;
    });
    await stdout.write([out.filled()]);
    if (unprintable < 0) return;
    const reason = `this is not a ${type ?? 'tf.train.Example'}. Try --as text or --as base64.`;
    throw new ArrayRecordError('BAD_INPUT', reason, { path, record: positionOf(unprintable) });
  };
}
