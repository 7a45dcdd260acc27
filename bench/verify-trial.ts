// Usage: verify-trial FILE MODE, where MODE is "verify" or a number of threads that merely read the file.
import { openSync, read, readFileSync, readSync, statSync } from 'node:fs';
import { promisify } from 'node:util';
import { verify } from 'arrayrecord';

import { pageAligned } from './measure.js';

const [path, mode] = process.argv.slice(2);
const { size } = statSync(path);

async function plainRead(threads: number): Promise<void> {
  const fd = openSync(path, 'r');
  const step = threads === 1 ? 1 << 18 : 1 << 20;
  let next = 0;
  async function work(): Promise<void> {
    const buffer = pageAligned(step);
    while (next < size) {
      const at = next;
      next += step;
      if (threads === 1) readSync(fd, buffer, 0, step, at);
      else await promisify(read)(fd, buffer, 0, step, at);
    }
  }
  await Promise.all(Array.from({ length: threads }, work));
}

const start = performance.now();
if (mode !== 'verify') await plainRead(Number(mode));
else if (!(await verify(path)).ok) throw new Error('The file does not verify.');
const seconds = (performance.now() - start) / 1000;
// maxRSS would count the parent's memory, which a process inherits as its first peak.
const status = process.platform === 'linux' ? /VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8')) : null;
console.log(JSON.stringify({ seconds, peak: 1024 * Number(status?.[1] ?? process.resourceUsage().maxRSS) }));
