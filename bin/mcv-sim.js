#!/usr/bin/env node
await import('../dist/sim/main.js').catch((error) => {
  if (error.code !== 'ERR_MODULE_NOT_FOUND') throw error;
  console.error(`${error.message}\nIn a clone, first run: npm install`);
  process.exitCode = 1;
});
