// What `info` prints about files. Files that differ only in their sizes, such as the shards of a set, share one table.

import { formatBytes, formatCount } from '../base/text.js';
import type { FileInfo } from '../inspect/file-info.js';
import { codecText } from './output.js';
import { alignColumns } from './timings.js';

type Sizes = Pick<FileInfo, 'records' | 'bytes' | 'recordBytes'>;

const MAX_LISTED = 16;

export function totalOf(files: readonly FileInfo[]): Sizes {
  const sum = (key: keyof Sizes): number => files.reduce((total, file) => total + file[key], 0);
  return { records: sum('records'), bytes: sum('bytes'), recordBytes: sum('recordBytes') };
}

export function codecOf({ codec, level }: Pick<FileInfo, 'codec' | 'level'>): string {
  return codec ? codecText({ codec, level }) : 'not stated';
}

function size(bytes: number): string {
  return bytes < 1024 ? formatBytes(bytes) : `${formatBytes(bytes)} (${bytes.toLocaleString('en-US')} bytes)`;
}

function table(title: string, rows: readonly string[][]): string[] {
  return [title, ...rows.map(([name, value]) => `  ${name.padEnd(13)} ${value}`)];
}

function sizeRows({ records, recordBytes, bytes }: Sizes): string[][] {
  return [
    ['records', records.toLocaleString('en-US')],
    ['record bytes', size(recordBytes)],
    ['file size', size(bytes)],
    ['ratio', `${(recordBytes / Math.max(1, bytes)).toFixed(2)} (record bytes to file size)`],
  ];
}

/** All rows but the sizes. The format comes first. */
function settingRows(info: FileInfo): string[][] {
  const own = [
    ['group size', String(info.groupSize)],
    ['codec', codecOf(info)],
    ['options', info.writerOptions || 'none stored'],
    ['extras', info.extras.join(', ') || 'none'],
  ];
  return [
    ['format', info.compression ? `${info.format}, in ${info.compression}` : info.format],
    ...(info.format === 'array_record' ? own : []),
    ...Object.entries(info.metadata).map(([key, value]) =>
      key === 'sample.command' ? ['drawn by', value] : ['metadata', `${key} = ${value}`],
    ),
    ...Object.entries(info.features ?? {}).map(([name, type]) => ['feature', `${name}: ${type}`]),
    ...Object.entries(info.classNames ?? {}).map(([name, classes]) => ['classes', `${name}: ${classes.join(', ')}`]),
  ];
}

function listRows(files: readonly FileInfo[]): string[][] {
  const cells = files
    .slice(0, MAX_LISTED)
    .map(({ path, records, bytes }) => [path, formatCount(records, 'record'), formatBytes(bytes)]);
  const rest = files.length - cells.length;
  const lines = [...alignColumns(cells, 1), ...(rest > 0 ? [`and ${rest} more; --json lists them all`] : [])];
  return lines.map((line) => ['file', line]);
}

function describeAlike(files: readonly FileInfo[]): string[] {
  const [format, ...settings] = settingRows(files[0]);
  const rows = [format, ...sizeRows(totalOf(files)), ...settings];
  return files.length === 1
    ? table(files[0].path, rows)
    : table(`${files.length} files`, [...rows, ...listRows(files)]);
}

export function fileLines(files: readonly FileInfo[]): string[] {
  const alike = new Map<string, FileInfo[]>();
  for (const file of files) {
    const key = JSON.stringify(settingRows(file));
    if (!alike.get(key)?.push(file)) alike.set(key, [file]);
  }
  const tables = [...alike.values()].map(describeAlike);
  if (tables.length > 1) tables.push(table(`${files.length} files in all`, sizeRows(totalOf(files))));
  return tables.flatMap((lines) => ['', ...lines]).slice(1);
}
