import fc from 'fast-check';

// A fixed seed makes every run alike. Set MCV_TEST_SEED to explore others.
fc.configureGlobal({ seed: Number(process.env.MCV_TEST_SEED ?? 23281) });
