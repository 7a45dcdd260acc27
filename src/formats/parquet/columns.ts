// What a Parquet schema says of its columns: which groups are lists and maps, and the types of their values.
import type { SchemaElement, SchemaTree } from 'hyparquet';
import type { Schema, ValueType } from '../../rows/schema.js';
import { type ColumnType, listTypeOf } from '../common/table-rows.js';

export function annotationOf({ logical_type: logical, converted_type: old }: SchemaElement): string {
  return logical?.type ?? old ?? '';
}

/** Whether a group is a list or a map, whose entries are its one repeated field. */
export function isCollection({ element, children }: SchemaTree): boolean {
  return (
    children.length === 1 &&
    children[0].element.repetition_type === 'REPEATED' &&
    /^(LIST|MAP)/.test(annotationOf(element))
  );
}

/** In the older forms of a list, the repeated field is the item itself. */
export function wrapsItem({ element, children: [only] }: SchemaTree): boolean {
  return only.children.length === 1 && !['array', `${element.name}_tuple`].includes(only.element.name);
}

function leafType(element: SchemaElement): ValueType | undefined {
  const { type, logical_type: logical } = element;
  const kind = annotationOf(element);
  if (/^(NULL|UNKNOWN|GEOMETRY|GEOGRAPHY)$/.test(kind)) return undefined;
  if (kind === 'DECIMAL') return 'decimal';
  if (type === 'INT96' || logical?.type === 'TIME' || /^(STRING|UTF8|ENUM|JSON|UUID|DATE|TIMESTAMP.*)$/.test(kind))
    return 'string';
  if (type === 'FLOAT' || type === 'DOUBLE' || kind === 'FLOAT16') return 'float';
  return type === 'BOOLEAN' ? 'bool' : type === 'INT32' || type === 'INT64' ? 'int64' : 'bytes';
}

/** The keys of a map and the content of a variant are known only from the values. */
function singleType(node: SchemaTree): ColumnType {
  const { element, children } = node;
  if (children.length === 0) return { type: leafType(element) };
  if (!isCollection(node)) return annotationOf(element) === 'VARIANT' ? {} : { fields: columnsOf(node) };
  if (annotationOf(element) !== 'LIST') return {};
  return wrapsItem(node) ? listTypeOf(columnType(children[0].children[0])) : columnType(children[0]);
}

function columnType(node: SchemaTree): ColumnType {
  return node.element.repetition_type === 'REPEATED' ? listTypeOf(singleType(node)) : singleType(node);
}

export function columnsOf({ children }: SchemaTree): Schema {
  return children.map((child) => ({ name: child.element.name, ...columnType(child) }));
}

/** Whether the description of these columns follows from their types, if they have no nulls. */
export function isFullyTyped(schema: Schema, isInList = false): boolean {
  return schema.every(({ type, shape, fields, repeated }) => {
    if (isInList && (shape || repeated)) return false;
    return fields ? isFullyTyped(fields, isInList || repeated) : type !== undefined;
  });
}
