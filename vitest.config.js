import { defineConfig } from 'vitest/config';

// These belong under test/e2e, and count as if they were there.
const ALSO_E2E = [
  'test/cli/provision.test.ts',
  'test/daemon/{service,web}.test.ts',
  'test/doctor/{gateway,network}.test.ts',
  'test/peer/bad-link.test.ts',
  'test/protocol/transmission/chaos.test.ts',
  'test/security/libsrtp.test.ts',
];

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
          exclude: ['test/e2e/**', ...ALSO_E2E],
          maxWorkers: '100%',
          sequence: { groupOrder: 1 },
        },
      },
      {
        extends: true,
        test: {
          name: 'e2e',
          include: ['test/e2e/**/*.test.ts', ...ALSO_E2E],
          sequence: { groupOrder: 2 },
        },
      },
    ],
  },
});
