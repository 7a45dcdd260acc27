// Prints one field of each record, for `--field`.
import { type ByteBuilder, isBytes, view } from '../base/bytes.js';
import { describe } from '../base/options.js';
import { isUtf8Text } from '../base/sniff.js';
import { formatCount, warn } from '../base/text.js';
import { fieldIn, fieldNames, mapField, rowOf, unknownFieldError } from '../rows/fields.js';
import { toText } from '../rows/json-writer.js';
import { RowDecoder } from '../rows/row-decoder.js';
import type { Schema } from '../rows/schema.js';
import type { Value } from '../rows/values.js';

/** Adds a field's value to the output. Bytes that are not text go out as they are, unless a terminal would get them. */
export type RenderValue = (bytes: Buffer, isBinary: boolean, out: ByteBuilder) => void;

export class FieldPrinter {
  readonly #name: string;
  readonly #render: RenderValue;
  /** Whether the field is known to exist. Until then the output is held back, since the name may be wrong. */
  isKnown = false;
  readonly #otherNames = new Set<string>();
  #missing = 0;

  constructor(name: string, render: RenderValue) {
    this.#name = name;
    this.#render = render;
  }

  /** Text and bytes are printed as they are, and anything else as JSON. A record that lacks the field gives an empty line. */
  add(record: Uint8Array, schema: Schema | undefined, out: ByteBuilder): void {
    const row = rowOf(record, schema);
    const value = fieldIn(row, this.#name) as Value | undefined;
    const described = RowDecoder.for(schema).leaves;
    this.isKnown ||= value !== undefined || mapField(described, this.#name, () => true) !== undefined;
    if (!this.isKnown && this.#otherNames.size < 1000)
      for (const name of schema ? described.keys() : fieldNames(row)) this.#otherNames.add(name);
    if (value === undefined || value === null) this.#missing++;
    const bytes = isBytes(value) ? view(value, 0, value.length) : Buffer.from(toText(value ?? ''));
    this.#render(bytes, isBytes(value) && !isUtf8Text(value), out);
  }

  /** Fails if there were records and none had the field, and otherwise counts those that lacked it. */
  finish(): void {
    if (this.#missing === 0) return;
    if (!this.isKnown) throw unknownFieldError(this.#name, this.#otherNames);
    warn(`There is no value for the field ${describe(this.#name)} in ${formatCount(this.#missing, 'record')}.`);
  }
}
