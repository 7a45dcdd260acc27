// The fields of an Arrow table, as Schema.fbs of the Arrow format defines them.

import { describe } from '../../base/options.js';
import { MAX_DEPTH } from '../../rows/json-parser.js';
import type { Schema, ValueType } from '../../rows/schema.js';
import { type ColumnType, checkNames, listTypeOf } from '../common/table-rows.js';
import type { FlatTable } from './flatbuffer.js';

/** A file begins and ends with it. */
export const ARROW_MAGIC = Buffer.from('ARROW1');

/** In the order of the union `Type`. */
const TYPE_NAMES = [
  'None',
  'Null',
  'Int',
  'FloatingPoint',
  'Binary',
  'Utf8',
  'Bool',
  'Decimal',
  'Date',
  'Time',
  'Timestamp',
  'Interval',
  'List',
  'Struct',
  'Union',
  'FixedSizeBinary',
  'FixedSizeList',
  'Map',
  'Duration',
  'LargeBinary',
  'LargeUtf8',
  'LargeList',
  'RunEndEncoded',
  'BinaryView',
  'Utf8View',
  'ListView',
  'LargeListView',
] as const;

export interface ArrowField {
  name: string;
  type: (typeof TYPE_NAMES)[number];
  /** The type's own table, which has its width, unit and so on. */
  options: FlatTable;
  children: ArrowField[];
  /** Set if a batch has indices into a dictionary of the type's values. `index` is an `Int` table; the default is int32. */
  dictionary?: { id: number; index: FlatTable | undefined };
  isUuid: boolean;
}

export function parseArrowFields(schema: FlatTable): ArrowField[] {
  if (schema.integer(0, 2) !== 0) throw new Error('big-endian data is not supported');
  // Offsets could name one field many times over.
  let budget = schema.bufferSize / 8;
  function fieldOf(table: FlatTable, depth: number): ArrowField {
    const [name, type, options] = [table.text(0), TYPE_NAMES[table.integer(2, 1)], table.table(3)];
    if (--budget < 0 || depth > MAX_DEPTH || !options) throw new Error('its fields are malformed');
    if (!type || type === 'None') throw new Error(`the type of the field ${describe(name)} is not supported`);
    const children = table.tables(5).map((child) => fieldOf(child, depth + 1));
    if (type === 'Struct') checkNames(children.map((child) => child.name));
    if (/List|Map|RunEnd/.test(type) && children.length !== (type === 'RunEndEncoded' ? 2 : 1))
      throw new Error(`the field ${describe(name)} is malformed`);
    const encoding = table.table(4);
    const isUuid = table
      .tables(6)
      .some((pair) => pair.text(0) === 'ARROW:extension:name' && pair.text(1) === 'arrow.uuid');
    return {
      name,
      type,
      options,
      children,
      dictionary: encoding && { id: encoding.integer(0, 8), index: encoding.table(1) },
      isUuid,
    };
  }
  const fields = schema.tables(1).map((table) => fieldOf(table, 1));
  checkNames(fields.map(({ name }) => name));
  return fields;
}

function arrowColumnType({ type, children, isUuid }: ArrowField): ColumnType {
  if (type === 'Struct') return { fields: describeArrowFields(children) };
  if (type === 'RunEndEncoded') return arrowColumnType(children[1]);
  if (type.includes('List')) return listTypeOf(arrowColumnType(children[0]));
  if (isUuid || /Utf8|Date|Time/.test(type)) return { type: 'string' };
  if (type.includes('Binary')) return { type: 'bytes' };
  const others: Record<string, ValueType> = {
    Int: 'int64',
    Duration: 'int64',
    FloatingPoint: 'float',
    Bool: 'bool',
    Decimal: 'decimal',
  };
  return { type: others[type] };
}

/** The types that the fields state. Those of maps, unions and intervals are known only from the values. */
export function describeArrowFields(fields: readonly ArrowField[]): Schema {
  return fields.map((field) => ({ name: field.name, ...arrowColumnType(field) }));
}
