import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, run, tempPath } from '../support/helpers.js';

const { FUZZ_SEED = '1', FUZZ_SCALE = '1' } = process.env;

test.each([
  ['parsers.mjs', 600, ['ok', 'CORRUPT', 'INCOMPLETE', 'UNSUPPORTED']],
  ['formats.mjs', 1500, ['ok', 'CORRUPT', 'INCOMPLETE', 'BAD_INPUT', 'LIMIT']],
])(
  '%s survives a fuzz run, within a cap on memory and time',
  (script, rounds, reached) => {
    const args = [join(ROOT, 'test/fuzz', script), FUZZ_SEED, `${rounds * FUZZ_SCALE}`, dirname(tempPath())];
    const result = run(process.execPath, ['--max-old-space-size=128', ...args], { timeout: 100_000 * FUZZ_SCALE });
    expect(result).toMatchObject({ status: 0, stderr: '' });
    const { outcomes, peakMegabytes } = JSON.parse(result.stdout);
    expect(Object.keys(outcomes)).toEqual(expect.arrayContaining(reached));
    expect(peakMegabytes).toBeLessThan(400);
  },
  3_600_000,
);

test.each(['examples.mjs', 'json.mjs'])(
  'in %s, the addon, its twin and another parser agree',
  (script) => {
    const result = run(process.execPath, [join(ROOT, 'test/fuzz', script), FUZZ_SEED, `${3000 * FUZZ_SCALE}`]);
    expect(result).toMatchObject({ status: 0, stderr: '' });
    const { accepted, refused } = JSON.parse(result.stdout);
    expect(Math.min(accepted, refused)).toBeGreaterThan(500);
  },
  3_600_000,
);
