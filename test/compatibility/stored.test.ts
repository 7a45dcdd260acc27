// Files, indexes and loader states that 0.1.0 stored open whole.
import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import * as ar from '../../src/index.js';
import { tempPath } from '../support/helpers.js';
import { expectKept } from './compare.js';
import * as observe from './observe.mjs';
import { DATASETS, FILES, KEY_INDEXES, LOADERS, PARTIAL } from './v0.1.0/stored.mjs';

const was = observe.recorded('stored');
const folder = observe.unpackStored(dirname(tempPath()));
const unpacked = observe.fileStamps(folder);

test.each(FILES)('%s has its records, description and checksums', async (name) => {
  expectKept(was.files[name], await observe.observeFile(ar, folder, name));
});

test.each(DATASETS)('the dataset %s has its records', async (pattern) => {
  expectKept(was.datasets[pattern], await observe.observeDataset(ar, folder, pattern));
});

test.each(Object.entries(KEY_INDEXES))('the key index of %s is used, and finds its records', async (name, index) => {
  expectKept(was.keyIndexes[name], await observe.observeKeyIndex(ar, folder, index));
});

test.each(Object.entries(LOADERS))('a loader state of %s resumes with the same batches', async (name, loader) => {
  const { state, resumed } = was.loaders[name];
  for (const { options, batches } of resumed) {
    const steps = await observe.observeLoader(ar, folder, loader, { ...options, state });
    expect(steps.map(({ ids }) => ids)).toEqual(batches);
  }
});

test.each(Object.entries(LOADERS))('a new loader of %s reaches the stored state', async (name, loader) => {
  const steps = await observe.observeLoader(ar, folder, loader, {});
  expectKept(was.loaders[name].state, steps[loader.steps - 1].state);
});

test("a killed writer's file gives its flushed records", async () => {
  expectKept(was.partial, await observe.observeRecovery(ar, folder, PARTIAL, tempPath()));
});

// This comes last. An index that was built anew would find the same records, and so hide that the stored one is of no use.
test('none of that has written or replaced a file', () => {
  expect(observe.fileStamps(folder)).toEqual(unpacked);
});
