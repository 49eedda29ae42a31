import { defineConfig } from 'vitest/config';

// The quick tests share their modules, which saves two fifths of their time. These cannot: they
// replace a module or the environment, or import one that sets up hooks for their file.
const ALONE = [
  'test/config/**/*.test.ts',
  'test/{capture,cli,daemon,doctor}/**/*.test.ts',
  'test/io/{outputs/open,sources/file,sources/voice}.test.ts',
  'test/net/{mdns,udp-link}.test.ts',
  'test/security/protection.test.ts',
  'test/sim/lab/**/*.test.ts',
];
const QUICK = { maxWorkers: '100%', sequence: { groupOrder: 1 } };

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
          exclude: ['test/e2e/**', ...ALONE],
          isolate: false,
          ...QUICK,
        },
      },
      { extends: true, test: { name: 'quick-alone', include: ALONE, ...QUICK } },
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
