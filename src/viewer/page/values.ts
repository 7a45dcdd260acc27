// What the values of a row are, as far as that decides how they are shown.

import { isBytes } from '../../base/bytes.js';
import { isUtf8Text, mediaOf } from '../../base/sniff.js';
import { withSlashes } from '../../rows/fields.js';
import { toJson, toText } from '../../rows/json-writer.js';
import type { ClassNames } from '../../rows/schema.js';
import { FloatColumn, fromFloat32, type NumberList, type Row, type Value } from '../../rows/values.js';
import type { Item } from './corpus.js';

interface ChatTurn {
  role: string;
  text: string;
}

/** The keys of a turn in the two common layouts, OpenAI's and ShareGPT's. */
const TURN_KEYS = [
  ['role', 'content'],
  ['from', 'value'],
];

/** The values of a row and of the objects in it, by the names that conditions use. Lists stay whole. */
export function flatFields(row: Row, prefix = ''): [string, Value][] {
  return [...row].flatMap(([key, value]): [string, Value][] =>
    value instanceof Map && value.size > 0 ? flatFields(value, `${prefix}${key}.`) : [[prefix + key, value]],
  );
}

/** Whatever else a turn has, such as calls of tools, follows its text as JSON. */
export function chatTurns(value: Value): ChatTurn[] | undefined {
  if (!Array.isArray(value) || value.length === 0) return undefined;
  const turns = value.map((turn) => {
    const keys = turn instanceof Map && TURN_KEYS.find(([role]) => typeof turn.get(role) === 'string');
    if (!keys) return undefined;
    const others = new Map([...turn].filter(([key, each]) => !keys.includes(key) && each !== null));
    const parts = [toText(turn.get(keys[1]) ?? ''), others.size > 0 ? toJson(others) : ''];
    return { role: turn.get(keys[0]) as string, text: parts.filter(Boolean).join('\n') };
  });
  return turns.includes(undefined) ? undefined : (turns as ChatTurn[]);
}

export function classOf(classNames: ClassNames, field: string, value: string): string | undefined {
  const key = withSlashes(field);
  return /^\d+$/.test(value) && Object.hasOwn(classNames, key) ? classNames[key][Number(value)] : undefined;
}

export function imageType(value: Value | undefined): string | undefined {
  const type = isBytes(value) ? mediaOf(value)?.type : undefined;
  return type?.startsWith('image/') && !isUtf8Text(value as Uint8Array) ? type : undefined;
}

/** The record itself if it is an image, or else the first image among its fields. */
export function imageIn({ bytes, row }: Item): Uint8Array | undefined {
  const values = row
    ? flatFields(row).flatMap(([, value]) => (Array.isArray(value) ? value.slice(0, 1) : [value]))
    : [bytes];
  return values.find(imageType) as Uint8Array | undefined;
}

/** The start of a condition on a field. */
export function conditionOn(field: string, operator: string): string {
  return `${/^[\p{L}\p{N}_./-]+$/u.test(field) ? field : JSON.stringify(field)} ${operator} `;
}

/** Text is quoted where it would otherwise be read as something else. */
export function equalTo(field: string, value: string, isText: boolean): string {
  const isPlain = isText
    ? /^(?!null$|true$|false$|Infinity$)\p{L}[\p{L}\p{N}_.-]*$/u.test(value)
    : /^[\w.+-]+$/.test(value);
  return conditionOn(field, '=') + (isPlain ? value : JSON.stringify(value));
}

/** The first items of a list. */
export function listItems(list: NumberList | Value[], count: number): Value[] {
  const some = list.slice(0, count);
  return some instanceof Float32Array && !(some instanceof FloatColumn)
    ? Array.from(some, fromFloat32)
    : Array.from(some as Value[]);
}
