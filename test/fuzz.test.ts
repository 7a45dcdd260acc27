import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, run, tempPath } from './support/helpers.js';

const { FUZZ_SEED = '1', FUZZ_SCALE = '1' } = process.env;

test('the parsers survive a fuzz run, within a cap on memory and time', () => {
  const args = [join(ROOT, 'test/fuzz/parsers.mjs'), FUZZ_SEED, `${600 * FUZZ_SCALE}`, dirname(tempPath())];
  const result = run(process.execPath, ['--max-old-space-size=128', ...args], { timeout: 100_000 * FUZZ_SCALE });
  expect(result).toMatchObject({ status: 0, stderr: '' });
  const { outcomes, peakMegabytes } = JSON.parse(result.stdout);
  expect(Object.keys(outcomes)).toEqual(expect.arrayContaining(['ok', 'CORRUPT', 'INCOMPLETE', 'UNSUPPORTED']));
  expect(peakMegabytes).toBeLessThan(400);
}, 3_600_000);
