// Builds rows from the definition and repetition levels of their columns.

import type { SchemaTree } from 'hyparquet';
import { concat } from '../../base/bytes.js';
import { describe } from '../../base/options.js';
import type { NumberList, Row, Value } from '../../rows/values.js';
import { checkNames, type RowBatcher } from '../common/table-rows.js';
import { annotationOf, isCollection, wrapsItem } from './columns.js';
import { ColumnCursor, misalignedError } from './cursor.js';
import { converterFor } from './values.js';
import { unshred } from './variant.js';

type ReadValue = () => Value;

/** The levels that an entry has at least, where a node of the schema is present. */
interface Levels {
  definition: number;
  repetition: number;
}

/** A level must fit in a byte. */
const MAX_LEVEL = 255;

function joinNumbers(runs: NumberList[]): NumberList {
  const joined = concat(
    runs.map(({ buffer, byteOffset, byteLength }) => new Uint8Array(buffer, byteOffset, byteLength)),
  );
  return new (runs[0].constructor as new (buffer: ArrayBufferLike) => NumberList)(joined.buffer);
}

export class RowAssembler {
  /** One for each leaf of the schema, in its order. */
  readonly cursors: ColumnCursor[] = [];
  readonly #batcher: RowBatcher;
  readonly #readRow: () => Row;
  /** The readers that give one number of a column, or null. A list of those is taken in runs. */
  readonly #numberReaders = new Set<ReadValue>();
  /** The first value of the row in progress that did not fit its type. The rest is still read, to keep the columns in step. */
  #failure: { error: unknown } | undefined;

  constructor(schema: SchemaTree, batcher: RowBatcher) {
    this.#batcher = batcher;
    this.#readRow = this.#struct(schema, { definition: 0, repetition: 0 });
  }

  nextRow(): Row {
    this.#failure = undefined as { error: unknown } | undefined;
    for (const cursor of this.cursors) if (cursor.repetition !== 0) throw misalignedError();
    const row = this.#readRow();
    if (this.#failure) throw this.#failure.error;
    return row;
  }

  #convert<T>(convert: (value: T) => Value, value: T): Value {
    try {
      return convert(value);
    } catch (error) {
      this.#failure ??= { error };
      return null;
    }
  }

  /** Reads a node as its parent has it: null where it is absent, and a list if it is repeated. */
  #field(
    node: SchemaTree,
    parent: Levels,
    item: (levels: Levels) => ReadValue = (levels) => this.#single(node, levels),
  ): ReadValue {
    const kind = node.element.repetition_type;
    if (kind !== 'OPTIONAL' && kind !== 'REPEATED') return item(parent);
    const levels = { definition: parent.definition + 1, repetition: parent.repetition + (kind === 'REPEATED' ? 1 : 0) };
    if (levels.definition > MAX_LEVEL) throw new Error('so deep a nesting is not supported');
    const first = this.cursors.length;
    const readItem = item(levels);
    const cursors = this.cursors.slice(first);
    const read = kind === 'REPEATED' ? this.#list(cursors[0], levels, readItem) : readItem;
    return () => {
      if (cursors[0].definition >= levels.definition) return read();
      for (const cursor of cursors) cursor.skip(parent.definition);
      return kind === 'REPEATED' ? [] : null;
    };
  }

  #list(cursor: ColumnCursor, { repetition }: Levels, readItem: ReadValue): ReadValue {
    const hasNumbers = this.#numberReaders.has(readItem);
    return () => {
      const items: Value[] = [];
      let hasNulls = false;
      do {
        const isRun = hasNumbers && cursor.definition === cursor.column.maxDefinition;
        const item = isRun ? cursor.takeNumbers() : readItem();
        this.#batcher.addItems(isRun ? (item as NumberList).length : 1);
        hasNulls ||= item === null;
        items.push(item);
      } while (cursor.repetition === repetition);
      if (!hasNumbers) return items;
      if (hasNulls) return items.flatMap((run) => (run === null ? null : Array.from(run as Value[])));
      return items.length === 1 ? items[0] : joinNumbers(items as NumberList[]);
    };
  }

  #leaf({ element }: SchemaTree, { definition, repetition }: Levels): ReadValue {
    if (!element.type) throw new Error(`the field ${describe(element.name)} has no type`);
    const converter = converterFor(element);
    // hyparquet's own INT96 loses the day where the nanoseconds are negative.
    const stored =
      element.type === 'INT96' ? { ...element, type: 'FIXED_LEN_BYTE_ARRAY' as const, type_length: 12 } : element;
    const cursor = new ColumnCursor({
      ...converter,
      element: stored,
      maxDefinition: definition,
      maxRepetition: repetition,
    });
    this.cursors.push(cursor);
    if (converter.toNumbers) return () => cursor.take() as Value;
    return () => {
      const value = cursor.take();
      this.#batcher.bytes += (value as Uint8Array).length ?? 0;
      return this.#convert(converter.convert, value as never);
    };
  }

  #struct({ children }: SchemaTree, levels: Levels): () => Row {
    const names = children.map((child) => child.element.name);
    checkNames(names);
    const fields = children.map((child) => this.#field(child, levels));
    return () => {
      const row: Row = new Map();
      for (let i = 0; i < names.length; i++) row.set(names[i], fields[i]());
      return row;
    };
  }

  /** Reads a node where it is present, or one item if it is repeated. */
  #single(node: SchemaTree, levels: Levels): ReadValue {
    if (node.children.length === 0) return this.#markNumbers(node, this.#leaf(node, levels));
    const kind = annotationOf(node.element);
    if (!isCollection(node)) {
      const read = this.#struct(node, levels);
      return kind === 'VARIANT' ? () => this.#convert(unshred, read()) : read;
    }
    const [repeated] = node.children;
    if (kind !== 'LIST') {
      const [read, toMap] = [this.#field(repeated, levels), this.#batcher.mapOf.bind(this.#batcher)];
      return () => this.#convert(toMap, read() as Value[]);
    }
    if (!wrapsItem(node)) return this.#field(repeated, levels);
    const [item] = repeated.children;
    return this.#field(repeated, levels, (inner) => {
      const read = this.#field(item, inner);
      return item.element.repetition_type === 'REPEATED' ? read : this.#markNumbers(item, read);
    });
  }

  #markNumbers(node: SchemaTree, read: ReadValue): ReadValue {
    if (node.children.length === 0 && this.cursors.at(-1)?.column.toNumbers) this.#numberReaders.add(read);
    return read;
  }
}
