import { execFileSync } from 'node:child_process';

// The command line and other processes run from dist/, so it must match the sources under test.
export default function setup() {
  for (const script of ['install', 'build'])
    execFileSync(process.execPath, [`scripts/${script}.mjs`], { stdio: 'inherit' });
}
