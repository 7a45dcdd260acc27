// Prints one field of each record, for `--field`.
import { type ByteBuilder, isBytes, view } from '../base/bytes.js';
import { describe } from '../base/options.js';
import { isUtf8Text } from '../base/sniff.js';
import { formatCount, warn } from '../base/text.js';
import { fieldIn, fieldNames, isWithin, listFields, rowOf, unknownFieldError } from '../rows/fields.js';
import { toText } from '../rows/json-writer.js';
import { RowDecoder } from '../rows/row-decoder.js';
import type { Schema } from '../rows/schema.js';
import type { Value } from '../rows/values.js';

/** Adds a field's value to the output. `isBinary` is set for bytes that are not text. */
type RenderValue = (bytes: Buffer, isBinary: boolean, out: ByteBuilder) => void;

/** After this many records without the field, a warning says that its name may be wrong. */
const PATIENCE = 10_000;

export class FieldPrinter {
  readonly #name: string;
  readonly #render: RenderValue;
  /** The fields that were seen in its place, until it is known to exist. */
  #others: Set<string> | undefined = new Set();
  #missing = 0;

  constructor(name: string, render: RenderValue) {
    this.#name = name;
    this.#render = render;
  }

  /** While this holds, the output is held back, so that a wrong name gives an error and no empty lines. */
  get isInDoubt(): boolean {
    return this.#others !== undefined && this.#missing < PATIENCE;
  }

  /** Text and bytes are printed as they are, and anything else as JSON. A record that lacks the field gives an empty line. */
  add(record: Uint8Array, schema: Schema | undefined, out: ByteBuilder): void {
    const row = rowOf(record, schema);
    const value = fieldIn(row, this.#name) as Value | undefined;
    if (value !== undefined) this.#others = undefined;
    else if (this.isInDoubt) this.#noteOthers(schema ? [...RowDecoder.for(schema).leaves.keys()] : fieldNames(row));
    if ((value ?? null) === null && ++this.#missing === PATIENCE && this.#others)
      warn(
        `None of the first ${formatCount(PATIENCE, 'record')} has the field ${describe(this.#name)}. ${listFields(this.#others)}`,
      );
    const bytes = isBytes(value) ? view(value, 0, value.length) : Buffer.from(toText(value ?? ''));
    this.#render(bytes, isBytes(value) && !isUtf8Text(value), out);
  }

  /** Fails if there were records and none had the field, and otherwise counts those that lacked it. */
  finish(): void {
    if (this.#missing === 0) return;
    if (this.#others) throw unknownFieldError(this.#name, this.#others);
    warn(`There is no value for the field ${describe(this.#name)} in ${formatCount(this.#missing, 'record')}.`);
  }

  #noteOthers(names: readonly string[]): void {
    if (names.some((name) => isWithin(name, this.#name))) this.#others = undefined;
    for (const name of names) this.#others?.add(name);
  }
}
