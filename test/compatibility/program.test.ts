// A program that was written for 0.1.0 runs on the built package, with the same results.
import { execFileSync } from 'node:child_process';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import ts from 'typescript';
import { beforeAll, expect, test } from 'vitest';
import { ROOT, tempPath } from '../support/helpers.js';
import { expectKept } from './compare.js';
import * as observe from './observe.mjs';

const was = observe.recorded('program');
let now = {};

beforeAll(() => {
  const project = observe.installInto(observe.unpackStored(dirname(tempPath())), ROOT);
  // The GCS client would prefer this variable to the program's own loopback endpoint.
  const { STORAGE_EMULATOR_HOST: _, ...env } = process.env;
  const options = { cwd: project, env, stdio: 'pipe', timeout: 100_000 };
  now = JSON.parse(execFileSync(process.execPath, [observe.emitProgram(ts, project)], options));
});

test.each(Object.keys(was))('%s', (step) => {
  expectKept(was[step], now[step]);
});

test.each([
  ['node', 'dist/node/index.js'],
  ['node', 'dist/index.js'],
  ['browser', 'dist/browser/index.js'],
])('every export for %s is in %s', (kind, entry) => {
  const code = `console.log(Object.keys(await import('${pathToFileURL(join(ROOT, entry))}')).join(' '))`;
  const names = `${execFileSync(process.execPath, ['--input-type=module', '-e', code])}`.trim().split(' ');
  expect(observe.recorded('exports')[kind].filter((name) => !names.includes(name))).toEqual([]);
});
