import { defineConfig } from 'vitest/config';

const shared = { testTimeout: 120_000, hookTimeout: 120_000 };

export default defineConfig({
  test: {
    maxWorkers: '100%',
    globalSetup: 'test/support/setup.ts',
    projects: [
      {
        test: {
          ...shared,
          name: 'native',
          include: ['test/*.test.ts', 'test/native/*.test.ts'],
          env: { ARRAYRECORD_NATIVE: '1' },
        },
      },
      { test: { ...shared, name: 'twins', include: ['test/*.test.ts'], env: { ARRAYRECORD_NATIVE: '0' } } },
    ],
  },
});
