// Usage: killing-command.mjs MARK ARGUMENT... Runs the command line, and notes each caller in MARK.log. If the file MARK is there,
// it removes that, and kills the conversion of shard 1 midway, and the Beam worker that asked for it if MARK says "worker".
// If MARK.read is there, it removes that, and kills a read and its worker after the first records. MARK.args gets every command line.
import { spawn } from 'node:child_process';
import { appendFileSync, existsSync, readdirSync, readFileSync, rmSync, statSync, unlinkSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const [mark, ...args] = process.argv.slice(2);
appendFileSync(`${mark}.args`, `${args.join(' ')}\n`);

function claim(path) {
  try {
    unlinkSync(path);
    return true;
  } catch {
    return false;
  }
}

const killsRead = args[0] === 'job-read' && claim(`${mark}.read`);
const child = spawn(process.execPath, [fileURLToPath(new URL('../../dist/cli.cjs', import.meta.url)), ...args], {
  stdio: ['inherit', killsRead ? 'pipe' : 'inherit', 'inherit'],
});
child.on('exit', (code) => process.exit(code ?? 137));

child.stdout?.once('data', (records) =>
  process.stdout.write(records, () => {
    process.kill(process.ppid, 'SIGKILL');
    child.kill('SIGKILL');
  }),
);

const output = args[0] === 'convert' ? args[args.indexOf('-o') + 1] : '';
if (output.includes('-of-')) appendFileSync(`${mark}.log`, `${process.ppid} ${basename(output)}\n`);
if (output.includes('-00001-of-') && existsSync(mark)) {
  const withWorker = readFileSync(mark, 'utf8') === 'worker';
  const isBegun = (name) =>
    name.startsWith(`${basename(output)}.`) && statSync(join(dirname(output), name)).size > 100_000;
  setInterval(() => {
    if (!readdirSync(dirname(output)).some(isBegun)) return;
    rmSync(mark);
    if (withWorker) process.kill(process.ppid, 'SIGKILL');
    child.kill('SIGKILL');
    process.exit(137);
  }, 2);
}
