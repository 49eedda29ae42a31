// Holds a lab's namespaces open, and empties them when the pipe from the lab's owner closes,
// however the owner ended. Its arguments are the descriptors of the network namespaces.
import { endProcessesIn } from './end-processes.js';

const emptyAndExit = (): void =>
  void endProcessesIn(process.argv.slice(2).map(Number)).finally(() => process.exit());

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, emptyAndExit);
process.stdin.on('close', emptyAndExit).resume();
process.stdout.on('error', emptyAndExit).write('ready\n');
