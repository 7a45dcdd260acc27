import type { Command } from 'commander';
import { setStandardRemote } from '../storage/remote/options.js';
import { wholeNumber } from './flags.js';

interface Flags {
  header?: string[];
  timeout?: number;
  retries?: number;
  maxRequests?: number;
  cacheSize?: string;
}

const FLAG_NAMES: (keyof Flags)[] = ['header', 'timeout', 'retries', 'maxRequests', 'cacheSize'];

/** Commander would quote a value that it refuses, and this one may be a secret. */
function parseHeader(text: string): [string, string] {
  const at = text.indexOf(':');
  if (at < 1) throw new TypeError('--header takes "Name: value".');
  return [text.slice(0, at).trim(), text.slice(at + 1).trim()];
}

function apply({ header = [], timeout, retries, maxRequests, cacheSize }: Flags): void {
  setStandardRemote({
    headers: Object.fromEntries(header.map(parseHeader)),
    timeout: timeout === undefined ? undefined : 1000 * timeout,
    retries,
    maxRequests,
    cache: cacheSize === undefined ? undefined : { maxBytes: cacheSize },
  });
}

/** The flags for locations that are not local, which every command that reads or writes takes. */
export function addRemoteFlags(command: Command): void {
  command
    .optionsGroup('For https://, s3:// and gs://:')
    .option('-H, --header <name: value>', 'for HTTP; may be repeated', (text, all: string[] = []) => [...all, text])
    .option('--timeout <seconds>', 'how long to wait for a byte (default: 30)', wholeNumber)
    .option('--retries <n>', 'how often to try a request again (default: 6)', wholeNumber)
    .option('--max-requests <n>', 'the most requests at once (default: 128)', wholeNumber)
    .option('--cache-size <size>', 'keep this much of what is read in the cache folder, such as 100G')
    .hook('preAction', () => {
      const flags = command.opts();
      apply(flags);
      // Some commands hand all their flags on as options.
      for (const name of FLAG_NAMES) delete flags[name];
    });
}
