import { EventEmitter } from 'node:events';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Client, jsonLinesOf } from '../../src/cli/client.js';
import { listenOnSocket } from '../../src/daemon/api/control-socket.js';
import { ROUTES } from '../../src/daemon/api/routes.js';
import { scratchFolder } from '../support/scratch.js';

const path = join(scratchFolder(), 'mcv.sock');

test('a client that falls behind on events is told so, not that the daemon went away', async () => {
  const peer = new EventEmitter();
  const server = await listenOnSocket(path);
  onTestFinished(() => void server.close());
  server.on('request', (_, response) => ROUTES['GET /v1/events']({ peer, response }));
  const events = await new Client(path).stream('GET', 'events');
  for (let count = 0; count < 4000; count++) peer.emit('event', { count, text: 'x'.repeat(1000) });
  const counts = [];
  const reading = async () => {
    for await (const { count } of jsonLinesOf(events)) counts.push(count);
  };
  await expect(reading()).rejects.toThrow('fell too far behind');
  expect(counts.length).toBeGreaterThan(900);
  expect(counts).toEqual(counts.map((_, index) => index));
});
