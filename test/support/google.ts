import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { lengthPrefixed, ROOT, run, tempPath } from './helpers.js';
import { PYTHON } from './needs.js';

/** Runs jobs of a script in test/peers/ in one process, and gives their results. */
export function python(jobs, script = 'array_record_peer.py') {
  const result = run(PYTHON, [join(ROOT, 'test/peers', script)], { input: JSON.stringify(jobs) });
  if (result.status !== 0) throw new Error(result.stderr);
  return JSON.parse(result.stdout);
}

export function googleWriteJob(records, options, path = tempPath()) {
  writeFileSync(`${path}.records`, lengthPrefixed(records));
  return { job: 'write', path, options, source: `${path}.records` };
}

export const googleWrite = (records, options) => python([googleWriteJob(records, options)])[0];
export const googleRead = (path) => python([{ job: 'read', path }])[0];
