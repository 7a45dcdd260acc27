import { type Command, Option } from 'commander';
import { ByteBuilder } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { isUtf8Text } from '../base/sniff.js';
import { printable } from '../base/text.js';
import { type Batch, isPacked, sizeOf, toArray } from '../container/records.js';
import { exampleToJson } from '../rows/example-json.js';
import type { Schema } from '../rows/schema.js';
import { stdout } from './output.js';
import { FieldPrinter } from './print-field.js';

const STYLES = ['text', 'example', 'base64', 'hex', 'raw'] as const;
/** A multiple of 3, so that base64 of the parts is base64 of the whole. */
const ENCODE_STEP = 3 << 20;

export interface StyleFlags {
  as?: (typeof STYLES)[number];
  proto?: string;
  type?: string;
  field?: string;
}

/** Where records come from. `path` and `positionOf` name one that does not fit the style. */
interface Origin {
  path: string;
  positionOf(index: number): number | undefined;
  /** The description of the records, which is needed only for `--field`. */
  schema: Schema | undefined;
  /** Set if the input has taken `--field` as its array, so that these records are printed whole. */
  isField?: boolean;
}

export interface RecordPrinter {
  print(batch: Batch, origin: Origin, withPositions?: boolean): Promise<void>;
  /** Call it after the last batch. */
  finish(): void;
}

export function addStyleFlags(command: Command): Command {
  return command
    .addOption(
      new Option('--as <style>', 'how to print a record (default: text, else an Example as JSON, else base64)').choices(
        STYLES,
      ),
    )
    .addOption(new Option('--proto <file>', 'print records as JSON, by a message in this .proto file').conflicts('as'))
    .option('--type <name>', 'the name of that message')
    .addOption(
      new Option(
        '--field <name>',
        'print only this field of each record; of a .json file that is one object, read this array',
      ).conflicts('proto'),
    );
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

function fieldPrinter(name: string, style: StyleFlags['as']): FieldPrinter {
  if (style === 'example') throw new TypeError('--as example prints whole records, so it cannot go with --field.');
  return new FieldPrinter(name, (bytes, isBinary, out) => {
    render(bytes, style ?? (!isBinary ? 'text' : process.stdout.isTTY ? 'base64' : 'raw'), out);
  });
}

export async function recordPrinter({ as: style, proto, type, field }: StyleFlags): Promise<RecordPrinter> {
  if ((proto === undefined) !== (type === undefined)) throw new TypeError('--proto and --type need each other.');
  const asMessage = proto && type ? (await import('../rows/proto-json.js')).messagePrinter(proto, type) : undefined;
  const fieldsOfRecords = field === undefined ? undefined : fieldPrinter(field, style);
  const held: Uint8Array[] = [];

  async function print(
    batch: Batch,
    { path, positionOf, schema, isField }: Origin,
    withPositions = false,
  ): Promise<void> {
    const fields = isField ? undefined : fieldsOfRecords;
    if (style === 'raw' && isPacked(batch) && !fields && !withPositions && !process.stdout.isTTY) {
      return stdout.write([batch.bytes.subarray(batch.offsets[0], batch.offsets.at(-1))]);
    }
    const records = toArray(batch);
    const out = new ByteBuilder((fields ? 0 : sizeOf(batch)) + records.length);
    const unprintable = records.findIndex((record, index) => {
      const start = out.length;
      if (withPositions) out.text(`${positionOf(index)}\t`);
      fields?.add(record, schema, out);
      if (fields || (asMessage ? renderJson(asMessage(record), out) : render(record, style, out))) return false;
      out.length = start;
      return true;
    });
    held.push(out.filled());
    if (!fields?.isInDoubt) await stdout.write(held.splice(0));
    if (unprintable < 0) return;
    const reason = `this is not a ${type ?? 'tf.train.Example'}. Try --as text or --as base64.`;
    throw new ArrayRecordError('BAD_INPUT', reason, { path, record: positionOf(unprintable) });
  }
  return { print, finish: () => fieldsOfRecords?.finish() };
}
