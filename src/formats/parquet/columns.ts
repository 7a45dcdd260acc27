// The types that a Parquet schema states for the values that values.ts gives.

import type { SchemaElement, SchemaTree } from 'hyparquet';
import type { Field, Schema, ValueType } from '../../rows/schema.js';
import { annotationOf, isCollection, wrapsItem } from './values.js';

type ColumnType = Omit<Field, 'name'>;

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

/** A list of lists is left to its values, which show whether it needs JSON. */
function listOf({ type, shape, fields, repeated }: ColumnType): ColumnType {
  if (shape || repeated) return {};
  return fields ? { fields, repeated: true } : type ? { type, shape: 'list' } : {};
}

/** The keys of a map and the content of a variant are known only from the values. */
function singleType(node: SchemaTree): ColumnType {
  const { element, children } = node;
  if (children.length === 0) return { type: leafType(element) };
  if (!isCollection(node)) return annotationOf(element) === 'VARIANT' ? {} : { fields: columnsOf(node) };
  if (annotationOf(element) !== 'LIST') return {};
  return wrapsItem(node) ? listOf(columnType(children[0].children[0])) : columnType(children[0]);
}

function columnType(node: SchemaTree): ColumnType {
  return node.element.repetition_type === 'REPEATED' ? listOf(singleType(node)) : singleType(node);
}

/** Call it before `converterFor`, which removes the annotations. */
export function columnsOf({ children }: SchemaTree): Schema {
  return children.map((child) => ({ name: child.element.name, ...columnType(child) }));
}
