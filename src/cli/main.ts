#!/usr/bin/env node
import { Command } from 'commander';
import { addon, whyNoAddon } from '../base/addon.js';
import { messageOf } from '../base/errors.js';
import { packagePath, requireDependency } from '../base/package.js';
import { printable } from '../base/text.js';
import { CODEC_NAMES, requireCodec } from '../compress/codecs.js';
import { benchCommand } from './commands/bench.js';
import { catCommand } from './commands/cat.js';
import { convertCommand } from './commands/convert.js';
import { formatsCommand } from './commands/formats.js';
import { getCommand } from './commands/get.js';
import { indexCommand } from './commands/index.js';
import { infoCommand } from './commands/info.js';
import { lsCommand } from './commands/ls.js';
import { mergeCommand } from './commands/merge.js';
import { recoverCommand } from './commands/recover.js';
import { sampleCommand } from './commands/sample.js';
import { splitCommand } from './commands/split.js';
import { allArguments, taskCommands } from './commands/tasks.js';
import { tuneCommand } from './commands/tune.js';
import { verifyCommand } from './commands/verify.js';
import { viewCommand } from './commands/view.js';
import { addRemoteFlags, examples } from './flags.js';
import { note, report } from './output.js';

function versionText(): string {
  const { version } = requireDependency(packagePath('package.json')) as { version: string };
  const kernels = addon
    ? `native (HighwayHash ${Object.keys(addon.highway)[0]}, CRC32C ${Object.keys(addon.crc32c)[0]}), because the addon loaded`
    : `TypeScript, because ${whyNoAddon}`;
  const missing = CODEC_NAMES.flatMap((codec) => {
    try {
      requireCodec({ codec, level: 1, windowLog: undefined });
      return [];
    } catch (error) {
      return [`warning: ${messageOf(error)}`];
    }
  });
  return [`arrayrecord ${version}`, `kernels: ${kernels}`, ...missing].map((line) => `${printable(line)}\n`).join('');
}

const program = new Command('arrayrecord')
  .description('Pack, read, verify and repair ArrayRecord files.')
  .option('-V, --version', 'print the version, and which kernels are active')
  .on('option:version', () => {
    process.stdout.write(versionText());
    process.exit(0);
  })
  .exitOverride()
  .showHelpAfterError('Run it with --help for the options and examples.')
  .configureOutput({ outputError: (text, write) => write(printable(text, '\n')) })
  .addHelpText(
    'after',
    `${examples(
      'convert corpus.jsonl.gz -o corpus.array_record',
      'info corpus.array_record',
      'get corpus.array_record 0 41',
    )}\n\nExit status: 0 done, 1 failed, 2 wrong usage, 3 finished but records were lost or skipped.`,
  );

// Print warnings plainly. Node's default format adds a process id and a hint for programmers.
process.removeAllListeners('warning').on('warning', ({ message }) => note(`arrayrecord: warning: ${message}`));

for (const define of [
  convertCommand,
  infoCommand,
  catCommand,
  getCommand,
  sampleCommand,
  splitCommand,
  indexCommand,
  verifyCommand,
  recoverCommand,
  mergeCommand,
  tuneCommand,
  benchCommand,
  viewCommand,
  lsCommand,
  taskCommands,
])
  define(program);
for (const command of program.commands) addRemoteFlags(command);
formatsCommand(program);
program.parseAsync(allArguments(process.argv)).catch(report);
