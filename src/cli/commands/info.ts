import type { Command } from 'commander';
import pLimit from 'p-limit';
import type { InputReader } from '../../formats/input-reader.js';
import type { FieldsReport } from '../../inspect/field-summary.js';
import { Address } from '../../storage/remote/address.js';
import { openWithProgress, withPass } from '../draw.js';
import { examples, maxChunkOption } from '../flags.js';
import { addFormatFlags, type FormatFlags, SkipReporter } from '../inputs.js';
import { printJson, printLines, report, withProgressBar } from '../output.js';
import { fileLines, totalOf } from '../print-files.js';
import { fieldsReportLines } from '../print-summary.js';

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

  const found = fields && files.length === paths.length && (await readFields(patterns, inputReader.withoutReports()));
  if (json)
    return printJson({ ...(paths.length === 1 ? files[0] : totalOf(files)), ...(found && fieldsAsJson(found)), files });
  await printLines(fileLines(files));
  if (found) await printLines(['', ...fieldsReportLines(found)]);
}

export function infoCommand(program: Command): void {
  const command = program
    .command('info')
    .summary('show record counts, sizes, options and metadata')
    .description('Describe files. Of an ArrayRecord file only the index is read. Other formats are read in full.')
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
