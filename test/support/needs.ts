import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe } from 'vitest';
import { ROOT } from './helpers.js';

export const PYTHON = join(ROOT, '.venv/bin/python');
export const SHARED = join(ROOT, '../shared/files');

function skipping(reason) {
  process.stderr.write(`SKIPPED: ${reason}\n`);
  return describe.skip;
}

/** `describe`, or a skip that says so and names the remedy. In CI, a missing need is a failure. */
export function needs(what, present) {
  if (present) return describe;
  const reason = `tests that need ${what}. Run scripts/install-test-deps.sh to get it.`;
  if (process.env.CI) throw new Error(`Cannot run ${reason}`);
  return skipping(reason);
}

export const needsPython = () => needs('the Python peers', existsSync(PYTHON));

/** Other projects' files are not ours to ship, so these tests run only where they lie beside the checkout. */
export const needsShared = () =>
  existsSync(SHARED) ? describe : skipping("tests on other implementations' files, which are not in ../shared/files.");
