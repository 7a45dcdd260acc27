import { execFileSync } from 'node:child_process';

// Workers and the command line run from dist/, so it must match the sources under test.
export default function setup() {
  for (const script of ['install', 'build'])
    execFileSync(process.execPath, [`scripts/${script}.mjs`], { stdio: 'inherit' });
}
