import type { Command } from 'commander';
import pLimit from 'p-limit';
import { formatBytes, printable } from '../../base/text.js';
import type { InputReader } from '../../formats/input-reader.js';
import type { FieldsReport } from '../../inspect/field-summary.js';
import type { FileInfo } from '../../inspect/file-info.js';
import { Address } from '../../storage/remote/address.js';
import { openWithProgress, withPass } from '../draw.js';
import { examples, maxChunkOption } from '../flags.js';
import { addFormatFlags, type FormatFlags, SkipReporter } from '../inputs.js';
import { printJson, printLines, printText, report, withProgressBar } from '../output.js';
import { fieldsReportLines } from '../print-summary.js';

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

async function readFields(patterns: string[], inputReader: InputReader): Promise<FieldsReport> {
  const { summarizeFields } = await import('../../inspect/field-summary.js');
  const population = await openWithProgress(patterns, inputReader);
  return withPass(undefined, (options) => summarizeFields(population, options)).finally(population.close);
}

function fieldsAsJson({ fields, ...fieldsFrom }: FieldsReport): object {
  return { fields, fieldsFrom };
}

async function run(
  patterns: string[],
  { json, fields, ...flags }: FormatFlags & { json?: boolean; fields?: boolean },
): Promise<void> {
  const [{ inspectWith }, { filesOf }, { InputReader }, { isPipe }] = await Promise.all([
    import('../../inspect/inspect.js'),
    import('../../location/patterns.js'),
    import('../../formats/input-reader.js'),
    import('../../formats/common/input.js'),
  ]);
  const skips = new SkipReporter();
  const inputReader = new InputReader(flags.from, skips.optionsFor(flags));
  const [paths] = await inputReader.expand([await filesOf('info', patterns)]);
  if (fields && (await Promise.all(paths.map(isPipe))).includes(true)) {
    // A pipe can be read only once, so it gets its fields alone.
    const found = await readFields(patterns, inputReader);
    skips.finish(inputReader.skipped);
    return json ? printJson({ records: found.of, ...fieldsAsJson(found) }) : printLines(fieldsReportLines(found));
  }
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
  const found = fields && files.length === paths.length && (await readFields(patterns, inputReader.withoutReports()));
  if (json) return printJson({ ...(paths.length === 1 ? files[0] : total), ...(found && fieldsAsJson(found)), files });
  const totals = files.length > 1 ? [table(`${files.length} files in all`, sizeRows(total))] : [];
  await printText([...files.map(describe), ...totals].join('\n'));
  if (found) await printLines(['', ...fieldsReportLines(found)]);
}

export function infoCommand(program: Command): void {
  const command = program
    .command('info')
    .summary('show record counts, sizes, options and metadata')
    .description('Describe files. For ArrayRecord that takes the index alone; any other format is read to its end.')
    .argument('<file...>', 'files or patterns, or - for standard input')
    .option('--fields', "show each field's type, share missing, values and lengths, from a sample if there are many")
    .option('--json', 'print one JSON object: the totals, and each file under "files"')
    .addOption(maxChunkOption());
  addFormatFlags(command)
    .addHelpText(
      'after',
      examples('info corpus.array_record', 'info corpus.jsonl.gz --fields', 'info train.array_record-* --json'),
    )
    .action(run);
}
