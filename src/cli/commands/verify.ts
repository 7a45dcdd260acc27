import type { Command } from 'commander';
import { formatBytes, formatCount } from '../../base/text.js';
import { describeDamage, describeLoss } from '../../container/damage.js';
import type { FileReport, VerifyOptions } from '../../integrity/verify.js';
import { backendOption, examples, maxChunkOption } from '../flags.js';
import { addFromFlag, seekable } from '../inputs.js';
import { Exit, note, printJson, printLines, withProgressBar } from '../output.js';

type Flags = VerifyOptions & { json?: boolean };

const MAX_LINES = 20;

function checkedBy({ format, method, backend }: FileReport): string {
  const what = {
    crc32c: format === 'array_record' ? 'checksum table' : 'CRC32Cs',
    crc32: 'CRC-32s',
    highwayhash: 'HighwayHashes',
  };
  return `by its ${what[method ?? 'crc32c']}${method === 'crc32c' ? ` on the ${backend.toUpperCase()}` : ''}`;
}

function describe(report: FileReport, hasChecksums: boolean): string[] {
  const { path, ok, error, format, damage, records, bytes, crc32c } = report;
  if (error) return [`FAILED   ${error.message}`];
  const facts = [
    ...(format === 'array_record' ? [] : [format]),
    ...(records === null ? [] : [formatCount(records, 'record')]),
    formatBytes(bytes ?? 0),
    `crc32c ${crc32c}`,
    checkedBy(report),
  ];
  if (ok) return [`ok       ${path}: ${facts.join(', ')}`];
  // Damage to a gzip stream spoils an unknown part of it, and only the format's own checksums can tell which.
  const isHopeless = !hasChecksums && damage[0].start === 0;
  const remedy = isHopeless
    ? 'Copy or download the file again.'
    : '`arrayrecord recover FILE -o OUT` saves all that is intact.';
  return [
    `DAMAGED  ${path}: ${facts.join(', ')}`,
    ...damage.slice(0, MAX_LINES).map((each) => `  ${describeDamage(each)}`),
    ...(damage.length > MAX_LINES ? [`  and ${damage.length - MAX_LINES} more; --json lists them all`] : []),
    `  The damage touches ${describeLoss(damage)}. ${remedy}`,
  ];
}

async function run(paths: string[], { json, ...options }: Flags): Promise<void> {
  const { verify } = await import('../../integrity/verify.js');
  const locations = await Promise.all(paths.map((path) => seekable(path)));
  const result = await withProgressBar((onProgress) => verify(locations, { ...options, onProgress }));
  if (!result.ok) process.exitCode = Exit.failed;
  if (json) return printJson(result);

  const { files, setErrors = [], adapter } = result;
  const { FORMATS } = await import('../../formats/table.js');
  const lines = files.flatMap((file) => describe(file, FORMATS[file.format ?? 'array_record'].checksum !== undefined));
  lines.push(...setErrors.map(({ message }) => `FAILED   ${message}`));
  const count = `${files.filter((file) => file.ok).length} of ${formatCount(files.length, 'file')}`;
  if (files.length > 1)
    lines.push(setErrors.length > 0 ? `${count} are intact, but the set is not whole.` : `${count} ok.`);
  if (files.some((file) => file.ok && file.format === 'array_record' && file.method === 'highwayhash')) {
    lines.push('A file that is verified by its HighwayHashes has no checksum table. `arrayrecord convert` adds one.');
  }
  await printLines(lines);
  if (adapter) note(`GPU adapter: ${adapter}`);
}

export function verifyCommand(program: Command): void {
  const command = program
    .command('verify')
    .summary('check every byte of files')
    .description(
      'Check files that have checksums, and report damage as byte ranges and records. Exits with 1 if there is any.',
    )
    .argument('<file...>', 'files or patterns, or - for standard input')
    .addOption(backendOption())
    .option('--deep', 'also decode every record, and check the indexes against the chunks')
    .option('--partial-set', 'accept a set of which some shards do not exist')
    .option('--json', 'print one JSON object')
    .addOption(maxChunkOption());
  addFromFlag(command)
    .addHelpText('after', examples('verify train.array_record-*', 'verify corpus.array_record --deep --json'))
    .action(run);
}
