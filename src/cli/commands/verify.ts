import { type Command, Option } from 'commander';
import { formatBytes, formatCount, printable } from '../../base/text.js';
import { BACKENDS, type Backend } from '../../tools/backend.js';
import type { FileReport } from '../../tools/verify/verify.js';
import { maxChunkOption, seekable } from '../arguments.js';
import { describeDamage, describeLoss } from '../damage.js';
import { Exit, note } from '../exit.js';
import { examples } from '../help.js';
import { printJson, printText } from '../print.js';
import { withProgressBar } from '../progress-bar.js';

interface Flags {
  backend?: Backend;
  deep?: boolean;
  json?: boolean;
  maxChunkBytes?: string;
}

const MOST_LINES = 20;

function describe({ path, ok, error, method, backend, damage, records, bytes, crc32c }: FileReport): string[] {
  if (error) return [`FAILED   ${error.message}`];
  const facts = [
    ...(records === null ? [] : [formatCount(records, 'record')]),
    formatBytes(bytes ?? 0),
    `crc32c ${crc32c}`,
    method === 'crc32c' ? `by its checksum table on the ${backend.toUpperCase()}` : 'by its HighwayHashes',
  ];
  if (ok) return [`ok       ${path}: ${facts.join(', ')}`];
  return [
    `DAMAGED  ${path}: ${facts.join(', ')}`,
    ...damage.slice(0, MOST_LINES).map((each) => `  ${describeDamage(each)}`),
    ...(damage.length > MOST_LINES ? [`  and ${damage.length - MOST_LINES} more; --json lists them all`] : []),
    `  The damage touches ${describeLoss(damage)}. \`arrayrecord recover FILE -o OUT\` saves all that is intact.`,
  ];
}

async function run(paths: string[], { json, ...options }: Flags): Promise<void> {
  const { verify } = await import('../../tools/verify/verify.js');
  const locations = await Promise.all(paths.map(seekable));
  const result = await withProgressBar((onProgress) => verify(locations, { ...options, onProgress }));
  if (!result.ok) process.exitCode = Exit.failed;
  if (json) return printJson(result);

  const { files, adapter } = result;
  const lines = files.flatMap(describe);
  if (files.length > 1)
    lines.push(`${files.filter((file) => file.ok).length} of ${formatCount(files.length, 'file')} ok.`);
  if (files.some((file) => file.ok && file.method === 'highwayhash')) {
    lines.push('A file that is verified by its HighwayHashes has no checksum table. `arrayrecord convert` adds one.');
  }
  await printText(lines.map((line) => `${printable(line)}\n`).join(''));
  if (adapter) note(`GPU adapter: ${adapter}`);
}

export function verifyCommand(program: Command): void {
  program
    .command('verify')
    .summary('check every byte of files')
    .description('Check ArrayRecord files, and report damage as byte ranges and records. Exits with 1 if there is any.')
    .argument('<file...>', 'ArrayRecord files or patterns, or - for standard input')
    .addOption(new Option('--backend <name>', 'where to compute CRC32C (default: auto)').choices(BACKENDS))
    .option('--deep', 'also decode every record, and check the indexes against the chunks')
    .option('--json', 'print one JSON object')
    .addOption(maxChunkOption())
    .addHelpText('after', examples('verify train.array_record-*', 'verify corpus.array_record --deep --json'))
    .action(run);
}
