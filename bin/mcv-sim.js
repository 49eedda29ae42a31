#!/usr/bin/env node
await import('../dist/sim/main.js');
