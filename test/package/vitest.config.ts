import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    globalSetup: 'test/support/setup.ts',
    include: ['test/package/*.test.ts'],
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
});
