import type { Command } from 'commander';
import { formatBytes, printable } from '../../base/text.js';
import type { FileInfo } from '../../tools/inspect.js';
import { seekable } from '../arguments.js';
import { report } from '../exit.js';
import { examples } from '../help.js';
import { printJson, printText } from '../print.js';

function size(bytes: number): string {
  return bytes < 1024 ? formatBytes(bytes) : `${formatBytes(bytes)} (${bytes.toLocaleString('en-US')} bytes)`;
}

function table(title: string, rows: string[][]): string {
  const lines = [title, ...rows.map(([name, value]) => `  ${name.padEnd(13)} ${value}`)];
  return lines.map((line) => `${printable(line)}\n`).join('');
}

function sizeRows({ records, recordBytes, bytes }: Pick<FileInfo, 'records' | 'recordBytes' | 'bytes'>): string[][] {
  return [
    ['records', records.toLocaleString('en-US')],
    ['record bytes', size(recordBytes)],
    ['file size', size(bytes)],
    ['ratio', `${(recordBytes / bytes).toFixed(2)} (record bytes to file size)`],
  ];
}

function describe(info: FileInfo): string {
  return table(info.path, [
    ...sizeRows(info),
    ['group size', String(info.groupSize)],
    ['codec', info.codec ?? 'not stated'],
    ['options', info.writerOptions || 'none stored'],
    ['extras', info.extras.join(', ') || 'none'],
    ...Object.entries(info.metadata).map(([key, value]) => ['metadata', `${key} = ${value}`]),
  ]);
}

async function run(patterns: string[], { json }: { json?: boolean }): Promise<void> {
  const { inspect } = await import('../../tools/inspect.js');
  const { filesOf } = await import('../../dataset/patterns.js');
  const paths = (await filesOf('info', patterns)) as string[];
  const files: FileInfo[] = [];
  for (const path of paths)
    await seekable(path)
      .then(inspect)
      .then((info) => files.push(info), report);
  if (files.length === 0) return;

  const sum = (key: 'records' | 'bytes' | 'recordBytes'): number => files.reduce((total, file) => total + file[key], 0);
  const total = { records: sum('records'), bytes: sum('bytes'), recordBytes: sum('recordBytes') };
  if (json) return printJson({ ...(paths.length === 1 ? files[0] : total), files });
  const totals = files.length > 1 ? [table(`${files.length} files in all`, sizeRows(total))] : [];
  await printText([...files.map(describe), ...totals].join('\n'));
}

export function infoCommand(program: Command): void {
  program
    .command('info')
    .summary('show record counts, sizes, options and metadata')
    .description('Describe ArrayRecord files from their indexes, without reading a record.')
    .argument('<file...>', 'ArrayRecord files or patterns, or - for standard input')
    .option('--json', 'print one JSON object: the totals, and each file under "files"')
    .addHelpText('after', examples('info corpus.array_record', 'info train.array_record-* --json'))
    .action(run);
}
