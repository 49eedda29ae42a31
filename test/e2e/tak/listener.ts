import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { expect } from 'vitest';
import { eventually, run } from '../../support/commands.js';
import { parseTak } from './parse.js';

/** A TAK device in one host of a lab, on the interface that has `address`. */
export async function listenForTak(network, host, address = network.address(host)) {
  const script = join(import.meta.dirname, 'listener-main.js');
  const program = run(network.command(host, [process.execPath, script, address]));
  /** All that it has heard, as `parseTak` gives it, and `from` which address. */
  const events = [];
  createInterface({ input: program.child.stdout }).on('line', (line) => {
    const [from, bytes] = line.split(' ');
    events.push({ from, ...parseTak(Buffer.from(bytes, 'base64')) });
  });
  await program.said(/listening/);
  return {
    events,
    /** Waits for an event that has these fields, from the index `since` on, and gives the newest. */
    hears: (fields, since = 0) =>
      eventually(() => {
        const wanted = expect.objectContaining(fields);
        expect(events.slice(since)).toContainEqual(wanted);
        return events.findLast((event) => wanted.asymmetricMatch(event));
      }),
    close() {
      program.child.stdin.end();
      return program.done;
    },
  };
}
