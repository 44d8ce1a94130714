import { defineConfig } from 'vitest/config';

const limits = { testTimeout: 120_000, hookTimeout: 300_000 };

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: 'default',
          include: ['packages/*/src/**/*.test.ts', 'test/*.test.ts'],
          ...limits,
        },
      },
      // These start real servers, which are installed on first use.
      { test: { name: 'stores', include: ['test/stores/*.test.ts'], fileParallelism: false, ...limits } },
      { test: { name: 'cluster', include: ['test/cluster/*.test.ts'], fileParallelism: false, ...limits } },
      { test: { name: 'console', include: ['test/console/*.test.ts'], fileParallelism: false, ...limits } },
    ],
  },
});
