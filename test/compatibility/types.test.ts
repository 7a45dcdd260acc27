// Programs that compiled against 0.1.0 compile against the built package.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';
import { beforeAll, expect, test } from 'vitest';
import { ROOT, tempPath } from '../support/helpers.js';
import { IN_A_BROWSER, installInto, RELEASE, recorded, typeErrors } from './observe.mjs';

const project = installInto(dirname(tempPath()), ROOT);
const IN_NODE = ['program.mts', ...readdirSync(join(RELEASE, 'types')).map((name) => `types/${name}`)];

/** These programs need the edit that docs/upgrading.md gives. All others compile as they are. */
const UPGRADE_STEPS = {
  'types/bare-dataset.mts': (source) => source.replace(': Dataset =', ': Dataset<Uint8Array> ='),
  'types/own-dataset.mts': (source) =>
    source.replace('): Dataset<T> {', ') {').replace('\n  };', '\n  } satisfies Partial<Dataset<T>>;'),
  'types/own-reader.mts': (source) => source.replace('implements Reader', 'implements Partial<Reader>'),
};
let errors = {};

beforeAll(() => {
  errors = {
    ...typeErrors(ts, project, IN_NODE, {}, UPGRADE_STEPS),
    ...typeErrors(ts, project, ['browser.mts'], IN_A_BROWSER),
  };
});

test.each([...IN_NODE, 'browser.mts'])('%s compiles', (name) => {
  expect(errors[name]).toEqual([]);
});

test('program.mts names every export and every exported type', () => {
  const { node, types } = recorded('exports');
  const used = readFileSync(join(RELEASE, 'program.mts'), 'utf8').match(/(?<=\bar\.)\w+/g);
  expect([...node, ...types].filter((name) => !used.includes(name))).toEqual([]);
});
