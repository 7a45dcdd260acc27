import type { Command } from 'commander';
import { checkInteger } from '../../base/options.js';
import { examples, wholeNumber } from '../flags.js';
import { interruptSignal, note, printText } from '../output.js';

async function run(paths: string[], { port, token }: { port?: number; token?: boolean }): Promise<void> {
  if (paths.includes('-')) throw new TypeError('view needs files, and cannot read standard input.');
  const { startViewer } = await import('../../viewer/server.js');
  const hasToken = token || port === undefined;
  const { url, close } = await startViewer(paths, checkInteger('--port', port ?? 0, 0, 65535), hasToken);
  interruptSignal().addEventListener('abort', close);
  await printText(`${url}\n`);
  note('Open that address in a browser. Ctrl-C stops the viewer.');
  if (!hasToken) note('Any user of this machine can read the files through that port. To prevent that, add --token.');
}

export function viewCommand(program: Command): void {
  program
    .command('view')
    .summary('look at a corpus in a browser')
    .description('Serve a page, on this machine alone, that shows, filters, samples and verifies the records.')
    .argument('<file...>', 'ArrayRecord or plain TFRecord files or patterns, taken as one array')
    .option('--port <n>', 'the port on 127.0.0.1 (default: any that is free)', wholeNumber)
    .option('--token', 'with --port: put a random token in the address, as is done without --port')
    .addHelpText('after', examples('view corpus.array_record', 'view train.array_record@8 --port 8080'))
    .action(run);
}
