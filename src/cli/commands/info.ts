import type { Command } from 'commander';
import pLimit from 'p-limit';
import { formatBytes, printable } from '../../base/text.js';
import type { FileInfo } from '../../inspect/file-info.js';
import { Address } from '../../storage/remote/address.js';
import { examples, maxChunkOption } from '../flags.js';
import { addFormatFlags, type FormatFlags, SkipReporter } from '../inputs.js';
import { printJson, printText, report, withProgressBar } from '../output.js';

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
    ['ratio', `${(recordBytes / Math.max(1, bytes)).toFixed(2)} (record bytes to file size)`],
  ];
}

function describe(info: FileInfo): string {
  const own = [
    ['group size', String(info.groupSize)],
    ['codec', info.codec ?? 'not stated'],
    ['options', info.writerOptions || 'none stored'],
    ['extras', info.extras.join(', ') || 'none'],
  ];
  return table(info.path, [
    ['format', info.compression ? `${info.format}, in ${info.compression}` : info.format],
    ...sizeRows(info),
    ...(info.format === 'array_record' ? own : []),
    ...Object.entries(info.metadata).map(([key, value]) =>
      key === 'sample.command' ? ['drawn by', value] : ['metadata', `${key} = ${value}`],
    ),
    ...Object.entries(info.features ?? {}).map(([name, type]) => ['feature', `${name}: ${type}`]),
    ...Object.entries(info.classNames ?? {}).map(([name, classes]) => ['classes', `${name}: ${classes.join(', ')}`]),
  ]);
}

async function run(patterns: string[], { json, ...flags }: FormatFlags & { json?: boolean }): Promise<void> {
  const [{ inspectWith }, { filesOf }, { InputReader }] = await Promise.all([
    import('../../inspect/inspect.js'),
    import('../../location/patterns.js'),
    import('../../formats/input-reader.js'),
  ]);
  const skips = new SkipReporter();
  const inputReader = new InputReader(flags.from, skips.optionsFor(flags));
  const [paths] = await inputReader.expand([await filesOf('info', patterns)]);
  // Remote files are inspected in parallel, to hide their latency. Local ones go one at a time, because they may be
  // read in full and share one progress bar.
  const limiter = pLimit(paths.some((path) => path instanceof Address) ? 32 : 1);
  const results = await withProgressBar((step) =>
    Promise.all(paths.map((path) => limiter(() => inspectWith(path, inputReader, step)).catch(report))),
  );
  const files = results.filter((info) => info !== undefined);
  if (files.length === paths.length) skips.finish(inputReader.skipped);
  if (files.length === 0) return;

  const sum = (key: 'records' | 'bytes' | 'recordBytes'): number => files.reduce((total, file) => total + file[key], 0);
  const total = { records: sum('records'), bytes: sum('bytes'), recordBytes: sum('recordBytes') };
  if (json) return printJson({ ...(paths.length === 1 ? files[0] : total), files });
  const totals = files.length > 1 ? [table(`${files.length} files in all`, sizeRows(total))] : [];
  await printText([...files.map(describe), ...totals].join('\n'));
}

export function infoCommand(program: Command): void {
  const command = program
    .command('info')
    .summary('show record counts, sizes, options and metadata')
    .description('Describe files. For ArrayRecord that takes the index alone; any other format is read to its end.')
    .argument('<file...>', 'files or patterns, or - for standard input')
    .option('--json', 'print one JSON object: the totals, and each file under "files"')
    .addOption(maxChunkOption());
  addFormatFlags(command)
    .addHelpText('after', examples('info corpus.array_record', 'info train.array_record-* --json'))
    .action(run);
}
