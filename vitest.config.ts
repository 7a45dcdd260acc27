import { defineConfig } from 'vitest/config';

const shared = { testTimeout: 120_000, hookTimeout: 120_000 };

/** These tests run a second time without the addon, on its TypeScript twins. */
const ALSO_ON_TWINS = [
  'container/*',
  'convert/*',
  'integrity/*',
  'reader/*',
  'rows/columns',
  'cli/commands',
  'dataset/{dataset,keys,loader,sampling}',
  'formats/{formats,other-writers}',
  'fuzz/*',
  'writer/{writer,shards}',
];

export default defineConfig({
  test: {
    maxWorkers: '100%',
    globalSetup: 'test/support/setup.ts',
    projects: [
      {
        test: {
          ...shared,
          name: 'addon',
          include: ['test/*/*.test.ts'],
          exclude: ['test/package/**'],
          env: { ARRAYRECORD_NATIVE: '1' },
        },
      },
      {
        test: {
          ...shared,
          name: 'twins',
          include: ALSO_ON_TWINS.map((name) => `test/${name}.test.ts`),
          env: { ARRAYRECORD_NATIVE: '0' },
        },
      },
    ],
  },
});
