import { defineConfig } from 'vitest/config';

// A test's folder decides its tier. `npm test` runs the quick one, `npm run test:all` both.
export default defineConfig({
  test: {
    setupFiles: ['test/support/seed.ts'],
    // Tests wait on events. These bounds only end a test that hangs.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    projects: [
      {
        extends: true,
        test: {
          name: 'quick',
          include: ['test/**/*.test.ts'],
          exclude: ['test/e2e/**'],
          maxWorkers: '100%',
          sequence: { groupOrder: 1 },
        },
      },
      {
        extends: true,
        test: {
          name: 'e2e',
          include: ['test/e2e/**/*.test.ts'],
          sequence: { groupOrder: 2 },
        },
      },
    ],
  },
});
