// Holds a lab's namespaces open, and empties them when the pipe from the lab's owner closes,
// however the owner ended. Its arguments are a folder to remove then, which may be empty text, and
// the descriptors of the network namespaces.
import { rm } from 'node:fs/promises';
import { endProcessesIn } from './end-processes.js';

const [folder, ...descriptors] = process.argv.slice(2);

const emptyAndExit = (): void =>
  void endProcessesIn(descriptors.map(Number))
    .then(() => (folder ? rm(folder, { recursive: true, force: true }) : undefined))
    .finally(() => process.exit());

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, emptyAndExit);
process.stdin.on('close', emptyAndExit).resume();
process.stdout.on('error', emptyAndExit).write('ready\n');
