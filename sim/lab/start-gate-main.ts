// Loaded into a lab's daemon with `node --import`. Most of a daemon's start is loading its code, so it
// does that, tells the lab, and goes on only once the lab has closed its standard input.
import { once } from 'node:events';
import { tuneForVideo } from '../../src/cli/v8-flags.js';

tuneForVideo();
await Promise.all([import('../../src/daemon/daemon.js'), import('../../src/daemon/log.js')]);
process.send?.('loaded');
await once(process.stdin.resume(), 'end');
