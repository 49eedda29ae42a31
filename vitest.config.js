import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    setupFiles: ['test/support/seed.ts'],
    // Tests wait on events. These bounds only end a test that hangs.
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
